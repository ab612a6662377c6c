"""How motors move, and how long that takes."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from drivers.firmware.mover import legs


@dataclass(frozen=True)
class Motion:
    """The mechanics of one panel's motors.

    A rotating element has `steps_per_turn` and takes any target. A bounded one has
    `travel_steps`, its lowest and highest target, and needs `takeup_steps` of room below that.
    """

    speed_steps_per_s: float
    takeup_steps: int = 0
    settle_s: float = 0.0
    steps_per_turn: float | None = None
    travel_steps: tuple[int, int] | None = None
    end_stops: tuple[int, int] | None = None
    """The travel of a rotating element that cannot turn on for ever."""

    def __post_init__(self) -> None:
        if (self.steps_per_turn is None) == (self.travel_steps is None):
            raise ValueError("give either steps_per_turn or travel_steps")

    @property
    def whole_speed(self) -> int:
        """The speed as the protocol carries it, in whole steps a second."""
        return max(1, round(self.speed_steps_per_s))

    @property
    def limits(self) -> tuple[int, int] | None:
        return self.end_stops or self.travel_steps

    @property
    def reach_steps(self) -> int:
        """How far a test may move from home. Its sign is that of the side with more room."""
        low, high = self.limits or (0, round(self.steps_per_turn or 0))
        return max(1, high // 4) if high >= -low else min(-1, low // 4)

    def trial_targets(self, share: float, motors: int) -> list[int]:
        """Unequal, and up to a share of the reach."""
        top, side = round(share * abs(self.reach_steps)), 1 if self.reach_steps > 0 else -1
        return [side * max(0, top - motor % 3) for motor in range(motors)]

    @property
    def search_steps(self) -> int:
        """How far a motor looks for its sensor before it counts as faulty."""
        low, high = self.travel_steps or (0, self.steps_per_turn or 0)
        return math.ceil(1.25 * (max(high, 0) - min(low, 0))) + self.takeup_steps + 1


def travel_steps(positions: Sequence[int], targets: Sequence[int], motion: Motion) -> list[int]:
    """The steps that each motor makes to reach its target, backlash take-up included."""
    return [
        sum(legs(int(position), int(target), motion.takeup_steps, False))
        for position, target in zip(positions, targets, strict=True)
    ]


def move_time_s(
    positions: Sequence[int], targets: Sequence[int], motion: Motion, max_moving: int
) -> float:
    """How long one panel takes from commit to rest, `max_moving` motors at a time."""
    return _time_s(travel_steps(positions, targets, motion), motion, max_moving)


def home_time_s(motors: int, motion: Motion, max_moving: int) -> float:
    """How long homing takes if every motor has to search its whole range."""
    return _time_s([motion.search_steps] * motors, motion, max_moving)


def _time_s(runs: Iterable[int], motion: Motion, max_moving: int) -> float:
    lanes = [0] * max_moving
    for steps in sorted(runs, reverse=True):
        heapq.heapreplace(lanes, lanes[0] + steps)
    return max(lanes) / motion.whole_speed + motion.settle_s if any(lanes) else 0.0
