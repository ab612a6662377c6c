"""`qsirs demo --room`."""

import json

import numpy as np

from controller import api
from controller.simulated.demo.in_a_room import room_rig

HALL = """
frequency_ghz = 3.5
bandwidth_mhz = 100
source = { position_m = [5, -3, 2], power_dbm = 10, gain_db = 12, polarization = "circular" }
receiver = { height_m = 1.2, polarization = "vertical" }
floor = [{ polygon_m = [[5, 2], [8, 2], [8, 5], [5, 5]] }]

[surface]
columns = 24
rows = 24
spacing_mm = 42
position_m = [0, 0, 1.8]
heading_deg = 0

[room]
floor = "concrete"
ceiling = "concrete"
height_m = 3
bounces = 1
walls = [
    { path_m = [[3, -5], [10, -5], [10, 6], [3, 6]], material = "concrete" },
    { path_m = [[4, 0], [10, 0]], material = "concrete", thickness_m = 0.3 },
]
"""


def test_commissioning_wins_the_floor_back_and_claims_what_it_truly_gets(qsirs, tmp_path):
    (path := tmp_path / "hall.toml").write_text(HALL, "utf-8")
    out = tmp_path / "out"
    run = qsirs("demo", "--room", "--scenario", path, "--out", out, "--json").json
    assert run == json.loads((out / "run.json").read_text("utf-8"))
    assert (run["probes"], run["panels"]) == (6, 4)
    assert run["uncalibrated_p5_dbm"] < run["uncalibrated_claimed_p5_dbm"] - 3
    assert run["realized_p5_dbm"] > run["uncalibrated_p5_dbm"] + 3
    assert abs(run["realized_p5_dbm"] - run["claimed_p5_dbm"]) <= 1.5
    assert (out / "before-after.png").read_bytes().startswith(b"\x89PNG")
    assert "<html" in (out / "commissioning.html").read_text("utf-8")


def test_a_strong_direct_path_is_added_to_and_widens_what_is_expected(tmp_path):
    # The wall behind the surface mirrors the source onto the floor, in step with the beam.
    closed = HALL.replace("[3, 6]]", "[-0.3, 6], [-0.3, -5]]").replace("bandwidth_mhz = 100", "")
    (path := tmp_path / "hall.toml").write_text(closed, "utf-8")
    design = api.design(path, report=False)
    places_m = np.random.default_rng(0).uniform([5, 2, 1.2], [8, 5, 1.2], (200, 3))
    with room_rig(design, "serial", 4) as rig:
        api.commission(rig.site, report=False)
        low_dbm, high_dbm = api.apply(rig.site, design).expected.p5_dbm
        both = [rig.weights(), -rig.weights()]
        with_dbm, against_dbm = rig.received_dbm(places_m, polarization="vertical", weights=both)
    assert np.median(with_dbm) > np.median(against_dbm) + 3
    assert low_dbm < np.percentile(with_dbm, 5) and high_dbm - low_dbm > 3.5


def test_a_scenario_without_a_room_is_refused(qsirs, tmp_path):
    out = tmp_path / "out"
    refusal = qsirs("demo", "--room", "--scenario", "square", "--out", out, status=2)
    assert "needs a scenario with a room" in refusal.err
    assert not out.exists()
