"""A program's own loop: `connect`, `set_phases` and `read`, against the simulator's truth."""

import asyncio
import gc
import math
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qsirs

from controller import calibration
from controller.api.connection import perform
from controller.commissioning.fitting.parameters import as_written, edit_panels
from controller.state.positions import Intent
from drivers.elements import wrap_deg
from tests.controller.station.bench import cut_links, wait_until, with_station

PHASES_DEG = np.random.default_rng(1).uniform(0, 360, (8, 8))
# Half a step of the default gear.
STEP_DEG = 0.18


def error_deg(rig, phases_deg):
    return np.abs(wrap_deg(rig.phases_deg() - phases_deg))


def runs(site):
    return [(run["command"], run["outcome"]) for run in reversed(qsirs.history(site))]


def test_the_loop_sets_what_it_is_given_and_reads_what_that_gives(qsirs_rig):
    rig = qsirs_rig(shape=(8, 4), simulator={"backlash_percent": 0.5, "background_db": 90})
    with qsirs.connect(rig.site.path) as surface:
        surface.home()
        for phases_deg in (PHASES_DEG[:, :4], *(np.full((8, 4), each) for each in (0, 90, -180))):
            done, reading = surface.set_phases(phases_deg), surface.read()
            assert error_deg(rig, phases_deg).max() < STEP_DEG
            assert error_deg(rig, done.phases_deg).max() < 1e-6 and done.error_deg < STEP_DEG
            assert (done.move.motors > 0, done.warnings) == (True, ())
            assert reading.measured_db == pytest.approx(rig.gain_db(), abs=0.3)
            predicted = qsirs.predict(surface, phases_deg)
            assert reading.power_dbm == pytest.approx(predicted.power_dbm, abs=0.3)
    assert runs(rig.site) == [("connect", "passed"), ("home", "passed")]
    assert len(qsirs.history(rig.site, "gains")) == 4
    assert qsirs.history(rig.site)[-1]["travel_steps"] > 0


def test_the_calibration_is_added_only_on_request(rig):
    with qsirs.connect(rig.site) as surface:
        with pytest.raises(qsirs.InputError, match="no calibration"):
            surface.set_phases(PHASES_DEG, calibrated=True)
        rig.drift("P1", 70)
        found = edit_panels(as_written(rig.site), {"P1": {"offset_deg": 70}})
        calibration.save(rig.site, found)
        for calibrated, worst_deg in ((False, 70), (True, 0)):
            done = surface.set_phases(PHASES_DEG, calibrated=calibrated)
            assert error_deg(rig, PHASES_DEG).max() == pytest.approx(worst_deg, abs=STEP_DEG)
            assert done.calibration == (1 if calibrated else None) and done.error_deg < STEP_DEG
            predicted = qsirs.predict(surface, PHASES_DEG, calibrated=calibrated)
            assert predicted.gain_db == pytest.approx(surface.read().predicted_db, abs=0.05)


@pytest.mark.parametrize(
    ("phases", "cause"),
    [
        (np.zeros((4, 8)), r"shape \(4, 8\).*give its \.T"),
        (np.zeros(32), r"shape \(32,\)"),
        (90, "shape"),
        (np.ones((8, 4), complex), "numpy.angle"),
        (np.ones((8, 4), bool), "no array of numbers"),
        ([[1, 2], [3]], "no array of numbers"),
        (None, "no array of numbers"),
        (np.where(np.eye(8, 4), np.inf, 0), "column 0, row 0: the phase is not a finite"),
        (np.ma.masked_equal(np.eye(8, 4, -1), 1), "column 1, row 0"),
    ],
)
def test_what_is_no_array_of_phases_moves_nothing(qsirs_rig, phases, cause):
    rig = qsirs_rig(shape=(8, 4))
    with qsirs.connect(rig.site) as surface:
        surface.home()
        with pytest.raises(qsirs.InputError, match=cause):
            surface.set_phases(phases)
    assert not any(at.any() for at in rig.positions().values())


def test_what_was_not_set_as_asked_is_told_once(qsirs_rig, caplog):
    rig = qsirs_rig(element={"steps_per_turn": 16})
    rig.stick("P1", 5)
    with qsirs.connect(rig.site) as surface:
        surface.home()
        done = [surface.set_phases(np.radians(PHASES_DEG)) for _ in range(2)][-1]
    assert np.argwhere(np.isnan(done.phases_deg)).tolist() == [[1, 1]]
    assert (done.stuck_motors, done.error_deg > 5) == (1, True)
    assert [caplog.text.count(word) for word in ("radians", "elements reach", "Stuck")] == [1] * 3


