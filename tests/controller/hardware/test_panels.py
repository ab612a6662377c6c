"""Each kind of panel, from the site file to the simulator's truth."""

import numpy as np
import pytest

from controller import api
from controller.errors import InputError
from controller.site import load_site
from controller.station import Station
from drivers.errors import HardwareError
from tests import hardware
from tests.controller.station.bench import edit_site, scenario, wait_until
from tests.drivers.panels.bench import needs_pty, run, until
from tests.hardware import PANEL_KINDS, off_target

pytestmark = needs_pty


@pytest.fixture
def start(qsirs_rig, tmp_path):
    def homed(kind, link=None, **tables):
        tables["simulator"] = {"backlash_percent": 0.5} | tables.get("simulator", {})
        site = hardware.site_of(kind, tmp_path, link or hardware.ptys(tmp_path), **tables)
        rig = qsirs_rig(site)
        api.home(site)
        return rig

    return homed


def phases(rig, seed=0):
    return np.random.default_rng(seed).uniform(0, 360, rig.site.aperture.shape)


@pytest.mark.parametrize("kind", PANEL_KINDS)
def test_it_conforms_and_closes_the_loop(start, qsirs, kind):
    rig = start(kind)
    site = rig.site.path
    checks = qsirs("check", site, "--conformance", "--yes", "--json").json["checks"]
    assert len(checks) >= 8
    assert all(each["verified"] for each in checks) == (kind != "plain")
    design = api.design(scenario(rig.site.aperture.shape[0], gap_db=0), site=site, report=False)
    applied = api.apply(site, design)
    assert not off_target(rig, applied.move.targets["A"])
    assert applied.move.unverified == (("A",) if kind == "plain" else ())
    assert api.measure(site).power_dbm == pytest.approx(
        api.predict(site, design).power_dbm, abs=0.5
    )


@pytest.mark.parametrize("kind", ["grbl", "feetech", "own"])
def test_a_stop_from_another_command_halts_it_and_no_homing_is_needed(
    start, qsirs, qsirs_background, tmp_path, kind
):
    rig = start(kind)
    api.evaluate(scenario(4), phases(rig), out=tmp_path / "beam", report=False)
    rig.clock.speed = 0.05
    moving = qsirs_background("apply", rig.site.path, tmp_path / "beam")
    wait_until(lambda: rig.moving)
    assert "All panels are halted" in qsirs("stop", rig.site.path).out
    assert not rig.moving
    assert moving.process.wait() == 1
    rig.clock.speed = np.inf
    api.stop(rig.site.path, clear=True)
    assert not off_target(rig, api.apply(rig.site.path, phases(rig, 1)).move.targets["A"])


def test_what_a_driver_cannot_confirm_is_shown_as_unverified(start, qsirs, tmp_path):
    rig = start("plain")
    api.evaluate(scenario(4, gap_db=-30), phases(rig), out=tmp_path / "beam", report=False)
    for command in (["home"], ["apply", tmp_path / "beam"], ["status"], ["check"]):
        told = qsirs(command[0], rig.site.path, *command[1:], status=None).out
        assert "unverified" in told and "stands at" not in told, told
    stopped = qsirs("stop", rig.site.path)
    assert "All panels are halted" not in stopped.out and "unverified for A" in stopped.out


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("raise OSError('no port')", r"panel A: move\(\) of lab.py:B raised OSError at line 4"),
        ("time.sleep(3)", r"move\(\) of lab.py:B did not return in 0.5 s"),
        ("return False", "returned False"),
    ],
)
def test_a_driver_that_raises_or_hangs_is_a_named_fault(tmp_path, body, told):
    code = f"import time\nclass B:\n    def move(self, steps):\n        {body}\n"
    (tmp_path / "lab.py").write_text(code, encoding="utf-8")
    panel = hardware.panel("lab.py:B") | {"link": None, "timeout_s": 0.5 if "sleep" in body else 60}
    site = hardware.write(tmp_path, shape=(4, 4), panels=[panel])
    with pytest.raises(HardwareError, match=told):
        api.apply(site, np.full((4, 4), 90))
    assert api.history(site)[0]["outcome"] != "done"


@pytest.mark.parametrize("told", ["dict.fromkeys(range(16), 0)", "'0' * 16", "[0] * 15"])
def test_positions_that_are_no_list_by_motor_are_refused(tmp_path, told):
    code = f"class B:\n    move = print\n    def position(self):\n        return {told}\n"
    (tmp_path / "lab.py").write_text(code, encoding="utf-8")
    site = hardware.write(tmp_path, shape=(4, 4), panels=[hardware.panel("lab.py:B")])
    with pytest.raises(HardwareError, match="a list of 16 numbers"):
        api.home(site)


