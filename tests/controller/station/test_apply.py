"""Designs reach the surface, whatever its mechanics."""

import numpy as np
import pytest

from controller import api, calibration
from controller.commissioning.fitting.parameters import as_written, edit_panels
from controller.station.motors.mapping import home_positions, panel_targets
from simulators.radio.geometry import Antenna
from tests.controller.station.bench import cut_links, scenario, with_station, worst_error_deg


def test_the_surface_takes_the_design_and_measures_as_predicted(rig, beam, qsirs):
    applied = qsirs("apply", rig.site.path, beam, "--json").json
    assert worst_error_deg(rig, beam) < 0.5
    assert (applied["design"], applied["reoptimized"]) == ("beam", False)
    result = qsirs("measure", rig.site.path, "--json").json
    assert result["measured_db"] == pytest.approx(result["predicted_db"], abs=0.3)
    assert result["measured_db"] > api.load_design(beam).score.gain_db - 0.5


def test_a_dry_run_moves_nothing_and_tells_the_real_time(qsirs_rig, beam, qsirs):
    rig = qsirs_rig()
    unhomed = qsirs("apply", rig.site.path, beam, "--dry-run", "--json")
    assert "not homed" in unhomed.err
    api.home(rig.site)
    before, before_s = rig.weights(), {name: p.motor_s for name, p in rig.panels.items()}
    planned = qsirs("apply", rig.site.path, beam, "--dry-run", "--json").json
    assert np.array_equal(rig.weights(), before)
    assert api.apply(rig.site, beam).move.travel_steps == planned["travel_steps"] > 0
    longest_s = max(panel.motor_s - before_s[name] for name, panel in rig.panels.items())
    assert planned["motor_s"] == pytest.approx(longest_s, abs=0.15)


def test_the_same_design_again_moves_no_motor(rig, beam):
    api.apply(rig.site, beam)
    assert api.apply(rig.site, beam).move.motors == 0


def test_the_free_global_phase_cuts_travel(rig, beam):
    design = api.load_design(beam)
    targets = panel_targets(rig.site, design.phases_deg + 135, home_positions(rig.site))
    with_station(rig, lambda station: station.move(targets))
    applied = api.apply(rig.site, design)
    assert (applied.shift_deg, applied.move.motors) == (pytest.approx(135), 0)


def test_a_near_source_is_allowed_for(qsirs_rig, beam):
    rig = qsirs_rig(source={"plane_wave": False, "distance_m": 1.5, "azimuth_deg": -35})
    api.home(rig.site)
    applied, design = api.apply(rig.site, beam), api.load_design(beam)
    assert any("from the design's" in warning for warning in applied.warnings)
    places = [(azimuth, zenith) for azimuth in range(-10, 11, 2) for zenith in range(115, 136, 2)]
    least_db = min(rig.gain_db(Antenna(*place, 1.0, 0.0, plane_wave=True)) for place in places)
    assert least_db == pytest.approx(applied.score.gain_db, abs=0.1)
    assert least_db > design.score.gain_db - 0.5


@pytest.mark.parametrize("steps_per_turn", [56, 13, 16.5])
def test_coarse_steps_are_designed_for_rather_than_rounded_to(qsirs_rig, beam, steps_per_turn):
    rig = qsirs_rig(element={"steps_per_turn": steps_per_turn}, motors={"takeup_steps": 0})
    api.home(rig.site)
    applied = api.apply(rig.site, beam)
    assert applied.reoptimized and applied.score.gap_met
    real = api.load_design(beam).evaluate(rig.weights())
    assert (real.gain_db, real.gap_db) == pytest.approx(
        (applied.score.gain_db, applied.score.gap_db)
    )


def test_56_steps_a_turn_give_28_levels_that_a_design_reaches_exactly(qsirs_rig):
    rig = qsirs_rig(element={"steps_per_turn": 56}, motors={"takeup_steps": 0})
    assert len(rig.site.mechanics.levels) == 28
    api.home(rig.site)
    design = api.design(scenario(), site=rig.site)
    assert not api.apply(rig.site, design).reoptimized
    assert worst_error_deg(rig, design) < 1e-6


def test_a_table_element_keeps_to_its_curve(qsirs_rig, beam, tmp_path):
    (tmp_path / "c.csv").write_text("setting,phase_deg,loss_db\n0,0,0\n1,40,1\n2,190,2\n3,270,0\n")
    rig = qsirs_rig(element={"kind": "table", "table": tmp_path / "c.csv", "steps_per_unit": 200})
    api.home(rig.site)
    applied = api.apply(rig.site, beam)
    assert all(0 <= at.min() <= at.max() <= 600 for at in rig.positions().values())
    real = api.load_design(beam).evaluate(rig.weights())
    assert real.gain_db == pytest.approx(applied.score.gain_db, abs=0.05)
    assert abs(api.measure(rig.site).loss_db) < 0.3


