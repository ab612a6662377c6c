"""Many probes in a room that differs from its drawing, scored by the simulator's truth."""

import numpy as np
import pytest

from controller import api, calibration
from controller.commissioning import Operator, refresh, second_position
from controller.simulated import write_site
from controller.site import load_site
from optimizer.model.geometry import Point
from tests.controller.commissioning.rigs import hall, named, run

# The fit models none of the last three.
FLAWS = {
    "imperfect": True,
    "source_error_deg": 0,
    "background_db": 300,
    "source_error_m": 0.1,
    "wall_error_m": 0.1,
    "probe_error_m": 0.1,
    "probe_gain_error_db": 1,
    "clutter": 3,
    "people_percent": 3,
    "gear_error_percent": 0.3,
}
FLOOR = {"polygon_m": [[5, 1], [11, 1], [11, 6], [5, 6]]}
PLACES_M = np.random.default_rng(0).uniform([5, 1, 1.2], [11, 6, 1.2], (150, 3))


def test_a_room_is_learned_while_a_probe_drops_out_and_a_panel_is_turned(qsirs_rig, qsirs):
    rig, told = qsirs_rig(**hall(5), simulator=FLAWS | {"turned": {"P4": 180}}), []
    site = rig.site

    def progress(*_):
        rig.switch_meter("offline" if rig.readings >= 30 else "online", probe="probe-5")

    result = run(rig, operator=Operator(told.append, progress), report=True)
    assert named(result) == [("turned", "P4")] and result.verdict == "pass"
    assert list(result.left_out) == ["probe-5"] and any("probe-5 is left out" in t for t in told)
    assert [each.held_out_db < 2 for each in result.probes] == [True] * 4
    assert "probe-5" in result.report.read_text("utf-8")

    scenario = {"site": str(site.path), "floor": [FLOOR]}
    scenario["receiver"] = {"height_m": 1.2, "polarization": "vertical"}
    design = api.design(scenario, report=False)
    applied = api.apply(site, design)
    true_dbm = np.percentile(rig.received_dbm(PLACES_M, polarization="vertical"), 5)
    low_dbm, high_dbm = applied.expected.p5_dbm
    assert low_dbm < applied.score.p5_dbm < high_dbm < low_dbm + 4
    assert true_dbm > design.score.p5_dbm - 1.5 and abs(applied.score.p5_dbm - true_dbm) < 1.5

    rig.drift("P2", 120)
    rig.drift("P9", -70)
    quick = run(rig, refresh)
    assert quick.after_db > quick.before_db + 1 and list(quick.left_out) == ["probe-5"]
    assert quick.after_db == pytest.approx(result.after_db, abs=0.7)
    assert calibration.current(site).alternatives == result.calibration.alternatives


def test_a_source_is_found_15_degrees_from_where_it_was_written(imperfect):
    rig = imperfect({"shape": (24, 24), "panel_shape": (12, 12)}, source_off_deg=15)
    result, truth = run(rig), rig.world.field.source
    found = result.calibration.source_point(rig.site)
    assert rig.site.source.point.apart_deg(found) > 11 and not result.findings
    # Near grazing, a small error in what the surface sees is a large one in angle.
    assert found.unit[1:] == pytest.approx(
        Point(truth.azimuth_deg, truth.zenith_deg).unit[1:], abs=0.025
    )
    assert result.after_db == pytest.approx(result.ideal_db, abs=0.5)


def test_a_room_that_nobody_drew_gets_no_plain_pass(qsirs_rig):
    rig = qsirs_rig(**hall(5), simulator=FLAWS)
    rig.site = rig.site.model_copy(update={"room": None})
    result = run(rig)
    assert result.verdict == "provisional" and abs(result.calibration.link_db) < 1
    assert any("no [room]" in each for each in result.reservations)
    assert "elements" not in {finding.kind for finding in result.findings}


def test_a_further_position_is_on_the_floor_and_on_this_side_of_the_walls(tmp_path):
    site = load_site(write_site(tmp_path, **hall(1) | {"commissioning": {"max_tilt_deg": 5}}))
    x_m, y_m, z_m = site.pose.place(second_position(site))
    assert 0.3 < z_m < 2.1 and 0 < x_m < 12 and 0 < y_m < 7
