"""Changes at the probe that are too small for a shortfall, or go the other way."""

import math

import pytest

from tests.controller.daemon.bench import SCHEDULE, edit, subtle, true_beam


def test_a_slip_that_the_probe_hardly_shows_is_mended(bench):
    bench.rig.slip(*subtle(bench.rig, bench.rig.slip, 1024))
    assert true_beam(bench.rig) is None
    assert true_beam(bench.advance(0.6).rig) == "day"
    assert bench.runs() == ["switch", "rehome"] and bench.alerts == []
    assert "weaker than usual" in bench.history.runs(1)[0].detail


def test_lasting_drift_is_one_alert_that_holds_back_no_repair_of_a_shortfall(bench):
    drifted, drift_deg = subtle(bench.rig, bench.rig.drift, 360)
    bench.rig.drift(drifted, drift_deg)
    steps = bench.advance(0.6).steps()
    assert bench.runs() == ["switch", "rehome", "alert"] and bench.alerts == ["drift"]
    assert bench.restart(down_h=5).advance(1).steps() == steps and bench.alerts == ["drift"]
    for panel in ("P1", "P4"):
        bench.rig.slip(panel, 512)
    assert bench.advance(0.6).runs()[3:] == ["rehome"] and bench.alerts == ["drift"]
    bench.rig.drift(drifted, -drift_deg)
    assert true_beam(bench.advance(0.6).rig) == "day" and bench.alerts == []


def test_a_rise_counts_too_and_an_operator_can_accept_it(make_bench):
    bench = make_bench(daemon={"max_repairs_per_day": 2})
    bench.rig.weaken_probe(-5)  # Without a calibration, the link budget may be this far off.
    assert bench.start().advance(1).runs() == ["switch"]
    bench.rig.weaken_probe(-6)
    assert "1.0 dB stronger than usual" in bench.advance(0.6).status["alerts"][0]["message"]
    bench.run(bench.daemon.resume())
    assert bench.advance(1).alerts == [] and bench.status["reading"]["verdict"] == "good"

    # The other repair of the day is kept for a shortfall.
    bench.rig.weaken_probe(-5)
    assert bench.advance(0.6).runs() == ["switch", "rehome", "alert", "cleared", "alert"]


@pytest.mark.parametrize(("scenario", "gain_db"), [("day.toml", 4), ("aside.toml", 30)])
def test_with_a_calibration_even_the_first_reading_can_be_too_strong(make_bench, scenario, gain_db):
    bench = make_bench(schedule=[SCHEDULE[0] | {"scenario": scenario}]).commission()
    bench.rig.weaken_probe(-gain_db)
    assert bench.start().advance(0.1).alerts == ["drift"]
    bench.rig.weaken_probe(0)
    assert bench.advance(1.1).runs() == ["switch", "rehome", "alert", "cleared"]


def test_a_slow_link_is_followed_but_slow_panels_show_at_a_switch(make_bench):
    hourly = [SCHEDULE[0] | {"cron": "0 */4 * * *"}, SCHEDULE[1] | {"cron": "0 2-23/4 * * *"}]
    bench = make_bench(schedule=hourly).commission().start()
    for half_hour in range(13):
        bench.rig.weaken_probe(math.sin(half_hour * math.pi / 24) * 1.2)
        bench.advance(0.5)
    assert bench.runs() == ["switch"] * 4
    for _ in range(3):
        for panel in ("P1", "P3"):
            bench.rig.drift(panel, 20)
        bench.advance(0.4)
    assert bench.advance(1).alerts == ["drift"]


def test_a_noisy_meter_moves_nothing_and_hides_no_large_change(make_bench):
    bench = make_bench(daemon={"check_every_s": 300}, simulator={"noise_db": 0.4})
    assert bench.start().advance(4).runs() == ["switch"]
    bench.rig.weaken_probe(-3.5)
    assert bench.advance(0.2).alerts == ["drift"]


def test_only_an_edit_that_changes_the_reading_ends_a_drift_alert(make_bench):
    bench = make_bench(meter={"averages": 4}).start()
    bench.rig.weaken_probe(1)
    assert bench.advance(0.6).alerts == ["drift"]
    for old, new, alerts in [
        ("averages = 4", "averages = 8", ["drift"]),
        ("cable_loss_db = 1.5", "cable_loss_db = 2.5", []),
    ]:
        edit(bench.path, old, new)
        bench.run(bench.daemon.reload())
        assert bench.advance(0.6).alerts == alerts


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_passer_by_at_a_switch_does_not_set_the_usual_level(make_bench, calibrated):
    bench = (make_bench().commission() if calibrated else make_bench()).start()
    bench.advance(7.9).rig.weaken_probe(0.9)
    bench.advance(0.2).rig.weaken_probe(0)
    assert bench.advance(2).runs() == ["switch", "switch"]


def test_a_slip_just_after_a_repair_is_noticed(bench):
    for panel in ("P1", "P4"):
        bench.rig.slip(panel, 512)
    assert bench.advance(0.55).runs() == ["switch", "rehome"]
    bench.rig.slip(*subtle(bench.rig, bench.rig.slip, 1024))
    assert true_beam(bench.advance(0.6).rig) == "day"
