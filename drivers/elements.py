"""What one element does with a motor position: the phase it reflects, and the way back.

Every method works on all the motors of one panel at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Steps = NDArray[np.int64]

# A longer way round has to buy at least this much accuracy.
WORTH_A_DETOUR_DEG = 1.0


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle in [-180, 180)."""
    return (np.asarray(angle_deg, np.float64) + 180) % 360 - 180


class Element(Protocol):
    """The mechanics of a panel's elements. Positions are steps from home."""

    def weights(self, positions: Steps) -> Complexes:
        """The reflection of each element at these positions."""

    def targets(self, phases_deg: Floats, positions: Steps) -> Steps:
        """The positions that come closest to these phases, starting from those given."""


@dataclass(frozen=True)
class RotatingElement:
    """Phase = sign × 2 × rotation, with rotation counter-clockwise as seen from the front.

    `direction` is +1 where positive steps turn that way. `zero_deg` is the rotation at home.
    """

    steps_per_turn: float
    sign: int = 1
    direction: Floats | float = 1.0
    zero_deg: Floats | float = 0.0
    travel_steps: tuple[int, int] | None = None
    """For a motor that cannot turn on for ever. It spans half a turn or more."""

    def phases_deg(self, positions: Steps) -> Floats:
        rotation_deg = self.direction * positions * 360 / self.steps_per_turn + self.zero_deg
        return np.asarray(self.sign * 2 * rotation_deg % 360, np.float64)

    def weights(self, positions: Steps) -> Complexes:
        return np.exp(1j * np.radians(self.phases_deg(positions)))

    def targets(self, phases_deg: Floats, positions: Steps) -> Steps:
        half_turn = self.steps_per_turn / 2
        turns = self.direction * (self.sign * phases_deg / 2 - self.zero_deg) / 360
        first = turns * self.steps_per_turn % half_turn
        below = np.floor((positions - first) / half_turn)
        # Each candidate is rounded from home, so a fractional ratio cannot drift. With a coarse
        # odd or fractional ratio the half-turns differ, and the first two hold the design levels.
        exact = first + half_turn * np.stack([below, below + 1, 0 * below, 0 * below + 1])
        if self.travel_steps:
            low, high = self.travel_steps
            lowest, highest = (
                np.ceil((low - first) / half_turn),
                np.floor((high - first) / half_turn),
            )
            exact = np.clip(exact, first + half_turn * lowest, first + half_turn * highest)
        candidates = np.rint(exact)
        error_deg = np.abs(candidates - exact) * 360 / half_turn
        accurate = error_deg <= error_deg.min(axis=0) + WORTH_A_DETOUR_DEG
        travel = np.where(accurate, np.abs(candidates - positions), np.inf)
        return np.asarray(np.choose(travel.argmin(axis=0), candidates), np.int64)


@dataclass(frozen=True)
class Curve:
    """A measured table from setting to phase and loss, with the settings in rising order."""

    settings: Floats
    phases_deg: Floats
    loss_db: Floats

    def weights(self, settings: Floats) -> Complexes:
        """Interpolated linearly. Neighbouring rows must be less than 180° apart."""
        phase_deg = np.interp(settings, self.settings, np.unwrap(self.phases_deg, period=360))
        loss_db = np.interp(settings, self.settings, self.loss_db)
        return np.asarray(10 ** (-loss_db / 20) * np.exp(1j * np.radians(phase_deg)), np.complex128)


@dataclass(frozen=True)
class TableElement:
    """An element that travels along a curve, from home at its first setting to its last."""

    curve: Curve
    steps_per_unit: float

    @property
    def travel_steps(self) -> int:
        span = self.curve.settings[-1] - self.curve.settings[0]
        return int(span * self.steps_per_unit + 1e-9)

    def weights(self, positions: Steps) -> Complexes:
        return self.curve.weights(self.curve.settings[0] + positions / self.steps_per_unit)

    def targets(self, phases_deg: Floats, positions: Steps) -> Steps:
        reachable_deg, steps = self._by_phase
        above = np.searchsorted(reachable_deg, wrap_deg(phases_deg)) % len(steps)
        sides = np.stack([above - 1, above])
        nearer = np.abs(wrap_deg(reachable_deg[sides] - phases_deg)).argmin(axis=0)
        return np.asarray(steps[np.choose(nearer, sides)], np.int64)

    @cached_property
    def _by_phase(self) -> tuple[Floats, Steps]:
        steps = np.arange(self.travel_steps + 1)
        phases_deg = wrap_deg(np.degrees(np.angle(self.weights(steps))))
        order = np.argsort(phases_deg, kind="stable")
        return phases_deg[order], steps[order]
