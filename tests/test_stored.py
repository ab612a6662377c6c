"""Files as a released qsirs wrote them. Never rewrite them: add a folder for a new version."""

import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from controller import api
from controller.daemon.config.loading import read_config
from controller.daemon.control.memory import Memory
from controller.simulated.sites import free_port
from controller.state.store import Store
from controller.station.motors.ledger import Ledger
from tests.controller.daemon.bench import Bench, true_beam

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda p: p.name)
def untouched(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "site")
    (folder / "state").rename(folder / "site.state")
    return folder


@pytest.fixture
def stored(untouched):
    """On ports that are free."""
    site = untouched / "site.toml"
    text = re.sub(r"(?<=:)\d{5}\b", lambda _: str(free_port()), site.read_text("utf-8"))
    site.write_text(text, "utf-8")
    return untouched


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


@pytest.mark.parametrize("untouched", [STORED / "version-1"], indirect=True)
def test_a_released_calibration_predicts_as_it_did(stored, qsirs_rig):
    site = qsirs_rig(stored / "site.toml").site
    api.home(site)
    # Near a null, where any change of the model shows. The figure is that of version 1's writer.
    assert api.measure(site).predicted_db == pytest.approx(5.38915, abs=1e-4)


def test_stored_digests_still_match_their_site(untouched):
    """Or an upgrade would move the surface, design anew and forget the probe's usual level."""
    site = api.load_site(untouched / "site.toml")
    config, memory = read_config(site), Memory.load(site.state_dir)
    assert memory.placed.geometry == config.geometry
    assert config.sensing.startswith("9e5d528d36f3f9b5c8bb ")  # As version 1's last writer had it.
    assert set(memory.usual.probes["probe"].own_db) == {beam.key for beam in config.sources}
    with closing(Store(site.state_dir)) as store:
        assert Ledger(site, store.positions).latest("done").design == "night"
