"""The coil and sensor code, driven bit by bit against a model of the registers."""

import random

import pytest

from drivers.firmware.core import Core
from drivers.firmware.memory import FileFlash
from drivers.firmware.registers import Registers
from drivers.firmware.steppers import Steppers
from tests.drivers.firmware.chips import TURN, Chips
from tests.drivers.firmware.talk import Talk

MOTORS = 11  # Fills neither chain, so that an error in their order shows.
TARGETS = [5, -9, 14, 0, 23, -2, 7, 1, -17, 30, 6]


class Board(Talk):
    """The firmware from one power-on, in a loop whose passes take uneven time."""

    def __init__(self, chips, folder):
        self.chips, self._rng, self._lap_at = chips, random.Random(0), chips.now_us
        chips.power_on()
        pins = [chips.pin(name) for name in ("latch", "enable", "load")]
        registers = Registers(MOTORS, chips, *pins, chips.covered)
        self.steppers = Steppers(MOTORS, 3, 500, registers, self._lap_us)
        self.core = Core("A", "b007", self.steppers, FileFlash(str(folder / "at")), lambda: 0)
        super().__init__(self.core.handle)

    def _lap_us(self):
        lap_us, self._lap_at = self.chips.now_us - self._lap_at, self.chips.now_us
        return lap_us

    def loop(self, passes=100_000):
        while self.core.mover.busy and (passes := passes - 1):
            self.chips.now_us += self._rng.choice([700, 1500, 9000])
            self.core.service()

    def assert_at(self, targets):
        assert self.table() == [str(target) for target in targets]
        assert [rotor % TURN for rotor in self.chips.rotors] == [step % TURN for step in targets]


def homed(folder, chips=None):
    board = Board(chips or Chips(MOTORS), folder)
    assert not board.chips.energized()
    board.home(span=80)
    board.loop()
    board.chips.lost_steps = 0  # The very first coil is a guess.
    return board


@pytest.mark.parametrize("covered", [0, 1])
def test_motors_home_and_move_a_few_at_a_time_and_rest_without_current(tmp_path, covered):
    board = homed(tmp_path, Chips(MOTORS, covered))
    board.assert_at([0] * MOTORS)
    for targets in (TARGETS, TARGETS[::-1]):
        board.move(targets, takeup=3)
        board.loop()
        board.assert_at(targets)
        assert not board.chips.energized()
    assert board.chips.most_on == 3
    assert board.chips.lost_steps == 0
    assert board.chips.shortest_step_us >= 1e6 / 500 / 2


@pytest.mark.parametrize("pass_us", [130, 410, 700])
def test_a_slow_loop_still_keeps_the_speed(tmp_path, pass_us):
    board = homed(tmp_path)
    board.move([1000] + [0] * (MOTORS - 1))
    started_us = board.chips.now_us
    while board.core.mover.busy:
        board.chips.now_us += pass_us
        board.core.service()
    assert 2.0 <= (board.chips.now_us - started_us) / 1e6 < 2.07


@pytest.mark.parametrize("start", [20, -3])
def test_false_samples_of_a_home_sensor_do_not_mislead(tmp_path, monkeypatch, start):
    sense, state = Registers.on_sensor, {}

    def glitching(self, motor):
        state["samples"] += motor == 0
        return sense(self, motor) != (motor == 0 and state["samples"] in state["false"])

    monkeypatch.setattr(Registers, "on_sensor", glitching)
    for first in range(1, 90, 4):
        state |= {"samples": 0, "false": (first, first + 1)}
        chips = Chips(MOTORS)
        chips.rotors = [start] + [-1] * (MOTORS - 1)
        (folder := tmp_path / str(first)).mkdir()
        assert homed(folder, chips).table()[0] == "0"
        assert min(chips.rotors[0] % TURN, -chips.rotors[0] % TURN) <= 2


def test_after_a_power_cycle_at_rest_motors_resume_on_the_same_coil(tmp_path):
    board = homed(tmp_path)
    board.move(TARGETS)
    board.loop()
    board = Board(board.chips, tmp_path)
    board.move(TARGETS[::-1])
    board.loop()
    board.assert_at(TARGETS[::-1])
    assert board.chips.lost_steps == 0


def test_the_model_loses_steps_when_the_coil_is_forgotten(tmp_path):
    board = homed(tmp_path)
    board.move(TARGETS)
    board.loop()
    board.steppers.coils[:] = bytes(MOTORS)
    board.move(TARGETS[::-1])
    board.loop()
    with pytest.raises(AssertionError):
        board.assert_at(TARGETS[::-1])


def test_a_power_cycle_in_mid_move_demands_homing(tmp_path):
    board = homed(tmp_path)
    board.move(TARGETS)
    board.loop(30)
    board = Board(board.chips, tmp_path)
    assert not board.chips.energized()
    assert board.move(TARGETS)["code"] == "unhomed"


def test_stops_and_suspensions_at_any_moment_lose_no_step(tmp_path):
    board = homed(tmp_path)
    for passes in range(2, 60, 3):
        board.move(TARGETS[:: passes % 2 * 2 - 1], takeup=2)
        board.loop(passes)
        board.steppers.suspend()
        assert not board.chips.energized()
        board.loop(passes)
        board.ask("stop")
        assert not board.chips.energized()
        board.assert_at([int(entry) for entry in board.table()])


def test_both_kinds_of_stuck_motor_are_reported(tmp_path):
    chips = Chips(MOTORS)
    chips.rotors[2], chips.rotors[9], chips.jammed = 20, -1, {2, 9}
    assert homed(tmp_path, chips).table() == [*"00", "nohome", *"000000", "onsensor", "0"]
