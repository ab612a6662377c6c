"""What the simulated panels of other makers share: their shafts, and the truth about those."""

import contextlib
import random
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

from drivers.firmware.frames import Lines
from simulators.clock import Clock
from simulators.panels.motors import Mechanics, Slippage

Splitter = Callable[[bytes], list[bytes]]


class Device(Protocol):
    """What is at the far end of one cable."""

    id: str

    def splitter(self) -> Splitter:
        """Cuts one connection's stream into the pieces that `handle` takes."""

    def handle(self, piece: bytes) -> bytes:
        """What it sends in return. With an empty piece, whatever has come due since."""

    @property
    def owes(self) -> bool:
        """Whether it will send something unasked."""

    def reset(self, boot_s: float = 0.0) -> None: ...


class Shafts:
    """Each runs at a steady speed. An element stands at its shaft's position plus the open play.

    Safe to use from any thread. Nothing runs in the background: each call first catches up.
    """

    def __init__(
        self, panel_id: str, motors: int, mechanics: Mechanics, clock: Clock, seed: int = 0
    ) -> None:
        self.id, self.mechanics, self.clock = panel_id, mechanics, clock
        self.devices: Sequence[Device] = []
        self.most_moving = 0
        rng = random.Random(f"{seed} {panel_id}")
        _, high = mechanics.travel_steps or (0, (mechanics.steps_per_turn or 0) / 4)
        self.at = [float(rng.randrange(int(high) + 1)) for _ in range(motors)]
        self.slippage = Slippage(rng)
        self.counted = list(self.at)
        """Where each would be if it could not jam or slip."""
        self._play, self._stuck = [0.0] * motors, set[int]()
        self._runs: dict[int, tuple[float, float]] = {}
        self._lock, self._time_s, self._busy_s, self._made = (
            threading.RLock(),
            clock.now_s(),
            0.0,
            0.0,
        )

    @contextlib.contextmanager
    def present(self) -> Iterator[None]:
        with self._lock:
            lefts_s = [
                abs(goal - self.counted[m]) / speed for m, (goal, speed) in self._runs.items()
            ]
            passed_s = min(self.clock.horizon_s() - self._time_s, max(lefts_s, default=0.0))
            for left_s, (motor, (goal, _)) in zip(lefts_s, list(self._runs.items()), strict=True):
                ahead = goal - self.counted[motor]
                self._turn(motor, ahead if left_s <= passed_s else ahead * passed_s / left_s)
                if left_s <= passed_s:
                    self.counted[motor] = goal
                    del self._runs[motor]
            self._busy_s += passed_s
            self.clock.reach(self._time_s + passed_s)
            self._time_s = self.clock.now_s()
            yield

    def run(self, goals: Mapping[int, float], speeds: Mapping[int, float]) -> None:
        """The goals are in counted steps."""
        with self.present():
            self._runs |= {m: (to, speeds[m]) for m, to in goals.items() if to != self.counted[m]}
            for motor in goals.keys() - self._stuck:
                self.at[motor] -= self.slippage.lost(motor, goals[motor] - self.counted[motor])
            self.most_moving = max(self.most_moving, len(self._runs))

    def halt(self, motors: Sequence[int]) -> None:
        with self.present():
            for motor in motors:
                self._runs.pop(motor, None)
                self._turn(motor, round(self.counted[motor]) - self.counted[motor])

    def seat(self, motors: Sequence[int]) -> None:
        """At the end of a homing: whole turns count from here, and the play is taken up."""
        with self.present():
            for motor in motors:
                self.at[motor], self._play[motor] = 0.0, 0.0

    def running(self, motors: Sequence[int]) -> bool:
        with self.present():
            return any(motor in self._runs for motor in motors)

    def true_steps(self) -> list[float]:
        with self.present():
            return [round(at + play, 6) for at, play in zip(self.at, self._play, strict=True)]

    @property
    def moving(self) -> bool:
        return self.running(range(len(self.at)))

    @property
    def stuck(self) -> frozenset[int]:
        return frozenset(self._stuck)

    @property
    def motor_s(self) -> float:
        with self.present():
            return self._busy_s

    @property
    def steps_made(self) -> int:
        with self.present():
            return round(self._made)

    def stick(self, motor: int) -> None:
        with self.present():
            self._stuck.add(range(len(self.at))[motor])

    def free(self, motor: int) -> None:
        with self.present():
            self._stuck.discard(range(len(self.at))[motor])

    def slip(self, motor: int, steps: float) -> None:
        with self.present():
            self.at[motor] += steps

    def reset(self, boot_s: float = 0.0) -> None:
        """Cycle the power."""
        for device in self.devices:
            device.reset(boot_s)

    def _turn(self, motor: int, steps: float) -> None:
        self.counted[motor] += steps
        self._made += abs(steps)
        if motor not in self._stuck:
            self.at[motor] += steps
            self._play[motor] = min(
                max(self._play[motor] - steps, 0), self.mechanics.backlash_steps
            )


def as_it_comes() -> Splitter:
    return lambda data: [data]


def by_lines() -> Splitter:
    lines = Lines()
    return lambda data: [line + b"\n" for line in lines.feed(data)]
