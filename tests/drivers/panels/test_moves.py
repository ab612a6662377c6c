"""Moves through the real client, checked against the simulator's truth."""

import asyncio
import time
import types

import pytest

from drivers.errors import HardwareError
from drivers.panels import (
    Connector,
    IdentityError,
    Motion,
    NotHomedError,
    RestartedError,
    StoppedError,
    Timing,
    home_time_s,
    move_time_s,
    travel_steps,
)
from drivers.panels.native import panel as panel_module
from simulators.panels import Mechanics
from tests.drivers.firmware.talk import Talk
from tests.drivers.panels.bench import MOTION, TARGETS, bench, run, simulated, until


@run
async def test_nothing_moves_before_homing_or_before_commit():
    async with bench(homed=False) as rig:
        assert (await rig.panel.status()).state == "unhomed"
        for attempt in (rig.panel.positions(), rig.panel.stage(TARGETS, MOTION)):
            with pytest.raises(NotHomedError, match="qsirs home"):
                await attempt
        assert rig.sim.steps_made == 0
        assert (await rig.home()).homed
        assert rig.sim.motor_s < home_time_s(6, MOTION, 2)
        await rig.panel.stage(TARGETS, MOTION)
        assert rig.sim.true_steps() == [0] * 6
        assert (await rig.panel.status()).staged
        await rig.panel.commit()
        assert not (await rig.panel.wait()).staged
        assert rig.sim.true_steps() == await rig.panel.positions() == TARGETS


@run
async def test_the_estimates_of_a_dry_run_are_what_the_move_takes():
    async with bench() as rig:
        steps, seconds = rig.sim.steps_made, rig.sim.motor_s
        await rig.move(TARGETS)
        assert rig.sim.steps_made - steps == sum(travel_steps([0] * 6, TARGETS, MOTION))
        assert rig.sim.motor_s - seconds == pytest.approx(move_time_s([0] * 6, TARGETS, MOTION, 2))
        assert move_time_s(TARGETS, TARGETS, MOTION, 2) == 0
        assert rig.sim.most_moving == 2


@run
async def test_backlash_shows_without_take_up():
    async with bench(motion=Motion(100, steps_per_turn=200)) as rig:
        await rig.move(TARGETS)
        assert rig.sim.true_steps() == [50, -24.5, 0, 199, 401, -1.5]


@run
async def test_faulty_motors_are_reported_and_left_out():
    async with bench() as rig:
        rig.sim.stick(1)
        rig.sim.stick(4, on_sensor=True)
        faults = {1: "never reaches its home sensor", 4: "never leaves its home sensor"}
        assert (await rig.home()).faults == faults
        assert (await rig.move(TARGETS)).faults == faults
        assert await rig.panel.positions() == [50, 0, 0, 199, 0, -7]
        rig.sim.reset()
        assert (await rig.panel.status()).faults == faults
        rig.sim.free(1)
        assert list((await rig.home()).faults) == [4]


@run
async def test_homing_repairs_a_silent_slip():
    async with bench() as rig:
        rig.sim.slip(0, 13)
        await rig.move(TARGETS)
        assert rig.sim.true_steps()[0] == TARGETS[0] + 13
        await rig.home()
        await rig.move(TARGETS)
        assert rig.sim.true_steps() == TARGETS


@run
async def test_a_bounded_element_homes_and_is_never_sent_past_its_travel():
    sim = simulated(motors=2, mechanics=Mechanics(travel_steps=(0, 90), backlash_steps=3))
    async with bench(sim=sim, motion=Motion(100, 4, travel_steps=(0, 90))) as rig:
        for targets in ([90, 1], [0, 90]):
            await rig.move(targets)
            assert sim.true_steps() == targets
        with pytest.raises(HardwareError, match="leave its travel"):
            await rig.move([91, 0])
        with pytest.raises(HardwareError, match="beyond its limits"):
            await rig.panel.stage([91, 0], Motion(100, travel_steps=(0, 500)))
        assert sim.true_steps() == [0, 90]


@run
async def test_a_wrong_motor_count_or_a_stalling_speed_is_refused():
    async with bench() as rig:
        with pytest.raises(HardwareError, match="6 motors, but got 2"):
            await rig.panel.stage([1, 2], MOTION)
        with pytest.raises(HardwareError, match="at most 600 steps/s"):
            await rig.panel.stage(TARGETS, Motion(900, steps_per_turn=200))
        with pytest.raises(RuntimeError):
            await rig.panel.commit()


@run
async def test_a_large_panel_takes_several_lines_within_the_wire_budget():
    async with bench(sim=simulated(motors=144)) as rig:
        targets = [-999_000_000 + motor for motor in range(144)]
        rig.panel.session.exchange.timing = Timing(resend_s=60, patience_s=60)  # No repeats.
        await rig.panel.status()
        before = rig.cable.counts["bytes"]
        await rig.start(targets)
        assert (rig.cable.counts["bytes"] - before) * 10 / 115200 < 0.2
        await rig.panel.wait()
        assert await rig.connector.panel("A", rig.panel.link).positions() == targets
        assert rig.sim.true_steps() == targets


