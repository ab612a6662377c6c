"""Faults are injected behind the daemon's back, and the simulator's field tells the outcome."""

import numpy as np
import pytest
import pyvisa
from scipy.optimize import minimize

from controller import calibration
from controller.errors import RunError
from tests.controller.daemon.bench import SCHEDULE, subtle, true_beam

HALF = ("P1", "P4")


def test_slipped_motors_are_noticed_and_mended_by_homing(bench):
    for panel in HALF:
        bench.rig.slip(panel, 512)
    assert true_beam(bench.rig) is None
    assert true_beam(bench.advance(0.6).rig) == "day"
    assert bench.runs() == ["switch", "rehome"] and bench.alerts == []


def test_phase_drift_is_mended_by_a_refresh_where_the_site_allows_it(make_bench):
    bench = make_bench(daemon={"refresh_calibration": True}).commission().start()
    bench.rig.drift(*subtle(bench.rig, bench.rig.drift, 360))
    assert true_beam(bench.advance(0.6).rig) == "day"
    assert bench.runs() == ["switch", "rehome", "refresh"] and bench.alerts == []
    assert true_beam(bench.advance(8).rig) == "night"
    assert bench.status["in_force"]["calibration"] == 2

    # A weaker link is no drift, though a fit could explain it away.
    bench.rig.weaken_probe(6)
    assert bench.advance(0.6).alerts == ["shortfall"]
    assert calibration.current_version(bench.rig.site) == 2
    assert true_beam(bench.rig) == "night"

    # A refresh takes dozens of moves, so the third of a day is not made.
    bench.run(bench.daemon.resume())
    assert bench.advance(0.6).alerts == ["shortfall"] and bench.runs().count("refresh") == 2


def test_one_bad_reading_moves_nothing(bench):
    bench.rig.weaken_probe(10)
    assert bench.advance(0.5001).status["reading"]["verdict"] == "short"
    bench.rig.weaken_probe(0)
    assert bench.advance(1).runs() == ["switch"]


def test_a_lasting_fault_ends_in_one_alert_and_no_further_repair(make_bench):
    bench = make_bench(daemon={"change_db": 30}).start()
    bench.rig.weaken_probe(10)
    steps = bench.advance(1).steps()
    assert bench.runs() == ["switch", "rehome", "alert"] and bench.alerts == ["shortfall"]
    assert bench.restart().advance(6).steps() == steps
    assert bench.advance(12).runs()[3:] == ["switch", "switch"]
    assert true_beam(bench.rig) == "day"

    # Between the two thresholds nothing changes, in either direction.
    bench.rig.weaken_probe(2.2)
    assert bench.advance(1).alerts == ["shortfall"]
    bench.rig.weaken_probe(0)
    assert bench.advance(1).alerts == []
    bench.rig.weaken_probe(2.2)
    assert bench.advance(1).runs()[5:] == ["cleared"]


def test_it_returns_to_the_last_good_beam_until_the_fault_has_passed(bench):
    bench.advance(7.9).rig.weaken_probe(10)
    assert true_beam(bench.advance(2).rig) == "day"
    assert bench.runs()[1:] == ["switch", "rehome", "alert", "fallback"]
    assert bench.restart().status["wanted"] == {
        "name": "day",
        "reason": "fallback",
        "until": "2027-01-06T06:00:00+01:00",
    }
    bench.advance(0.1).rig.weaken_probe(0)
    assert true_beam(bench.advance(1).rig) == "night" and bench.alerts == []


def test_repairs_are_limited_for_each_day(make_bench):
    bench = make_bench(daemon={"max_repairs_per_day": 2}).start()
    for _ in range(3):
        for panel in HALF:
            bench.rig.slip(panel, 512)
        bench.advance(1)
    assert bench.advance(2).runs() == ["switch", "rehome", "rehome", "alert"]
    assert "used up" in bench.status["alerts"][0]["message"]


def test_a_probe_outside_the_beam_raises_no_false_alarm(make_bench):
    bench = make_bench(schedule=[SCHEDULE[0] | {"scenario": "aside.toml"}]).start()
    bench.rig.weaken_probe(15)
    assert bench.advance(2).status["reading"]["verdict"] == "outside"
    assert bench.runs() == ["switch"] and true_beam(bench.rig) == "aside"


