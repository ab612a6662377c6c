"""The right beam, once: judged by the simulator's field and by the steps that its motors made."""

import pytest

from controller.errors import InputError, RunError
from controller.state.latch import Latch, StoppedError
from tests import hardware
from tests.controller.daemon.bench import HOUR_S, SCHEDULE, at, edit, true_beam
from tests.drivers.panels.bench import needs_pty


def test_it_homes_reaches_the_scheduled_beam_and_then_moves_only_at_switches(bench):
    assert true_beam(bench.rig) == "day"
    assert bench.status["converged"] and bench.status["reading"]["verdict"] == "good"
    steps, readings = bench.steps(), bench.rig.readings
    bench.advance(7.99)
    assert bench.steps() == steps and bench.rig.readings == readings + 15
    assert bench.daemon.worker.jobs.count("make_design") == 2, "night is designed ahead"
    jobs = list(bench.daemon.worker.jobs)
    assert true_beam(bench.advance(0.02).rig) == "night"
    assert bench.history.runs(1)[0].started_s == pytest.approx(at("2027-01-05T20:00+01:00"), abs=1)
    assert bench.daemon.worker.jobs == jobs and bench.runs() == ["switch", "switch"]


def test_a_restart_moves_and_designs_nothing_but_makes_up_a_missed_slot(bench):
    steps = bench.advance(1).steps()
    assert bench.restart().steps() == steps and bench.status["converged"]
    assert true_beam(bench.restart(down_h=3 * 24 + 9).rig) == "night"
    assert bench.runs() == ["switch", "switch"]
    assert "make_design" not in bench.daemon.worker.jobs


def test_a_clock_jump_is_followed_but_a_small_step_back_undoes_no_switch(bench):
    bench.clock.time += 8 * HOUR_S
    assert true_beam(bench.advance(0.5).rig) == "night"
    bench.clock.time = at("2026-12-01T19:00+01:00")
    assert true_beam(bench.advance(0.5).rig) == "day"
    assert true_beam(bench.advance(0.51).rig) == "night"
    runs = bench.runs()
    bench.clock.time -= 300
    assert true_beam(bench.restart().rig) == "night"
    assert bench.advance(1).runs() == runs == ["switch"] * 4


def test_an_override_outlasts_a_switch_a_restart_and_its_file(bench):
    aside = bench.path.parent / "aside.toml"
    bench.run(bench.daemon.apply(aside, 10 * HOUR_S))
    aside.unlink()
    assert bench.status["next_switches"][0]["name"] == "night"
    assert bench.status["next_switches"][0]["time"].startswith("2027-01-05T22:00")
    bench.wipe("P2")
    assert true_beam(bench.restart(down_h=9).rig) == "aside"
    assert bench.runs() == ["switch", "override", "rejoin"]
    assert true_beam(bench.advance(1.01).rig) == "night"


def test_an_override_ends_at_the_next_switch_or_on_resume(bench):
    bench.run(bench.daemon.apply("night"))
    assert bench.status["wanted"]["until"] == "2027-01-05T20:00:00+01:00"
    assert true_beam(bench.rig) == "night"
    bench.run(bench.daemon.resume())
    assert true_beam(bench.rig) == "day"
    with pytest.raises(InputError, match="day, night"):
        bench.run(bench.daemon.apply("dusk"))


def test_a_stop_stays_latched_across_a_restart_until_it_is_cleared(make_bench):
    bench = make_bench(daemon={"check_every_s": 86_400}).start()
    bench.run(bench.daemon.stop())
    steps = bench.steps()
    assert bench.restart(down_h=9).status["state"] == "stopped"
    with pytest.raises(StoppedError):
        bench.run(bench.daemon.apply("night"))
    assert bench.advance(0.002).steps() == steps
    Latch(bench.rig.site.state_dir).clear()
    assert true_beam(bench.advance(0.002).rig) == "night"
    assert bench.status["wanted"]["reason"] == "schedule"


def test_the_limit_on_switches_holds_across_restarts_but_not_against_an_operator(make_bench):
    busy = [SCHEDULE[0] | {"cron": "0 * * * *"}, SCHEDULE[1] | {"cron": "30 * * * *"}]
    bench = make_bench(schedule=busy, daemon={"max_switches_per_day": 3}).start()
    bench.advance(3).restart().advance(3)
    assert bench.runs() == ["switch", "switch", "switch", "alert"] and bench.alerts == ["limit"]
    bench.run(bench.daemon.apply("night", 60))
    assert true_beam(bench.rig) == "night"
    assert true_beam(bench.advance(6.1).rig) == "day" and bench.alerts == []


