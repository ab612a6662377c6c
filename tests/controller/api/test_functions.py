"""What the commands do, from Python."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import qsirs as q

from controller import api
from drivers.elements import wrap_deg
from tests.controller.station.bench import scenario, worst_error_deg


def error_deg(rig, phases_deg):
    return np.abs(wrap_deg(rig.phases_deg() - phases_deg))[~rig.stuck()].max()


def test_both_names_give_the_same_api():
    assert all(getattr(q, name) is getattr(api, name) for name in api.__all__)
    assert set(dir(q)) - set(api.__all__) == {"simulate", "write_site"}


def test_an_array_is_applied_as_it_is(qsirs_rig):
    rig = qsirs_rig()
    assert q.apply(rig.site, np.full((8, 8), 90), dry_run=True).move.motors == 64
    assert q.history(rig.site) == []
    for phase_deg in (90, 180):
        q.apply(rig.site.path, np.full((8, 8), phase_deg), home=True, as_is=True)
        assert error_deg(rig, phase_deg) < 0.2


@pytest.mark.parametrize("in_place", [True, False])
def test_edited_phases_are_applied_and_scored_as_edited(qsirs_rig, beam, in_place):
    rig = qsirs_rig()
    rig.stick("P1", 0)
    design = q.load_design(beam)
    assert q.apply(rig.site, design, home=True).reoptimized
    assert not q.apply(rig.site, design, as_is=True).reoptimized
    if in_place:
        design.phases_deg[4:] += 180
    else:
        design = replace(design, phases_deg=design.phases_deg + 180 * (np.arange(8) >= 4)[:, None])
    applied = q.apply(rig.site, design, shift=False)
    assert not applied.reoptimized and error_deg(rig, design.phases_deg) < 0.2
    assert applied.score.gain_db < design.score.gain_db - 10
    q.home(rig.site)
    q.apply(rig.site, shift=False)
    assert error_deg(rig, design.phases_deg) < 0.2


def test_the_shift_can_be_turned_off(rig, qsirs, tmp_path):
    q.evaluate(scenario(gap_db=None), np.full((8, 8), 90), out=tmp_path, report=False)
    assert "--no-shift" in qsirs("apply", rig.site.path, tmp_path, "--as-is").out
    assert error_deg(rig, 0) < 0.2
    applied = qsirs("apply", rig.site.path, tmp_path, "--as-is", "--no-shift", "--json").json
    assert applied["shift_deg"] == 0 and error_deg(rig, 90) < 0.2


def test_phases_score_the_same_in_every_form(beam):
    design = q.load_design(beam)
    for phases in (design, design.phases_deg, beam, str(beam / "phases.csv")):
        score = q.evaluate(scenario(), phases).score
        assert score.gain_db == pytest.approx(design.score.gain_db, abs=1e-3)
    builds = q.evaluate(scenario(), design, phase_rms_deg=20).spread
    assert builds.gain_db < design.score.gain_db - 0.5


def test_a_prediction_holds_at_the_probe_and_elsewhere(rig, beam):
    predicted, aside = q.predict(rig.site, beam), q.predict(rig.site, beam, at=(5, 118, 9))
    assert not any(at.any() for at in rig.positions().values())
    q.apply(rig.site, beam)
    assert q.measure(rig.site).power_dbm == pytest.approx(predicted.power_dbm, abs=0.3)
    rig.move_probe(5, 118, 9)
    assert q.measure(rig.site).power_dbm == pytest.approx(aside.power_dbm, abs=0.3)
    assert aside.power_dbm > predicted.power_dbm + 3
    with pytest.raises(q.InputError, match="no position in front"):
        q.predict(rig.site, beam, at=(120, 90, 5))


def test_results_are_those_of_the_commands(rig, beam, qsirs, tmp_path):
    site = rig.site.path
    assert q.jog(site, element=(1, 0), steps=40)["motors"] == [{"motor": 1, "position_steps": 40}]
    assert q.status(site) == qsirs("status", site, "--json").json
    assert (
        q.history(site, "wear", 3)
        == qsirs("history", site, "--wear", "--limit", 3, "--json").json["wear"]
    )
    assert q.check(site)["passed"]
    checked = qsirs("check", site, "--conformance", "--panel", "P2", "--no-move", "--json").json
    assert q.check(site, conformance=["P2"]) == checked
    assert q.assemble(beam, tmp_path) == qsirs("assemble", beam, "--out", tmp_path, "--json").json
    with pytest.raises(q.InputError, match="no history of"):
        q.history(site, "readings")


def test_status_and_stop_reach_a_site_that_the_daemon_owns(rig, qsirs_background):
    qsirs_background("daemon", rig.site.path).wait_for("ready")
    with pytest.raises(q.RunError, match="daemon"):
        q.connect(rig.site)
    q.stop(rig.site)
    assert q.status(rig.site)["state"] == "stopped"


def test_commissioning_and_a_survey_run_through_a_connection(qsirs_rig, beam, tmp_path):
    rig = qsirs_rig(simulator={"imperfect": True, "stuck_percent": 0})
    points = tmp_path / "points.csv"
    points.write_text("azimuth_deg,zenith_deg,distance_m\n-5,120,20\n5,130,20\n", "utf-8")
    threads, fractions = set(), []

    def move_probe(*place):
        threads.add(threading.current_thread())
        rig.move_probe(*place)

    with q.connect(rig.site) as surface:
        found = q.commission(
            surface,
            probes=[(6, 119, 20)],
            move_probe=move_probe,
            switch_transmitter=rig.switch_transmitter,
            report=False,
            progress=lambda fraction, note: fractions.append(fraction),
        )
        q.apply(surface, beam)
        surveyed = q.survey(surface, points, move_probe=move_probe, out=tmp_path / "walk")
        assert [each["in_force"] for each in q.calibrations(surface, restore=1)] == [True]
    assert found["passed"] and found["after_db"] > found["before_db"] + 1
    assert len(found["calibration"]["spots"]) == 2 and max(fractions) > 0.9
    assert threads == {threading.current_thread()}
    assert surveyed["passed"] and surveyed["rms_difference_db"] < 1
    again = q.survey(rig.site, tmp_path / "walk/survey.csv", design=beam, out=tmp_path / "again")
    assert again["rms_difference_db"] < 1.5
    commands = [run["command"] for run in reversed(q.history(rig.site))]
    assert commands == ["connect", "commission", "apply", "survey"]


def test_a_callback_that_fails_or_calls_back_ends_only_its_call(rig, beam, tmp_path):
    points = tmp_path / "points.csv"
    points.write_text("azimuth_deg,zenith_deg,distance_m\n-5,120,20\n", "utf-8")
    with q.connect(rig.site) as surface:
        q.apply(surface, beam)
        with pytest.raises(ZeroDivisionError):
            q.survey(surface, points, move_probe=lambda *place: 1 / 0)
        with pytest.raises(q.RunError, match="busy"):
            q.survey(surface, points, move_probe=lambda *place: surface.read())
        assert surface.read().design == "beam"
    assert worst_error_deg(rig, beam) < 0.5


def test_numpy_numbers_serve_as_whole_numbers(rig, tmp_path):
    moved = q.jog(rig.site, element=np.array([1, 0]), steps=np.int64(3))
    assert [motor["position_steps"] for motor in moved["motors"]] == [3]
    assert [run["command"] for run in q.history(rig.site, limit=np.int64(1))] == ["jog"]
    q.design(scenario(gap_db=None), seed=np.int64(2), out=tmp_path / "beam", report=False)
    assert q.load_design(tmp_path / "beam").seed == 2
    assert q.commission(rig.site, seed=np.int64(2), probes=None, without=None, report=False)
    assert len(q.calibrations(rig.site, restore=np.int64(1))) == 1


def test_a_scenario_is_applied_from_its_tables(rig):
    assert q.apply(rig.site, scenario(name="tables"), without=None).without == ()
    assert q.measure(rig.site).design == "tables"


def test_panels_may_be_named_by_number(rig):
    site = rig.site.model_copy(
        update={"panels": tuple(p.model_copy(update={"id": p.id[1:]}) for p in rig.site.panels)}
    )
    assert site.panel_ids(2) == site.panel_ids(np.array([2])) == ["2"]


def test_none_leaves_no_panel_out(rig):
    with q.connect(rig.site) as surface:
        assert surface.set_phases(np.zeros((8, 8)), without=None).without == ()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda site: q.home(site, 7), "no panel 7"),
        (lambda site: q.jog(site, panel=0, steps=1), "no panel '0'"),
        (lambda site: q.jog(site, panel="P1", motor=0.5, steps=1), "the motor is 0.5"),
        (lambda site: q.jog(site, panel="P1", steps="1"), "steps is '1'"),
        (lambda site: q.jog(site, element=5, steps=1), "column, row"),
        (lambda site: q.jog(site, element=[1, 2, 3], steps=1), "column, row"),
        (lambda site: q.history(site, limit=0), "1 or more"),
        (lambda site: q.commission(site, seed=None), "the seed is None"),
        (lambda site: q.design(scenario(), site=site, seed=-1), "0 or more"),
        (lambda site: q.survey(site, [(0, 120, 20)]), "CSV file"),
    ],
)
def test_an_unusable_argument_is_named(qsirs_rig, call, cause):
    with pytest.raises(q.InputError, match=cause):
        call(qsirs_rig().site)
