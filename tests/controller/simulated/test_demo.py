import asyncio
import contextlib
import json

import numpy as np
import pytest

from controller.commissioning.fitting.mounting import near_mirror
from controller.designs import load_design, load_scenario, make_design
from controller.files.phases import read_phases
from controller.simulated.demo.loop import close_loop
from controller.simulated.demo.record import record, summary
from controller.simulated.demo.site import demo_rig

SCENARIO = """
frequency_ghz = 5.8
source = {{ azimuth_deg = -45, zenith_deg = 144, gain_db = 14.5{source} }}
target = {{ azimuth_deg = [-10, 10], zenith_deg = [115, 135] }}
sidelobes = {{ gap_db = {gap_db}, guard_deg = 15 }}

[surface]
columns = {columns}
rows = {rows}
spacing_wavelengths = 0.45
element_gain_db = 4
{surface}
"""
FLOOR = """
frequency_ghz = 3.5
source = { position_m = [4, -3, 6], power_dbm = 20, gain_db = 10 }
floor = [{ polygon_m = [[6, -1], [9, -1], [9, 2], [6, 2]] }]

[surface]
columns = 12
rows = 13
spacing_wavelengths = 0.5
element_gain_db = 4
position_m = [0, 0, 5]
heading_deg = 0
"""


@pytest.fixture
def scenario(tmp_path):
    def write(text=None, **changes):
        values = {"columns": 13, "rows": 10, "surface": "", "source": "", "gap_db": 3} | changes
        (tmp_path / "small.toml").write_text(text or SCENARIO.format(**values), "utf-8")
        return tmp_path / "small.toml"

    return write


@pytest.fixture
def demo(qsirs, tmp_path):
    """Runs the demo and gives run.json, the design and the realized phases."""

    def run(path, *options, status=0):
        out = tmp_path / "out"
        printed = qsirs("demo", "--scenario", path, "--out", out, "--json", *options, status=status)
        assert printed.json == json.loads((out / "run.json").read_text("utf-8"))
        design = load_design(out)
        return printed.json, design, read_phases(out / "realized.csv", design.aperture.shape)

    return run


def apart_deg(a, b):
    return np.abs((a - b + 180) % 360 - 180).max()


@pytest.mark.parametrize(
    ("link", "changes"),
    [
        ("serial", {"surface": "phase_bits = 4"}),
        ("mqtt", {"surface": "phase_levels = 28"}),
        ("mixed", {"surface": "phase_bits = 3", "source": ", distance_m = 1.5"}),
    ],
)
def test_the_surface_takes_the_designs_very_levels(demo, scenario, link, changes):
    run, design, realized_deg = demo(scenario(**changes), "--link", link, "--no-report")
    assert run["measured_db"] == pytest.approx(run["predicted_db"], abs=0.5)
    assert run["measured_db"] > design.score.gain_db - 0.5
    assert apart_deg(realized_deg, design.phases_deg) < 1e-4


def test_a_floor_plan(demo, scenario):
    run, design, realized_deg = demo(scenario(FLOOR), "--no-report")
    assert run["measured_db"] == pytest.approx(run["predicted_db"], abs=0.5)
    assert run["realized_db"] == pytest.approx(design.score.gain_db, abs=0.05)
    assert apart_deg(realized_deg, design.phases_deg) < 0.18


def test_a_missed_gap_is_still_shown_and_exits_3(demo, scenario):
    run, _, _ = demo(scenario(columns=3, rows=2, gap_db=30), "--no-report", status=3)
    assert (run["gap_met"], run["agrees"]) == (False, True)


def test_measurement_and_prediction_part_with_the_opposite_handedness(scenario):
    design = make_design(load_scenario(scenario()), "small")
    with demo_rig(design, "serial", opposite_handedness=True) as rig:
        quiet = contextlib.nullcontext(lambda fraction, note: None)
        outcome = asyncio.run(close_loop(rig, design, lambda label: quiet))
    run = record(outcome)
    assert run["measured_db"] < run["predicted_db"] - 10
    assert run["realized_db"] < run["design_db"] - 10
    assert not run["agrees"]
    assert "differ by more than 0.5 dB" in summary(outcome)


def test_commissioning_recovers_an_imperfect_rig(demo, scenario, tmp_path):
    path, out = scenario(columns=24, rows=24), tmp_path / "out"
    run, design, realized_deg = demo(path, "--imperfect", "--seed", 2)
    assert run["uncalibrated_db"] < run["realized_db"] - 5
    assert run["realized_db"] > design.score.gain_db - 1.5
    assert 0 < run["readings"] <= 200
    rescored = design.evaluate(np.exp(1j * np.radians(realized_deg)))
    assert rescored.gain_db == pytest.approx(run["realized_db"], abs=1e-3)
    assert (out / "before-after.png").read_bytes().startswith(b"\x89PNG")
    assert "<html" in (out / "commissioning.html").read_text("utf-8")

    # A later run into the same folder leaves nothing of this one.
    run, _, _ = demo(scenario(), "--no-report")
    assert "readings" not in run
    left = {file.name for file in out.iterdir()}
    assert left == {"design.json", "phases.csv", "realized.csv", "run.json"}


def test_the_probe_leaves_the_mirror_direction_for_commissioning(scenario):
    text = scenario().read_text("utf-8").replace("-45", "0").replace("144", "55")
    design = make_design(load_scenario(scenario(text)), "mirror", method="focused")
    with demo_rig(design, "serial") as plain, demo_rig(design, "serial", imperfect=True) as moved:
        assert near_mirror(plain.site, plain.site.probe.point)
        assert not near_mirror(moved.site, moved.site.probe.point)
        assert moved.world.probe.azimuth_deg == pytest.approx(moved.site.probe.azimuth_deg)


def test_bad_input_writes_nothing(qsirs, scenario, tmp_path):
    out = tmp_path / "out"
    assert "columns" in qsirs("demo", "--scenario", scenario(columns=0), "--out", out, status=2).err
    assert "a folder is needed" in qsirs("demo", "--out", scenario(), status=2).err
    assert not out.exists()
