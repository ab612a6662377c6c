"""Inject known errors, and demand the truth back."""

import numpy as np
import pytest

from controller import api, calibration
from controller.calibration import site_channel
from controller.commissioning import refresh
from drivers.elements import wrap_deg
from optimizer.model.geometry import Point
from tests.controller.commissioning.rigs import error_deg, hands, named, run

# Of this, 5° are the single elements' own, which no power meter resolves.
ALLOWED_DEG = 6.0


def test_offsets_tilts_source_and_budget_come_back_within_their_uncertainty(imperfect):
    site = {"shape": (24, 24), "panel_shape": (12, 12), "probe": {"position_error_m": 0}}
    rig = imperfect(site, panel_offset_deg=0, element_error_deg=0, stuck_percent=0)
    offsets_deg = {"P1": 170, "P2": -100, "P3": 25, "P4": 0}
    for panel, offset_deg in offsets_deg.items():
        rig.drift(panel, offset_deg)
    rig.weaken_probe(6)
    found, truth = run(rig).calibration, rig.world.field

    errors_deg = np.array([panel.offset_deg - offsets_deg[panel.id] for panel in found.panels])
    errors_deg = wrap_deg(errors_deg - errors_deg[0])
    for panel, off_deg in zip(found.panels, errors_deg - errors_deg.mean(), strict=True):
        assert abs(off_deg) < 3 * panel.offset_sigma_deg < 30
        tilt_deg = -np.degrees(truth.normals[panel.column, panel.row, 1:])
        assert np.all(np.abs(panel.tilt_deg - tilt_deg) < 3 * np.array(panel.tilt_sigma_deg))
    # The mean tilt cannot be told from the source's direction, but differences can.
    tilts_deg = [p.tilt_deg + np.degrees(truth.normals[p.column, p.row, 1:]) for p in found.panels]
    assert np.std(tilts_deg, axis=0).max() < 0.06
    source = Point(truth.source.azimuth_deg, truth.source.zenith_deg)
    assert found.source_point(rig.site).apart_deg(source) < 2.5 * found.source_sigma_deg < 2.5
    assert rig.site.source.point.apart_deg(source) > 2
    assert found.gain_db == pytest.approx(-6, abs=0.3)
    assert error_deg(rig, found) < 1.5


def test_sixteen_panels_take_a_hundred_readings_and_their_refresh_fifty(imperfect):
    site = {"shape": (24, 24), "panel_shape": (6, 6), "commissioning": {"max_readings": 100}}
    rig = imperfect(site, seed=0)
    result = run(rig)
    assert result.readings == rig.readings == 100
    assert result.passed and not result.findings
    assert result.stuck_motors == rig.stuck().sum() > 0
    assert result.before_db + 3 < result.after_db == pytest.approx(result.ideal_db, abs=0.4)
    assert error_deg(rig, result.calibration) < ALLOWED_DEG

    for number, panel in enumerate(rig.panels):
        rig.drift(panel, 37 * number**2)
    assert error_deg(rig, result.calibration) > 60
    quick = run(rig, refresh)
    assert quick.readings == rig.readings - 100 <= 50
    assert quick.calibration == calibration.current(rig.site)
    assert quick.calibration.refreshed_from == 1
    assert error_deg(rig, quick.calibration) < ALLOWED_DEG


def test_predictions_include_a_strong_background(imperfect):
    rig = imperfect(background_db=25)
    found, probe = run(rig).calibration, rig.site.probe.point
    focus = np.abs(site_channel(rig.site, found).toward(probe)).sum()
    assert 20 * np.log10(np.hypot(*found.spot(probe).background) / focus) == pytest.approx(
        -25, abs=1.5
    )
    api.home(rig.site)  # A flat surface sends its beam elsewhere, which leaves the background.
    measured = api.measure(rig.site)
    assert measured.predicted_db == pytest.approx(measured.measured_db, abs=1.5)
    assert site_channel(rig.site, found).paths([Point(5, 125, 20)]).static == 0


def test_coarse_steps_and_unequal_panels(imperfect):
    site = {"shape": (17, 9), "panel_shape": (6, 9), "element": {"steps_per_turn": 14}}
    rig = imperfect(site | {"motors": {"takeup_steps": 1}})
    result = run(rig)
    assert not result.findings
    assert error_deg(rig, result.calibration) < ALLOWED_DEG


def test_a_lossy_table_element_that_spans_less_than_a_turn(imperfect, tmp_path):
    curve = tmp_path / "curve.csv"
    curve.write_text("setting,phase_deg,loss_db\n0,0,0\n1,40,1\n2,190,2\n3,270,0\n", "utf-8")
    element = {"kind": "table", "table": curve, "steps_per_unit": 200}
    rig = imperfect({"element": element}, turned={"P3": 180})
    result = run(rig)
    assert named(result) == [("turned", "P3")]
    assert error_deg(rig, result.calibration) < ALLOWED_DEG


def test_further_positions_average_the_probes_errors(imperfect):
    rig, stood = imperfect(probe_error_deg=1.5), []
    operator = hands(rig, progress=lambda *_: stood.append(rig.world.probe))
    result = run(rig, operator=operator, probes=[Point(10, 115, 15), Point(-8, 130, 25)])
    true_places = list(dict.fromkeys(stood[1:]))
    spots = result.calibration.spots
    assert [spot.azimuth_deg for spot in spots] == [10, -8, 0]
    errors = [
        Point(spot.found.azimuth_deg, spot.found.zenith_deg).unit
        - Point(true.azimuth_deg, true.zenith_deg).unit
        for spot, true in zip(spots, true_places, strict=True)
    ]
    # What is left is the error that all positions share.
    assert np.degrees(np.ptp(errors, axis=0)[1:]).max() < 0.2
    mean = np.mean([Point(**dict(s.found)).unit - s.point.unit for s in spots], axis=0)
    assert np.degrees(np.abs(mean[1:])).max() < 0.1
    assert result.passed and "3 probe positions" in result.limits[0]


def test_a_refresh_leaves_a_dead_panel_in_step_with_the_others(imperfect):
    rig = imperfect()
    run(rig)
    rig.drift("P1", 20)
    rig.drift("P2", -20)
    rig.unplug("P4")
    quick = run(rig, refresh, without=["p4"])
    rig.replug("P4")
    assert error_deg(rig, quick.calibration) < ALLOWED_DEG