def test_a_reload_takes_a_sound_file_and_leaves_the_old_one_running_otherwise(bench):
    edit(bench.path, "0 20 * * *", "0 25 * * *")
    with pytest.raises(InputError, match="bad hour"):
        bench.run(bench.daemon.reload())
    edit(bench.path, "0 25 * * *", "0 11 * * *")
    edit(bench.path.parent / "night.toml", "[target]", "[targt]")
    with pytest.raises(InputError, match="targt"):
        bench.run(bench.daemon.reload())
    assert bench.alerts == ["config"] and true_beam(bench.advance(9).rig) == "night"

    edit(bench.path, "night.toml", "aside.toml")
    edit(bench.path, "takeup_steps = 24", "takeup_steps = 30")
    bench.run(bench.daemon.reload())
    assert bench.alerts == [] and true_beam(bench.rig) == "aside"
    assert bench.daemon.context.station.site.motors.takeup_steps == 30


def test_a_stored_design_can_be_scheduled(make_bench, qsirs):
    bench = make_bench(schedule=[{"cron": "0 6 * * *", "design": "stored", "name": "event"}])
    folder = bench.path.parent
    qsirs("design", folder / "aside.toml", "--out", folder / "stored", "--no-report")
    assert true_beam(bench.start().rig) == "aside"
    assert bench.status["in_force"]["name"] == "event"
    assert "make_design" not in bench.daemon.worker.jobs


def test_without_a_schedule_it_keeps_the_design_last_applied(make_bench, qsirs):
    bench = make_bench(schedule=None)
    assert bench.start().status["wanted"] is None and bench.steps() == 0
    bench.end()
    qsirs("apply", bench.path, bench.path.parent / "night.toml", "--home")
    qsirs("home", bench.path)
    assert true_beam(bench.start().rig) == "night"


def test_a_design_that_cannot_be_computed_raises_one_alert_and_the_rest_goes_on(make_bench):
    bench = make_bench().start()
    design = bench.daemon.context.design_cache.design

    async def failing(site, beam, source):
        if beam.name == "night":
            raise RunError("the process that computes designs died", "")
        return await design(site, beam, source)

    bench.daemon.context.design_cache.design = failing
    assert true_beam(bench.advance(12).rig) == "day" and bench.alerts == ["beam:night"]
    bench.daemon.context.design_cache.design = design
    assert true_beam(bench.advance(2).rig) == "night"
    assert bench.runs().count("alert") == 1 and bench.alerts == []


def test_old_history_is_pruned_but_not_by_a_clock_that_is_briefly_wrong(make_bench):
    bench = make_bench(schedule=SCHEDULE[:1], daemon={"keep_days": 2}).start()
    bench.restart(down_h=24 * 10_000).restart(down_h=-24 * 10_000)
    assert bench.runs() == ["switch"]
    bench.restart(down_h=24 * 3).restart(down_h=25)
    assert bench.runs() == []
    assert min(gain.time_s for gain in bench.history.gains()) > at("2027-01-08T00:00Z")


def test_a_damaged_memory_is_set_aside(bench):
    steps, state = bench.steps(), bench.rig.site.state_dir
    bench.end()
    (state / "daemon-memory.json").write_text("{", encoding="utf-8")
    assert bench.start().status["converged"] and bench.steps() == steps
    assert (state / "daemon-memory.damaged").exists()


@needs_pty
def test_it_keeps_other_kinds_of_panel_on_schedule(make_bench, tmp_path):
    (tmp_path / "mine.py").write_text(hardware.MINE, encoding="utf-8")
    link, kinds = hardware.ptys(tmp_path), ["grbl", "feetech", "own", "plain"]
    panels = [
        hardware.panel(kind, kind, 4 * (n % 2), link=link) | {"row": 4 * (n // 2)}
        for n, kind in enumerate(kinds)
    ]
    bench = make_bench(panels=panels, motors={"settle_s": 0}).start()
    steps = bench.steps()
    assert (true_beam(bench.rig), bench.advance(2).steps(), bench.alerts) == ("day", steps, [])
    assert [panel["verified"] for panel in bench.status["panels"]] == [True, True, True, False]
    bench.rig.reset("grbl")
    bench.rig.slip("feetech", 300)
    assert true_beam(bench.advance(1).rig) == "day"
    assert (true_beam(bench.advance(6).rig), bench.alerts) == ("night", [])