def test_every_safety_check_holds(qsirs_rig):
    rig = qsirs_rig()
    with qsirs.connect(rig.site) as surface:
        with pytest.raises(qsirs.HardwareError, match="not homed"):
            surface.set_phases(PHASES_DEG)
        surface.home()
        with pytest.raises(qsirs.RunError, match="Python connection"):
            qsirs.home(rig.site)
        qsirs.stop(rig.site.path)
        with pytest.raises(qsirs.RunError, match="stopped"):
            surface.set_phases(PHASES_DEG)
        qsirs.stop(surface, clear=True)
        rig.swap_cables("P1", "P4")
        with pytest.raises(qsirs.HardwareError, match="panel P4 answers"):
            surface.set_phases(PHASES_DEG)
    assert not any(at.any() for at in rig.positions().values())
    assert runs(rig.site)[0] == ("connect", "failed")


def test_a_reading_is_refused_once_a_panel_has_left_its_phases(rig):
    async def push(station, _):
        panel = station.fleet.panels["P2"]
        await panel.stage([5] * 16, station.site.motion)
        await panel.commit()

    with qsirs.connect(rig.site) as surface:
        surface.set_phases(PHASES_DEG)
        perform(surface, "push", push, record=False)
        with pytest.raises(qsirs.HardwareError, match="P2: it is no longer where its phases"):
            surface.read()


def test_a_dead_panel_can_be_left_out(rig):
    cut_links(rig, "P4")
    with qsirs.connect(rig.site.path) as surface:
        done = surface.set_phases(PHASES_DEG, without=["p4"])
        assert surface.read().measured_db == pytest.approx(rig.gain_db(), abs=0.3)
    assert done.without == ("P4",) and np.isnan(done.phases_deg[4:, 4:]).all()
    assert error_deg(rig, PHASES_DEG)[:4].max() < STEP_DEG


def in_mid_move(rig, action):
    """Do this on another thread, once the motors of a slow move have started."""
    rig.clock.speed = 0.02
    thread = threading.Thread(
        target=lambda: (wait_until(lambda: all(p.moving for p in rig.panels.values())), action())
    )
    thread.start()
    return thread