def test_a_jammed_servo_shows_at_once_and_the_next_move_goes_round_it(start):
    rig = start("feetech")
    rig.stick("A", 5)
    with pytest.raises(HardwareError, match=r"motor 5 \(servo 6\) jammed .*overload"):
        api.apply(rig.site.path, np.full((4, 4), 90))
    applied = api.apply(rig.site.path, np.full((4, 4), 200))
    assert applied.stuck_motors == 1
    assert not off_target(rig, applied.move.targets["A"], leaving=[5])
    rig.free("A", 5)
    assert api.home(rig.site.path).stuck == ()


def test_servos_start_a_few_at_a_time(start):
    rig = start("feetech", simulator={"speed": 50})
    edit_site(rig, 'driver = "feetech"', 'driver = "feetech"\noptions = { max_moving = 3 }')
    rig.panels["A"].most_moving = 0
    api.apply(rig.site.path, phases(rig))
    assert 1 <= rig.panels["A"].most_moving <= 3


INCHES = {13: 1.0, **dict.fromkeys(range(100, 108), 80.0)}


@pytest.mark.parametrize("settings", [{10: 0.0}, INCHES, INCHES | {376: 5.0}])
def test_grbl_is_read_in_any_frame_and_unit(start, settings):
    rig = start("grbl")
    for board in rig.panels["A"].devices:
        board.settings |= settings
    api.home(rig.site.path)
    applied = api.apply(rig.site.path, phases(rig))
    assert not off_target(rig, applied.move.targets["A"])


def test_a_grbl_board_without_switches_is_zeroed_by_hand_after_each_reset(start, qsirs):
    rig = start("grbl")
    for board in rig.panels["A"].devices:
        board.settings[22] = 0.0
    rig.reset("A")
    assert "--here" in qsirs("home", rig.site.path, status=1).err
    with pytest.raises(HardwareError, match="not homed"):
        api.apply(rig.site.path, phases(rig))
    qsirs("home", rig.site.path, "--here")
    assert api.home(rig.site.path).unverified == ("A",)
    assert not off_target(rig, api.apply(rig.site.path, phases(rig)).move.targets["A"])


def test_a_board_that_resets_when_its_port_opens_is_homed_by_the_same_command(start):
    rig = start("grbl", link=hardware.socket_link)
    rig.cables["A"].reset_on_open_s = 0.1
    with pytest.raises(HardwareError, match="not homed"):
        api.apply(rig.site.path, phases(rig))
    assert not off_target(rig, api.apply(rig.site.path, phases(rig), home=True).move.targets["A"])


def test_exchanged_grbl_boards_are_told_by_their_names(qsirs_rig, tmp_path):
    panel = hardware.panel("grbl") | {"options": {"names": ["low", "high"]}}
    rig = qsirs_rig(hardware.write(tmp_path, shape=(4, 4), panels=[panel]))
    rig.boards["A"][0].swap(rig.boards["A"][1])
    with pytest.raises(HardwareError, match="is called 'high', not 'low'"):
        api.home(rig.site.path)


@pytest.mark.parametrize(
    ("kind", "keys", "told"),
    [
        ("grbl", {"options": {"axes": 3}}, "options.*axes"),
        ("grbl", {"link": "mqtt"}, "over MQTT"),
        ("feetech", {"options": {"ids": [1, 2, 2]}}, "16 motors, and 2 different ids"),
        ("feetech", {"options": {"counts_per_step": 8}}, "does not span half a turn"),
        ("opensourceris", {}, "16×16"),
        ("lost.py:B", {}, "there is no file"),
        ("gbrl", {}, '"grbl"'),
    ],
)
def test_a_site_file_that_its_driver_cannot_serve_is_refused(tmp_path, kind, keys, told):
    with pytest.raises(InputError, match=told):
        panels = [hardware.panel(kind) | keys]
        load_site(hardware.write(tmp_path, shape=(4, 4), panels=panels, mqtt={"port": 1}))


def test_named_boards_are_checked_for_as_long_as_they_are_connected(qsirs_rig, tmp_path):
    panel = hardware.panel("grbl") | {"options": {"names": ["low", "high"]}}
    rig = qsirs_rig(hardware.write(tmp_path, shape=(4, 4), panels=[panel]))
    with api.connect(rig.site.path) as surface:
        surface.home()
        rig.boards["A"][0].swap(rig.boards["A"][1])
        with pytest.raises(HardwareError, match="is called 'high'"):
            surface.set_phases(phases(rig))


def test_a_panel_without_motors_needs_no_homing(start, qsirs):
    assert "No panel needs homing" in qsirs("home", start("opensourceris").site.path).out


def test_a_missing_servo_is_named(start, qsirs):
    rig = start("feetech")
    rig.panels["A"].devices[0].absent.add(7)
    assert "no answer from servo 7" in qsirs("check", rig.site.path, status=1).out
    assert [each.motor for each in api.home(rig.site.path).stuck] == [6]


LOGGING = """
import pathlib, time
class B:
    def move(self, steps):
        with pathlib.Path(__file__).with_name("sent").open("a") as log:
            print(*steps, file=log)
        while pathlib.Path(__file__).with_name("deaf").exists():
            time.sleep(0.01)
    def stop(self):
        pass
"""


