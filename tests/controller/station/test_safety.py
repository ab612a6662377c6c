"""Faults, kills and stops: the controller's word must match the simulator's truth."""

import asyncio
import math
import signal
import sys
import threading

import numpy as np
import pytest

from controller import api
from controller.state.latch import Latch, StoppedError
from controller.station.motors.fleet import PanelsError
from controller.station.tasks.checking import check_firmware
from drivers.panels import UnreachableError
from drivers.panels.native.panel import NativePanel
from tests.controller.station.bench import (
    edit_site,
    kill,
    outcomes,
    wait_until,
    with_station,
    worst_error_deg,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends Unix signals")


def test_nothing_moves_before_homing(qsirs_rig, beam, qsirs):
    rig = qsirs_rig()
    before = rig.weights()
    assert "P1, P2, P3, P4: not homed" in qsirs("apply", rig.site.path, beam, status=1).err
    assert np.array_equal(rig.weights(), before)


def test_swapped_cables_are_caught_before_anything_moves(rig, beam, qsirs):
    rig.swap_cables("P1", "P4")
    before = rig.weights()
    for command in (("apply", rig.site.path, beam), ("home", rig.site.path)):
        message = qsirs(*command, status=1).err
        assert "panel P1: panel P4 answers" in message and "Nothing was moved" in message
    assert np.array_equal(rig.weights(), before)


def test_one_silent_panel_holds_back_all(rig, beam):
    rig.unplug("P2")
    before = rig.weights()
    with pytest.raises(PanelsError) as caught:
        with_station(rig, lambda station: station.apply(api.load_design(beam)), dead=["P2"])
    assert list(caught.value.failures) == ["P2"]
    assert np.array_equal(rig.weights(), before)


def test_a_panel_that_resets_in_mid_move_is_named_and_the_rest_arrive(rig, beam, mid_move, qsirs):
    rig.reset("P3")
    rig.clock.speed = math.inf
    assert mid_move.wait_for("arrived").process.wait(60) == 1
    assert "panel P3" in mid_move.output and "The other 3 arrived" in mid_move.output
    panels = qsirs("status", rig.site.path, "--json").json["panels"]
    assert [panel["on_target"] for panel in panels] == [True, True, False, True]
    assert "not homed" in qsirs("measure", rig.site.path, status=1).err
    qsirs("apply", rig.site.path, "--home")
    assert worst_error_deg(rig, beam) < 0.5


def test_the_next_command_finishes_a_killed_move(rig, beam, mid_move, qsirs, caplog):
    kill(mid_move)
    # As if the kill had come between two commits.
    with_station(rig, lambda station: station.fleet.halt(["P1"]), record=False)
    rig.clock.speed = math.inf
    wait_until(lambda: not rig.moving)
    before = rig.weights()
    assert "cut short by a kill" in qsirs("status", rig.site.path).out
    for command in (("check",), ("apply", "--dry-run")):
        assert "left its move unfinished" in qsirs(*command, rig.site.path).err
    assert np.array_equal(rig.weights(), before)
    assert qsirs("measure", rig.site.path, "--json").json["design"] == "beam"
    assert "Completing the move" in caplog.text
    assert worst_error_deg(rig, beam) < 0.5
    assert outcomes(qsirs, rig)[1:] == [
        ("apply", "killed"),
        ("check", "passed"),
        ("measure", "passed"),
    ]


def test_a_killed_move_that_cannot_be_finished_says_how_to_cancel_it(rig, mid_move, qsirs, caplog):
    kill(mid_move)
    assert outcomes(qsirs, rig)[-1] == ("apply", "killed")
    rig.reset("P3")
    rig.clock.speed = math.inf
    refused = qsirs("jog", rig.site.path, "--panel", "P1", "--steps", 5, status=1).err
    assert "P3: not homed" in refused and "To cancel it instead" in refused
    qsirs("home", rig.site.path, "--panel", "P3")
    assert "takes the place of" in caplog.text


def test_a_second_writer_is_refused_but_stop_halts_and_latches(rig, beam, mid_move, qsirs):
    holder = f"`qsirs apply` (process {mid_move.process.pid})"
    assert holder in qsirs("home", rig.site.path, status=1).err
    assert qsirs("status", rig.site.path, "--json").json["holder"] == holder
    qsirs("stop", rig.site.path)
    assert not rig.moving
    assert mid_move.process.wait(60) == 1
    rig.clock.speed = math.inf
    for command in (("apply", beam), ("home",), ("jog", "--panel", "P1", "--steps", 5)):
        assert "stopped" in qsirs(command[0], rig.site.path, *command[1:], status=1).err
    assert worst_error_deg(rig, beam) > 10
    qsirs("stop", rig.site.path, "--clear")
    qsirs("apply", rig.site.path)
    assert worst_error_deg(rig, beam) < 0.5
    assert outcomes(qsirs, rig)[1] == ("apply", "aborted")


@posix_only
def test_stop_reaches_the_panels_past_a_frozen_holder(rig, mid_move, qsirs):
    mid_move.process.send_signal(signal.SIGSTOP)
    try:
        qsirs("stop", rig.site.path)
        assert not rig.moving
    finally:
        mid_move.process.send_signal(signal.SIGCONT)
    assert mid_move.process.wait(60) == 1


@posix_only
def test_ctrl_c_halts_every_panel_without_latching(rig, beam, mid_move, qsirs):
    mid_move.process.send_signal(signal.SIGINT)
    assert mid_move.wait_for("panels are halted").process.wait(60) == 130
    assert not rig.moving
    status = qsirs("status", rig.site.path, "--json").json
    assert (status["move"]["state"], status["stopped"]) == ("halted", False)
    rig.clock.speed = math.inf
    qsirs("apply", rig.site.path)
    assert worst_error_deg(rig, beam) < 0.5


def test_a_stop_cancels_a_killed_move_for_good(rig, beam, mid_move, qsirs):
    kill(mid_move)
    rig.clock.advance(0.1)  # So the stop catches motors that run backward, with their play open.
    qsirs("stop", rig.site.path)
    qsirs("stop", rig.site.path, "--clear")
    rig.clock.speed, before = math.inf, rig.weights()
    qsirs("jog", rig.site.path, "--element", 0, 0, "--steps", 100)
    assert np.argwhere(rig.weights() != before).tolist() == [[0, 0]]
    qsirs("jog", rig.site.path, "--element", 1, 0, "--steps", -3)
    assert np.argwhere(rig.weights() != before).tolist() == [[0, 0], [1, 0]]
    qsirs("apply", rig.site.path)
    assert worst_error_deg(rig, beam) < 0.5


@pytest.mark.parametrize("steps", [-300, -3, 3, 300])
def test_a_jog_takes_up_the_play_of_its_own_motor(rig, qsirs, steps):
    before = rig.positions()["P1"].copy()
    qsirs("jog", rig.site.path, "--panel", "P1", "--motor", 2, "--steps", steps)
    assert (rig.positions()["P1"] - before).tolist() == pytest.approx([0, 0, steps] + [0] * 13)


def test_a_stop_between_stage_and_commit_moves_nothing(rig, beam, monkeypatch):
    stage = NativePanel.stage

    async def stage_then_stop(panel, *arguments):
        await stage(panel, *arguments)
        Latch(rig.site.state_dir).set()

    async def apply(station):
        # The watcher's halt voids a commit too, but only if it wins the race.
        station.fleet.halt = lambda names=None: asyncio.sleep(0, {})
        await station.apply(api.load_design(beam))

    monkeypatch.setattr(NativePanel, "stage", stage_then_stop)
    before = rig.weights()
    with pytest.raises(StoppedError):
        with_station(rig, apply)
    assert np.array_equal(rig.weights(), before)


def test_a_stop_tells_whether_it_got_past_a_broken_site_file(rig, mid_move, qsirs):
    edit_site(rig, "[surface]", "[surface")
    qsirs("stop", rig.site.path)
    assert mid_move.process.wait(60) == 1 and not rig.moving
    assert "no panel was told to halt" in qsirs("stop", rig.site.path, status=1).err


def test_a_stop_ends_the_conformance_test_before_its_next_move(rig):
    async def stopped_at_once(station):
        # The repeated halts would fail a rule by chance, and so end the test too.
        station.fleet.halt = lambda names=None: asyncio.sleep(0, {})
        asyncio.get_running_loop().call_soon(station.latch.set)
        await check_firmware(station, ["P1"], move=True)

    before_s = rig.panels["P1"].motor_s
    with pytest.raises(StoppedError):
        with_station(rig, stopped_at_once)
    assert rig.panels["P1"].motor_s == before_s


def test_a_stop_that_a_panel_does_not_confirm_is_a_failure(rig):
    rig.unplug("P4")
    failures = with_station(rig, lambda station: station.stop(), dead=["P4"])
    assert list(failures) == ["P4"]


@posix_only
def test_ctrl_c_in_a_script_tells_of_a_panel_that_did_not_halt(rig, beam, monkeypatch, caplog):
    async def interrupted(panel):
        if panel.id == "P1":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        await asyncio.Event().wait()

    async def silent(panel):
        raise UnreachableError(panel.device, "no answer", "")

    monkeypatch.setattr(NativePanel, "wait", interrupted)
    monkeypatch.setattr(NativePanel, "stop", silent)
    with pytest.raises(KeyboardInterrupt):
        api.apply(rig.site, beam)
    wait_until(lambda: "cut the power" in caplog.text)


def test_the_api_works_inside_a_running_event_loop(rig, beam):
    async def notebook():
        return api.apply(rig.site.path, beam)

    assert asyncio.run(notebook()).move.motors > 0
    assert worst_error_deg(rig, beam) < 0.5