@pytest.mark.skipif(sys.platform == "win32", reason="sends Unix signals")
def test_ctrl_c_halts_and_leaves_the_connection_usable(rig):
    main = threading.main_thread().ident
    with qsirs.connect(rig.site) as surface:
        in_mid_move(rig, lambda: signal.pthread_kill(main, signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            surface.set_phases(PHASES_DEG)
        assert not rig.moving and qsirs.status(surface)["move"]["state"] == "halted"
        rig.clock.speed = math.inf
        surface.set_phases(PHASES_DEG)
    assert error_deg(rig, PHASES_DEG).max() < STEP_DEG


@pytest.mark.parametrize(
    ("end", "cause"), [(qsirs.stop, "stopped"), (qsirs.Connection.close, "closed")]
)
def test_another_thread_can_halt_a_move(rig, end, cause):
    with qsirs.connect(rig.site) as surface:
        other = in_mid_move(rig, lambda: end(surface))
        with pytest.raises(qsirs.RunError, match=cause):
            surface.set_phases(PHASES_DEG)
        other.join()
        assert not rig.moving


def test_threads_take_turns(rig):
    with qsirs.connect(rig.site) as surface, ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda turn: surface.set_phases(PHASES_DEG + turn), range(0, 360, 45))
        assert all(done.error_deg < STEP_DEG for done in results)


def test_a_notebook_needs_no_with_block(rig):
    async def cell():
        surface = qsirs.connect(rig.site)
        surface.set_phases(PHASES_DEG.tolist())
        return surface

    surface = asyncio.run(cell())
    assert surface.read().predicted_db is not None
    surface.close()
    surface.close()
    with pytest.raises(qsirs.RunError, match="closed"):
        surface.read()
    qsirs.connect(rig.site).read()
    gc.collect()
    assert qsirs.status(rig.site)["holder"] is None
    assert not [each for each in threading.enumerate() if each.name == "qsirs"]


def test_an_exception_keeps_its_traceback_and_is_on_record(rig):
    def my_algorithm():
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught, qsirs.connect(rig.site):
        my_algorithm()
    assert caught.traceback[-1].name == "my_algorithm"
    assert runs(rig.site)[-1] == ("connect", "error")


def test_a_script_that_never_closes_ends_cleanly(rig):
    code = "import sys, qsirs; surface = qsirs.connect(sys.argv[1]); surface.read()"
    command = [sys.executable, "-P", "-c", code, rig.site.path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert runs(rig.site)[-1] == ("connect", "passed")


def test_a_site_stays_where_it_was_loaded(rig, monkeypatch, tmp_path_factory):
    calibration.save(rig.site, as_written(rig.site))
    elsewhere, name = tmp_path_factory.mktemp("elsewhere"), rig.site.path.name
    monkeypatch.chdir(rig.site.path.parent)
    with qsirs.connect(name) as surface:
        monkeypatch.chdir(elsewhere)
        assert qsirs.apply(surface, PHASES_DEG).calibration == 1
        assert runs(surface)[-1] == ("apply", "passed")
        qsirs.stop(surface)
        with pytest.raises(qsirs.RunError, match=f"`qsirs stop {name} --clear`"):
            surface.set_phases(PHASES_DEG)
    assert not list(elsewhere.iterdir())


def leave_a_killed_move(rig):
    """As after a kill between the record of a move and its first command."""

    async def begin(station):
        targets = {name: at + 100 for name, at in (await station.locate(["P1"])).items()}
        station.ledger.begin(Intent("started", 0, targets))

    with_station(rig, begin, record=False)


@pytest.mark.parametrize("reconnect", [False, True])
def test_a_stop_cancels_a_killed_move_while_connected(rig, reconnect):
    leave_a_killed_move(rig)
    before = rig.weights()
    with qsirs.connect(rig.site) as surface:
        qsirs.stop(surface)
        qsirs.stop(surface, clear=True)
        if not reconnect:
            surface.read()
    qsirs.measure(rig.site)
    assert np.array_equal(rig.weights(), before)
    assert qsirs.status(rig.site)["move"]["state"] == "halted"


def test_a_reading_finishes_a_move_that_was_killed_after_the_last_stop(rig):
    qsirs.stop(rig.site)
    qsirs.stop(rig.site, clear=True)
    leave_a_killed_move(rig)
    with qsirs.connect(rig.site) as surface:
        surface.read()
    assert rig.positions()["P1"].tolist() == pytest.approx([100] * 16)


def test_a_reading_is_refused_after_phases_that_were_cut_short(rig):
    with qsirs.connect(rig.site) as surface:
        other = in_mid_move(rig, lambda: qsirs.stop(surface))
        with pytest.raises(qsirs.RunError, match="stopped"):
            surface.set_phases(PHASES_DEG)
        other.join()
        qsirs.stop(surface, clear=True)
        rig.clock.speed = math.inf
        with pytest.raises(qsirs.HardwareError, match="cut short"):
            surface.read()
        surface.home(["P1"])
        assert surface.read().predicted_db is not None


def test_a_later_stop_does_not_hide_a_failure(qsirs_rig):
    rig = qsirs_rig()
    with pytest.raises(qsirs.RunError, match="stopped"), qsirs.connect(rig.site) as surface:
        with pytest.raises(qsirs.HardwareError, match="not homed"):
            surface.set_phases(PHASES_DEG)
        surface.home()
        qsirs.stop(surface)
        surface.set_phases(PHASES_DEG)
    assert runs(rig.site)[0] == ("connect", "failed")


def test_a_command_fails_only_its_own_run(rig):
    rig.swap_cables("P1", "P4")
    with qsirs.connect(rig.site) as surface, pytest.raises(qsirs.HardwareError):
        surface.home()
    assert runs(rig.site)[-2:] == [("connect", "passed"), ("home", "failed")]


FORKING = """
import os, signal, sys, qsirs
with qsirs.connect(sys.argv[1]) as surface:
    surface.read()
    if os.fork() == 0:
        signal.alarm(60)
        try:
            surface.read()
        except qsirs.RunError as error:
            print(error.problem, flush=True)
        sys.exit()
    print(os.wait()[1], qsirs.history(surface)[0]["outcome"])
    surface.read()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="forks")
def test_a_forked_child_is_refused_and_leaves_the_connection_alone(rig):
    command = [sys.executable, "-P", "-c", FORKING, rig.site.path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert done.stdout.splitlines() == ["the connection belongs to another process", "0 running"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends Unix signals")
def test_ctrl_c_halts_the_move_of_another_thread(rig):
    main = threading.main_thread().ident
    with ThreadPoolExecutor(2) as pool, qsirs.connect(rig.site) as surface:

        def interrupt():
            wait_until(lambda: main in surface._session._busy)
            signal.pthread_kill(main, signal.SIGINT)

        rig.clock.speed = 0
        move = pool.submit(surface.set_phases, PHASES_DEG)
        wait_until(lambda: all(panel.moving for panel in rig.panels.values()))
        pool.submit(interrupt)
        with pytest.raises(KeyboardInterrupt):
            surface.read()
        assert not rig.moving
        with pytest.raises(qsirs.RunError, match="Ctrl-C"):
            move.result()
        assert qsirs.status(surface)["move"]["state"] == "halted"