def test_stuck_motors_are_reported_and_worked_around(qsirs_rig, beam, qsirs):
    rig = qsirs_rig()
    rig.stick("P2", 5)
    [stuck] = qsirs("home", rig.site.path, "--json", status=3).json["stuck"]
    assert (stuck["panel"], stuck["column"], stuck["row"]) == ("P2", 5, 1)
    as_is = qsirs("apply", rig.site.path, beam, "--as-is", "--json", status=None).json
    better = qsirs("apply", rig.site.path, beam, "--json").json
    assert (better["stuck_motors"], better["reoptimized"], as_is["reoptimized"]) == (1, True, False)
    assert better["gain_db"] > as_is["gain_db"] or not as_is["gap_met"]


def test_a_dead_panel_that_is_left_out_is_designed_around(rig, beam, qsirs):
    cut_links(rig, "P3")
    refused = qsirs("apply", rig.site.path, beam, status=1).err
    assert "Nothing was moved. To design around it, add `--without P3`." in refused
    applied = qsirs("apply", rig.site.path, beam, "--without", "p3", "--json", status=None).json
    assert applied["without"] == ["P3"] and "P3" not in applied["panels"]
    real = api.load_design(beam).evaluate(rig.weights())
    assert real.gain_db == pytest.approx(applied["gain_db"], abs=0.1)
    assert abs(api.measure(rig.site.path).loss_db) < 0.3


def test_a_panel_that_the_calibration_found_dark_is_designed_around_unasked(rig, beam):
    written, design = as_written(rig.site), api.load_design(beam)
    calibration.save(rig.site, edit_panels(written, {"P3": {"amplitude": 0.1}}))
    response = np.ones((8, 8))
    response[rig.site.panel("P3").placement.area] = 0.1
    unaware = design.evaluate(design.weights * response)

    applied = api.apply(rig.site, beam)
    assert applied.reoptimized and "Panel P3 gave only 10%" in applied.warnings[0]
    real = design.evaluate(rig.weights() * response)
    assert real.gain_db == pytest.approx(applied.score.gain_db, abs=0.05)
    assert real.gain_db - real.shortfall_db > unaware.gain_db - unaware.shortfall_db

    cut_links(rig, "P3")
    applied = api.apply(rig.site.path, beam)
    assert applied.without == ("P3",) and "P3 is left out: cannot use" in applied.warnings[-1]


def test_a_design_for_another_surface_moves_nothing(rig, qsirs, tmp_path):
    api.design(scenario(size=4), out=tmp_path, report=False)
    before = rig.weights()
    assert "columns: the site has 8" in qsirs("apply", rig.site.path, tmp_path, status=2).err
    assert np.array_equal(rig.weights(), before)


def test_a_surface_without_motors_is_measured_against_what_was_set(qsirs_rig, beam, qsirs):
    rig = qsirs_rig(motors=None)
    assert api.measure(rig.site).predicted_db is None
    assert "no motors" in qsirs("home", rig.site.path, status=2).err
    rig.set_by_hand(api.load_design(beam).phases_deg)
    assert "set by hand" in qsirs("apply", rig.site.path, beam).out
    assert abs(api.measure(rig.site).loss_db) < 0.3


def test_a_wrong_beam_or_a_silent_transmitter_is_no_success(qsirs_rig, beam, qsirs):
    rig = qsirs_rig(simulator={"opposite_handedness": True})
    qsirs("apply", rig.site.path, beam, "--home")
    assert "short of its prediction" in qsirs("measure", rig.site.path, status=3).err
    rig.switch_transmitter(False)
    assert "at most" in qsirs("measure", rig.site.path, status=3).out


@pytest.mark.parametrize("as_is", [True, False])
def test_a_calibrated_offset_is_taken_out_and_not_doubled(rig, beam, as_is):
    rig.drift("P1", 60)
    calibration.save(rig.site, edit_panels(as_written(rig.site), {"P1": {"offset_deg": 60}}))
    # Optimizing again would hide a wrong correction, so it must not be needed.
    assert not api.apply(rig.site, beam, as_is=as_is).reoptimized
    assert worst_error_deg(rig, beam) < 0.5