def test_a_dead_meter_is_not_a_bad_beam(bench):
    bench.advance(7).rig.switch_meter("offline")
    assert true_beam(bench.advance(1.6).rig) == "night"
    assert bench.runs() == ["switch", "alert", "switch"]
    assert bench.alerts == ["meter"] and bench.status["loop"] == "open"
    sessions = pyvisa.ResourceManager("@py").visalib.sessions
    held = len(sessions)
    bench.advance(2)
    assert len(sessions) <= held, "each try to reach the meter must be forgotten"
    bench.rig.switch_meter("online")
    assert bench.advance(1).alerts == [] and bench.status["loop"] == "closed"


def test_a_dead_transmitter_is_tested_once_and_then_left_alone(bench):
    bench.rig.switch_transmitter(False)
    assert true_beam(bench.advance(2).restart().advance(1).rig) == "day"
    assert true_beam(bench.advance(6).rig) == "night"
    assert bench.runs() == ["switch", "alert", "listen", "switch"] and bench.alerts == ["meter"]
    bench.rig.switch_transmitter(True)
    assert bench.advance(1).alerts == []


def test_a_null_on_the_probe_is_not_taken_for_a_dead_transmitter(bench):
    world, standing = bench.rig.world, bench.rig.positions()

    def field(turns):
        slips = dict(zip(("P3", "P4"), 2048 * turns.reshape(2, -1), strict=True))
        weights = world.reflections({k: at + slips.get(k, 0) for k, at in standing.items()})
        return 10 ** (world.field.gain_db(weights, world.probe) / 20)

    null = minimize(lambda turns: field(turns) ** 2 / 1e5, np.linspace(0, 0.5, 32)).x
    for motor, turns in enumerate(null):
        bench.rig.panels["P3" if motor < 16 else "P4"].slip(motor % 16, 2048 * turns)
    assert bench.advance(0.5001).status["reading"]["verdict"] == "silent"
    assert true_beam(bench.advance(0.1).rig) == "day" and bench.alerts == []
    assert bench.runs() == ["switch", "alert", "listen", "cleared", "rehome"]


def test_a_site_without_a_meter_runs_open_loop_and_says_so(make_bench, caplog):
    bench = make_bench(meter=None).start()
    assert true_beam(bench.advance(9).rig) == "night"
    assert (bench.status["loop"], bench.status["reading"], bench.alerts) == ("open", None, [])
    assert any("open-loop" in record.fields["message"] for record in caplog.records)


def test_a_panel_that_misses_a_switch_is_brought_to_the_design_when_it_returns(bench):
    bench.advance(6).plug("P2", False)
    status = bench.advance(3).status
    assert bench.alerts == ["panels"] and not status["converged"]
    assert [panel["health"] for panel in status["panels"]] == ["ok", "offline", "ok", "ok"]
    assert (status["in_force"]["name"], status["in_force"]["without"]) == ("night", ("P2",))
    with pytest.raises(RunError, match="P2"):
        bench.run(bench.daemon.apply("night"))
    bench.plug("P2", True)
    assert true_beam(bench.advance(1.1).rig) == "night" and bench.status["converged"]
    assert bench.runs() == ["switch", "alert", "switch", "cleared", "rejoin"]


def test_a_flapping_panel_uses_up_the_repairs_and_an_operator_can_still_bring_it_back(make_bench):
    bench = make_bench(daemon={"max_repairs_per_day": 1}).start()
    for _ in range(3):
        bench.wipe("P1")
        bench.advance(0.5)
    assert bench.runs() == ["switch", "rejoin", "alert"] and bench.alerts == ["limit"]
    bench.run(bench.daemon.apply("day"))
    assert bench.status["converged"] and true_beam(bench.rig) == "day"


def test_an_outage_between_switches_moves_nothing(bench):
    steps = bench.steps()
    for panel in bench.rig.panels:
        bench.plug(panel, False)
    assert bench.advance(1.1).restart().alerts == ["panels"]
    for panel in bench.rig.panels:
        bench.plug(panel, True)
    assert bench.advance(1.1).steps() == steps
    assert bench.runs() == ["switch", "alert", "cleared"]


def test_a_panel_that_browns_out_in_every_move_is_left_out_with_one_alert(bench):
    panel = bench.rig.panels["P3"]
    handle = panel.handle

    def browning_out(line):
        if b"commit" in line.lower():
            panel.reset()
        return handle(line)

    panel.handle = browning_out
    steps = bench.advance(8.1).steps()
    assert bench.status["panels"][2]["health"] == "failing" and bench.alerts == ["panels"]
    assert bench.advance(9).steps() == steps
    assert bench.advance(1).runs() == ["switch", "switch", "alert", "switch"]
    panel.handle = handle
    bench.run(bench.daemon.resume())
    assert true_beam(bench.rig) == "day" and bench.alerts == []