@pytest.mark.parametrize("after_s", [0.05, 0.6, 2.3, 2.9, 3.3])
@run
async def test_a_stop_leaves_positions_known_and_backlash_remembered(after_s):
    async with bench() as rig:
        await rig.freeze_in_move(after_s=after_s)
        waiting = asyncio.create_task(rig.panel.wait())
        await rig.panel.stop()
        with pytest.raises(StoppedError):
            await waiting
        rig.sim.reset()
        rig.thaw()
        halted = await rig.panel.positions()
        assert halted != TARGETS
        await rig.move(halted)
        assert rig.sim.true_steps() == halted


@pytest.mark.parametrize("turns", range(0, 24, 2))
@run
async def test_a_stop_overtakes_a_move_at_any_stage(turns):
    async with bench() as rig:
        rig.sim.clock.speed = 0
        moving = asyncio.create_task(rig.move(TARGETS))
        for _ in range(turns + 1):
            await asyncio.sleep(0)
        await rig.panel.stop()
        with pytest.raises(StoppedError):
            await moving
        rig.thaw()
        assert rig.sim.true_steps() == [0] * 6


@run
async def test_another_clients_stop_voids_what_was_staged():
    async with bench() as rig:
        await rig.panel.stage(TARGETS, MOTION)
        await rig.connector.panel("A", rig.panel.link).stop()
        with pytest.raises(StoppedError):
            await rig.panel.commit()
        assert rig.sim.true_steps() == [0] * 6


@run
async def test_a_stop_while_homing_leaves_the_panel_unhomed():
    async with bench() as rig:
        rig.sim.clock.speed = 0
        await rig.panel.home(MOTION)
        assert (await rig.panel.status()).state == "homing"
        await rig.panel.stop()
        status = await rig.panel.status()
        assert status.stopped and not status.homed


@run
async def test_a_power_cycle_needs_homing_only_in_mid_move():
    async with bench() as rig:
        first = await rig.move(TARGETS)
        rig.sim.reset()
        assert (await rig.panel.status()).identity.boot_id != first.identity.boot_id
        assert await rig.panel.positions() == TARGETS
        await rig.freeze_in_move([0] * 6)
        rig.sim.reset()
        with pytest.raises(RestartedError):
            await rig.panel.wait()
        assert not (await rig.panel.status()).homed


@run
async def test_a_reset_between_stage_and_commit_moves_nothing():
    async with bench() as rig:
        await rig.panel.stage(TARGETS, MOTION)
        rig.sim.reset()
        with pytest.raises(RestartedError):
            await rig.panel.commit()
        assert rig.sim.true_steps() == [0] * 6


@run
async def test_a_late_line_of_an_abandoned_move_cannot_spoil_the_next():
    async with bench() as rig:
        await rig.panel.stage(TARGETS, MOTION)
        await rig.panel.status()  # Behind any repeat of its own targets.
        Talk(rig.sim.handle).stage([9] * 6)
        await rig.panel.commit()
        await rig.panel.wait()
        assert rig.sim.true_steps() == TARGETS


@run
async def test_swapped_cables_are_caught_before_anything_moves():
    async with bench() as one, bench(sim=simulated("B")) as other:
        await one.panel.stage(TARGETS, MOTION)
        one.cable.swap(other.cable)
        for attempt in (one.panel.commit(), one.move(TARGETS), one.home(), one.panel.status()):
            with pytest.raises(IdentityError, match="panel B answers on socket"):
                await attempt
        assert one.sim.true_steps() == other.sim.true_steps() == [0] * 6
        one.cable.swap(other.cable)
        await one.move(TARGETS)
        assert one.sim.true_steps() == TARGETS


@run
async def test_a_successor_can_wait_for_a_move_that_it_did_not_start():
    async with bench() as rig:
        await rig.freeze_in_move()
        successor = rig.connector.panel("A", rig.panel.link)
        status = await successor.status()
        assert status.state == "moving"
        assert (await successor.session.report()).left_s == pytest.approx(3.9, abs=0.4)
        lines = rig.cable.counts["lines"]
        waiting = asyncio.create_task(successor.wait())
        await until(lambda: rig.cable.counts["lines"] > lines + 4)
        assert not waiting.done()
        rig.thaw()
        await waiting
        assert await successor.positions() == TARGETS


@run
async def test_a_move_that_never_ends_is_stopped():
    async with bench() as rig, Connector(timing=Timing(60, patience_s=0.05)) as connector:
        rig.sim.clock.speed = 0
        panel = connector.panel("A", rig.panel.link)
        await panel.stage([1] * 6, Motion(100, steps_per_turn=200))
        await panel.commit()
        with pytest.raises(HardwareError, match="no progress"):
            await panel.wait()
        assert not rig.sim.moving


@run
async def test_a_stalled_host_does_not_take_a_move_for_stuck(monkeypatch):
    async with bench() as rig:
        await rig.freeze_in_move()
        report, lost_s = rig.panel.session.report, [0]

        async def stall_after_the_second():
            answer = await report()
            lost_s.append(1000 * (len(lost_s) == 2))
            if any(lost_s):
                rig.thaw()
            return answer

        rig.panel.session.report = stall_after_the_second
        clock = types.SimpleNamespace(monotonic=lambda: time.monotonic() + sum(lost_s))
        monkeypatch.setattr(panel_module, "time", clock)
        assert (await rig.panel.wait()).positions == tuple(TARGETS)
