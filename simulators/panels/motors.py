"""Step motors with play in their gears and a home sensor each, simulated event by event."""

import heapq
import math
import random
from dataclasses import dataclass

_EPSILON = 1e-9


@dataclass(frozen=True)
class Mechanics:
    """What a panel's motors are really like. Give `steps_per_turn` or `travel_steps`."""

    steps_per_turn: float | None = None
    travel_steps: tuple[int, int] | None = None
    backlash_steps: float = 0.0
    max_moving: int = 16
    max_speed_steps_per_s: int = 600

    def __post_init__(self) -> None:
        if (self.steps_per_turn is None) == (self.travel_steps is None):
            raise ValueError("give either steps_per_turn or travel_steps")


class Slippage:
    """Each run of a slipping motor falls short, by anything up to twice its mean share."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self.shares: dict[int, float] = {}

    def lost(self, motor: int, steps: float) -> float:
        return steps * self._rng.uniform(0, 2 * self.shares[motor]) if motor in self.shares else 0.0


class SimulatedMotors:
    """The firmware's `Motors`. An element stands at its shaft's position plus the open play.

    A home sensor is covered just below position 0, and again every turn if the element rotates.
    """

    def __init__(self, count: int, mechanics: Mechanics, rng: random.Random) -> None:
        self.count, self.mechanics = count, mechanics
        self.max_moving, self.max_speed = mechanics.max_moving, mechanics.max_speed_steps_per_s
        self.coils = bytearray(count)
        _, high = mechanics.travel_steps or (0, mechanics.steps_per_turn or 0)
        self.shafts = [float(rng.randrange(max(1, int(high)))) for _ in range(count)]
        self.play = [0.0] * count
        self.stuck: set[int] = set()
        self.slippage = Slippage(rng)
        self.steps_made = self.most_moving = 0
        self.time_s = self.horizon_s = self.busy_s = 0.0
        # End, motor, signed steps, whether the sensor ends it, start, speed.
        self._segments: list[tuple[float, int, int, bool, float, int]] = []

    def run(self, motor: int, steps: int, speed: int, until: bool | None) -> None:
        found = False
        if until is not None and (needed := self._steps_until(motor, until)) <= abs(steps):
            steps, found = int(math.copysign(needed, steps)), True
        end_s = self.time_s + abs(steps) / speed
        heapq.heappush(self._segments, (end_s, motor, steps, found, self.time_s, speed))
        if len(self._segments) > self.most_moving:
            self.most_moving = len(self._segments)

    def pause(self, ms: int) -> None:
        heapq.heappush(self._segments, (self.time_s + ms / 1000, -1, 0, False, self.time_s, 0))

    def finished(self) -> tuple[int, int, bool] | None:
        if not self._segments or self._segments[0][0] > self.horizon_s:
            return None
        end_s, motor, steps, found, _, _ = heapq.heappop(self._segments)
        self.pass_time(end_s, busy=True)
        if steps:
            self._turn(motor, steps)
            if not found and motor not in self.stuck:
                self.shafts[motor] -= self.slippage.lost(motor, steps)
            if found and steps > 0:
                # Whole turns are counted from the sensor edge that homing has just found.
                self.shafts[motor] -= self._edge_below(self.shafts[motor])
        return motor, steps, found

    def progress(self) -> dict[int, int]:
        return {
            motor: int(math.copysign(min(abs(steps), int((self.time_s - start_s) * speed)), steps))
            for _, motor, steps, _, start_s, speed in self._segments
            if motor >= 0
        }

    def halt(self) -> None:
        for motor, steps in self.progress().items():
            self._turn(motor, steps)
        self._segments.clear()

    def pass_time(self, time_s: float, *, busy: bool) -> None:
        if time_s > self.time_s:
            self.busy_s += busy * (time_s - self.time_s)
            self.time_s = time_s

    def true_steps(self) -> list[float]:
        positions = [shaft + play for shaft, play in zip(self.shafts, self.play, strict=True)]
        for motor, steps in self.progress().items():
            positions[motor] = sum(self._after(motor, steps))
        return positions

    def _after(self, motor: int, steps: int) -> tuple[float, float]:
        shaft, play = self.shafts[motor], self.play[motor]
        if motor in self.stuck:
            return shaft, play
        if steps > 0:
            return shaft + steps, play - steps if play > steps else 0.0
        return shaft + steps, min(play - steps, self.mechanics.backlash_steps)

    def _turn(self, motor: int, steps: int) -> None:
        self.steps_made += abs(steps)
        self.shafts[motor], self.play[motor] = self._after(motor, steps)

    def _edge_below(self, position: float) -> float:
        turn = self.mechanics.steps_per_turn
        return turn * math.floor(position / turn + _EPSILON) if turn else 0.0

    def _steps_until(self, motor: int, covered: bool) -> float:
        """Steps backward until the sensor is covered, or forward until it is free."""
        shaft, turn = self.shafts[motor], self.mechanics.steps_per_turn
        position = shaft + self.play[motor]
        below = self._edge_below(position)
        above = below + (turn or 0)
        on_sensor = above - position <= max(1, turn / 32) if turn else position < 0
        if on_sensor == covered:
            return 0
        if motor in self.stuck:
            return math.inf
        if covered:
            return math.floor(shaft + self.mechanics.backlash_steps - below + _EPSILON) + 1
        return math.ceil(above - shaft - _EPSILON)
