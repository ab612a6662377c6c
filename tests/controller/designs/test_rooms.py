"""A design for a room, from its file to the simulator, whose physics is its own."""

from pathlib import Path

import numpy as np
import pytest
import qsirs as api
from matplotlib.image import imread
from PIL import Image

from controller.files.toml import format_toml
from controller.simulated import simulate
from optimizer.problems.share.evaluate import levels
from tests.controller.daemon.live import settled
from tests.optimizer.problems.share.halls import hall_data

PILLAR = {"position_m": [2.95, -5], "size_m": [0.4, 0.4], "material": "metal"}
CLOSED = {"ceiling": "plasterboard", "height_m": 3, "bounces": 2}


def saved(folder, **parts):
    (folder / "hall.toml").write_text(format_toml(hall_data(**parts)), encoding="utf-8")
    return folder / "hall.toml"


@pytest.mark.parametrize("polarization", ["circular", "slant"])
def test_the_simulator_delivers_what_apply_claims(qsirs, tmp_path, polarization):
    surface = {"panel_columns": 6, "panel_rows": 6, "gap_mm": 20}
    parts = {"surface": surface, "room": CLOSED, "source": {"polarization": polarization}}
    path = saved(tmp_path, **parts, bandwidth_mhz=100, receiver={"polarization": "vertical"})
    site = qsirs("init", tmp_path / "site", "--from", path, "--json").json["site"]
    design = api.design(path)
    claimed = levels(design.scenario, design.weights)
    claimed_dbm = 10 * np.log10(claimed.gains[:20]) + design.scenario.budget_dbm
    with simulate(site, speed=np.inf) as rig:
        api.home(rig.site)
        applied, seen = api.apply(rig.site, design), api.measure(rig.site)
        true_dbm = rig.received_dbm(claimed.places_m[:20], band=True, polarization="vertical")
    assert applied.score.p5_dbm == pytest.approx(design.score.p5_dbm, abs=0.05)
    assert np.sqrt(np.mean((true_dbm - claimed_dbm) ** 2)) < 0.4
    assert seen.predicted_db == pytest.approx(seen.measured_db, abs=0.3)


def test_a_missed_target_exits_3_and_the_design_is_kept(qsirs, tmp_path):
    path, out = saved(tmp_path, floor={"target_dbm": -30}), tmp_path / "out"
    found = qsirs("design", path, "--out", out, "--no-report", "--json", status=3).json
    assert found["target_met"] is False
    assert found["target_margin_db"] == pytest.approx(found["p5_dbm"] + 30, abs=0.05)
    assert any("times as many elements" in line for line in found["advice"])
    assert api.load_design(out).score.p5_dbm == found["p5_dbm"]


def test_the_report_shows_both_maps_over_the_picture(qsirs, tmp_path):
    Image.new("RGB", (40, 40), (0, 255, 0)).save(tmp_path / "plan.png")
    picture = {"file": "plan.png", "corners_m": [[-1, -7], [12, 6]]}
    path, out = saved(tmp_path, picture=picture, bandwidth_mhz=100), tmp_path / "out"
    qsirs("design", path, "--out", out)
    green = np.all(imread(out / "floor.png")[..., :3] == [0, 1, 0], axis=-1)
    left, right = np.array_split(green, 2, axis=1)
    assert min(left.mean(), right.mean()) > 0.1
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "At the band&#39;s edges" in page
    assert (out / "shares.png").is_file()
    (tmp_path / "plan.png").unlink()
    assert api.load_design(out).scenario.picture is not None


@pytest.mark.parametrize(
    "installed",
    [
        {"source": {"position_m": [3.5, -6, 2]}},
        {"surface": {"element": "rotation"}},
        {"room": {"pillars": [PILLAR, PILLAR | {"position_m": [1.5, -3]}]}},
    ],
    ids=["source", "elements", "room"],
)
def test_apply_judges_the_target_on_the_site_as_it_is(qsirs, tmp_path, installed):
    drawn = {
        "room": {"pillars": [PILLAR]},
        "surface": {"element": "table" if "surface" in installed else "rotation"},
        "source": {"polarization": "vertical" if "surface" in installed else "circular"},
        "receiver": {"polarization": "vertical"},
    }
    best_dbm = api.design(hall_data(**drawn)).score.p5_dbm
    design = api.design(hall_data(**drawn, floor={"target_dbm": best_dbm - 0.3}))
    real = saved(tmp_path, **drawn | installed)
    site = qsirs("init", tmp_path / "site", "--from", real, "--json").json["site"]
    with simulate(site, speed=np.inf) as rig:
        applied = api.apply(rig.site, design, home=True)
    assert design.score.met
    assert not applied.score.met
    assert applied.warnings
    assert applied.score.p5_dbm < api.design(real).score.p5_dbm + 0.5


def test_the_demo_exits_3_on_a_missed_target(qsirs, tmp_path):
    path = saved(tmp_path, floor={"target_dbm": -30})
    run = qsirs("demo", "--scenario", path, "--out", tmp_path, "--no-report", "--json", status=3)
    assert run.json["agrees"]


def test_the_daemon_tells_of_a_missed_target(qsirs, qsirs_background, tmp_path):
    path = saved(tmp_path, floor={"target_dbm": -30})
    site = Path(qsirs("init", tmp_path / "site", "--from", path, "--json").json["site"])
    with site.open("a", encoding="utf-8") as file:
        file.write('\n[[schedule]]\ncron = "0 0 * * *"\nscenario = "scenarios/hall.toml"\n')
    with simulate(site, speed=np.inf) as rig:
        daemon = qsirs_background("daemon", site, "--http", "127.0.0.1:0").wait_for("ready")
        assert settled(rig.site)["in_force"]["target_met"] is False
        assert "the target is missed" in qsirs("status", site).out
        assert daemon.stop() == 0