def logging_site(folder, **keys):
    (folder / "lab.py").write_text(LOGGING, encoding="utf-8")
    panel = hardware.panel("lab.py:B") | {"link": None, **keys}
    return hardware.write(folder, shape=(4, 4), panels=[panel], motors={"takeup_steps": 0})


def test_no_command_leaves_a_panels_travel(tmp_path, qsirs):
    site = logging_site(tmp_path, travel_steps=[-1024, 0])
    assert "qsirs home" in qsirs("jog", site, "--panel", "A", "--steps", -5, status=1).err
    assert api.check(site, conformance=True, move=True)["passed"]
    api.apply(site, np.arange(16).reshape(4, 4) * 23)
    assert "-1024 to 0" in qsirs("jog", site, "--panel", "A", "--steps", 3000, status=2).err
    sent = np.loadtxt(tmp_path / "sent")
    assert (sent.min() >= -1024, sent.max()) == (True, 0)


def test_a_stop_that_does_not_end_the_move_is_not_confirmed(tmp_path, qsirs, qsirs_background):
    site = logging_site(tmp_path)
    (tmp_path / "deaf").touch()
    qsirs_background("home", site)
    wait_until((tmp_path / "sent").exists)
    assert "no move was seen to end" in qsirs("stop", site, status=1).err
    (tmp_path / "deaf").unlink()


def test_a_grbl_move_whose_line_end_is_lost_never_starts_later(start, monkeypatch):
    rig = start("grbl")
    for board in rig.panels["A"].devices:

        def cut(piece, handle=board.handle):
            return handle(piece.rstrip(b"\n") if b"G53" in piece else piece)

        monkeypatch.setattr(board, "handle", cut)
    with pytest.raises(HardwareError, match="did not answer"):
        api.apply(rig.site.path, phases(rig))
    assert api.status(rig.site.path)["panels"][0]["state"] == "idle"
    assert not rig.positions()["A"].any()


def damage_once(monkeypatch, board, sound, damaged):
    """In the first request or reply that holds these bytes."""
    left, handle = [sound], board.handle

    def spoil(data):
        return data.replace(left.pop(), damaged, 1) if left and sound in data else data

    monkeypatch.setattr(board, "handle", lambda piece: spoil(handle(spoil(piece))))
    return left


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [(b"$100=250", b"$100=210"), (b"[G54:-1.", b"[G54:-3."), (b"$22=1", b"$22=0")],
)
def test_a_damaged_grbl_setting_is_not_believed(start, monkeypatch, sound, damaged):
    rig = start("grbl")
    left = damage_once(monkeypatch, rig.panels["A"].devices[0], sound, damaged)
    assert not off_target(rig, api.apply(rig.site.path, phases(rig)).move.targets["A"])
    assert not left


@run
async def test_a_damaged_grbl_position_is_not_believed(start, monkeypatch):
    rig = start("grbl")
    left = damage_once(monkeypatch, rig.panels["A"].devices[0], b"MPos:-1.", b"MPos:-3.")
    async with Station(rig.site, "test") as station:
        assert (await station.fleet.panels["A"].status()).positions == (0,) * 16
    assert not left


def test_a_damaged_grbl_zero_is_not_kept(start, monkeypatch):
    rig = start("grbl")
    damage_once(monkeypatch, rig.panels["A"].devices[0], b"P1X0", b"P1X1")
    with pytest.raises(HardwareError, match="after setting its zero"):
        api.home(rig.site.path)
    assert not off_target(rig, api.apply(rig.site.path, phases(rig), home=True).move.targets["A"])


def test_a_damaged_grbl_run_up_does_not_leave_the_play_open(start, monkeypatch):
    rig = start("grbl")
    damage_once(monkeypatch, rig.panels["A"].devices[0], b"G1X-", b"G1X-1")
    with pytest.raises(HardwareError, match=r"X of .* after a move"):
        api.apply(rig.site.path, np.full((4, 4), 300))


@run
async def test_a_stop_does_not_vouch_for_a_grbl_board_that_has_lost_power(qsirs_rig, tmp_path):
    rig = qsirs_rig(hardware.site_of("grbl", tmp_path))
    for board in rig.panels["A"].devices:
        board.settings[22] = 0.0
    async with Station(rig.site, "test") as station:
        await station.zero_here()
        panel, rig.clock.speed = station.fleet.panels["A"], 0
        await panel.stage([200] * 16, rig.site.motion)
        await panel.commit()
        await until(lambda: rig.panels["A"].running([0]))
        rig.clock.advance(0.02)
        rig.panels["A"].devices[0].reset()
        await panel.stop()
        assert (await panel.status()).state == "unhomed"


def test_an_axis_that_grblhal_does_not_home_is_not_called_homed(start):
    rig = start("grbl")
    rig.panels["A"].devices[1].settings |= {44: 4.0, 45: 3.0, 46: 0b11010000}
    with pytest.raises(HardwareError, match=r"leaves out A, C. .*\$44"):
        api.home(rig.site.path)
