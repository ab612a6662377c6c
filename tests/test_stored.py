"""Files as a released qsirs wrote them. Never rewrite them: add a folder for a new version."""

import re
import shutil
from pathlib import Path

import pytest

from controller import api
from controller.simulated.sites import free_port
from tests.controller.daemon.bench import Bench, true_beam


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda p: p.name)
def stored(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "site")
    (folder / "state").rename(folder / "site.state")
    site = folder / "site.toml"
    text = re.sub(r"(?<=:)\d{5}\b", lambda _: str(free_port()), site.read_text("utf-8"))
    site.write_text(text, "utf-8")
    return folder


def test_a_design_keeps_its_score_and_its_assembly(stored, qsirs):
    design = api.load_design(stored / "design")
    scored = qsirs("evaluate", stored / "day.toml", stored / "design/phases.csv", "--json").json
    assert scored["gain_db"] == pytest.approx(design.score.gain_db, abs=0.01)
    options = "--panel", "4x4", "--tiles", "rotation", "--from", stored / "assembly", "--json"
    done = qsirs("assemble", stored / "design", "--out", stored / "again", *options)
    assert done.json["changes"] == 0


def test_a_daemon_goes_on_from_the_calibration_and_the_history(stored, qsirs_rig):
    # The rig is the one that was commissioned, and its hidden errors spoil an uncalibrated beam.
    bench = Bench(qsirs_rig(stored / "site.toml"), start="2027-01-05T22:00+01:00")
    try:
        status = bench.start().status
        assert (status["in_force"]["name"], status["in_force"]["calibration"]) == ("night", 1)
        assert true_beam(bench.rig) == "night"
        # The panels are new, and lost their positions. The switch itself is remembered.
        assert bench.runs() == ["commission", "switch", "switch", "restore"]
    finally:
        bench.close()
