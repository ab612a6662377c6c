"""What months alone can bring: lost files, stale alerts, and an end at a bad moment."""

import asyncio
import io
import shutil

import pytest

from controller.daemon.control import memory, service
from controller.errors import RunError
from controller.state import database
from controller.state.latch import StoppedError
from tests.controller.daemon.bench import HOUR_S, SCHEDULE, edit, true_beam


def test_it_ends_in_mid_move_even_if_a_panel_does_not_confirm_the_halt(bench, caplog):
    async def end_in_mid_move():
        asked = asyncio.create_task(bench.daemon.apply("night"))
        while not all(panel.moving for panel in bench.rig.panels.values()):
            await asyncio.sleep(0.01)
        bench.plug("P2", False)
        asked.cancel()
        bench.task.cancel()
        await asyncio.wait([bench.task], timeout=60)
        return bench.task.done()

    bench.rig.clock.speed = 0
    assert bench.run(end_in_mid_move())
    assert [name for name, panel in bench.rig.panels.items() if panel.moving] == ["P2"]
    assert any("not confirmed" in each.fields.get("message", "") for each in caplog.records)


def test_clearing_a_stop_does_not_resume_the_override_that_it_halted(bench):
    async def stop_in_mid_move():
        asked = asyncio.create_task(bench.daemon.apply("night"))
        while not bench.rig.moving:
            await asyncio.sleep(0.01)
        await bench.daemon.stop()
        await asked

    speed, bench.rig.clock.speed = bench.rig.clock.speed, 0
    with pytest.raises(StoppedError):
        bench.run(stop_in_mid_move())
    bench.rig.clock.speed = speed
    bench.restart().daemon.context.station.latch.clear()
    assert true_beam(bench.advance(0.01).rig) == "day" and bench.status["converged"]


def test_a_fault_that_shows_only_at_each_reading_is_one_alert(make_bench):
    bench = make_bench(daemon={"poll_every_s": 600}).start()
    station = bench.daemon.context.station

    async def failing():
        raise RunError("cannot write state.db", "Close the other program that has it open.")

    station.measure = failing
    assert true_beam(bench.advance(9).rig) == "night"
    assert bench.runs().count("alert") == 1 and bench.alerts == ["fault"]
    del station.measure
    assert bench.advance(1).alerts == []


def test_a_full_disk_spends_no_move_and_the_switch_follows_soon_after_it(make_bench, monkeypatch):
    def full(*_):
        raise RunError("cannot write d\udce4mon.json", "Free some space.")

    bench = make_bench(daemon={"poll_every_s": 86_400}).start().advance(7.9)
    steps = bench.steps()
    with monkeypatch.context() as disk:
        disk.setattr(memory, "write_file", full)
        disk.setattr(database.Database, "transaction", full)
        assert "fault" in bench.advance(2).alerts and bench.steps() == steps
    assert true_beam(bench.advance(0.2).rig) == "night" and bench.alerts == []
    assert bench.status["moves"]["switches"] == 2


def test_a_reload_that_cannot_reopen_the_records_does_not_end_it(bench, monkeypatch):
    def locked(*_):
        raise RunError("cannot write state.db", "Close the other program that has it open.")

    edit(bench.path, "takeup_steps = 24", "takeup_steps = 30")
    with monkeypatch.context() as records:
        records.setattr(database.Database, "_prepare", locked)
        with pytest.raises(RunError, match="cannot write"):
            bench.run(bench.daemon.reload())
        assert bench.advance(0.5).alerts == ["config"] and bench.status["converged"]

        # They can also fail just after they were tried, when the old station is closed already.
        records.setattr(service, "Store", lambda _: io.BytesIO())
        with pytest.raises(RunError, match="not in force yet"):
            bench.run(bench.daemon.reload())
        assert "fault" in bench.advance(0.5).alerts
        bench.run(bench.daemon.stop())
    bench.daemon.context.station.latch.clear()
    assert bench.advance(0.2).alerts == [] and bench.status["reading"]["verdict"] == "good"
    assert bench.daemon.context.station.site.motors.takeup_steps == 30


def test_a_damaged_calibration_shows_in_the_status_until_it_is_mended(make_bench):
    bench = make_bench().commission().start()
    pointer = bench.rig.site.state_dir / "calibrations" / "current.json"
    sound = pointer.read_bytes()
    pointer.write_bytes(b"{")
    assert bench.advance(0.6).alerts == ["fault"] and not bench.status["converged"]
    pointer.write_bytes(sound)
    assert bench.advance(0.2).alerts == [] and bench.status["converged"]


@pytest.mark.parametrize("schedule", [SCHEDULE, None])
def test_a_lost_copy_of_the_design_in_force_is_made_again(make_bench, schedule):
    bench = make_bench(schedule=schedule).start()
    bench.run(bench.daemon.apply(bench.path.parent / "day.toml"))
    steps = bench.steps()
    bench.end()
    shutil.rmtree(bench.rig.site.state_dir / "applied")
    assert bench.start().status["reading"]["verdict"] == "good"
    assert bench.alerts == [] and bench.steps() == steps


def test_an_alert_for_a_design_does_not_outlive_its_cause(make_bench):
    bench = make_bench(schedule=SCHEDULE[:1], daemon={"presets": ["night.toml"]})
    design_cache = bench.start().daemon.context.design_cache
    fit = design_cache.fit

    async def failing(config, beam, *rest):
        if beam.name == "night":
            raise MemoryError
        if beam.name == "aside":
            raise RunError("the process that computes designs died", "")
        return await fit(config, beam, *rest)

    design_cache.fit = failing
    bench.plug("P2", False)  # The preset is worked out anew.
    bench.advance(1.1)
    with pytest.raises(RunError):
        bench.run(bench.daemon.apply(bench.path.parent / "aside.toml", HOUR_S))
    assert set(bench.alerts) == {"panels", "beam:night", "beam:aside"}
    design_cache.fit = fit
    bench.clock.time += 2 * HOUR_S
    assert bench.advance(1).alerts == ["panels"]


def test_without_a_schedule_an_override_ends_at_the_design_before_it(make_bench, qsirs):
    bench = make_bench(schedule=None).start()
    folder = bench.path.parent
    bench.run(bench.daemon.apply(folder / "day.toml"))
    bench.run(bench.daemon.apply(folder / "aside.toml", HOUR_S))
    assert true_beam(bench.restart().rig) == "aside"
    assert true_beam(bench.advance(1.1).rig) == "day"

    # What is applied while the daemon is down is the later word.
    bench.run(bench.daemon.apply(folder / "aside.toml"))
    bench.end()
    qsirs("apply", bench.path, folder / "night.toml")
    assert true_beam(bench.start().rig) == "night"
