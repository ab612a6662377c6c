"""What the elements can do: the phases they reach, and what is known to be wrong with them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from optimizer.errors import ProblemError
from optimizer.model.arrays import Complexes, Flags, Floats, Indices
from optimizer.model.groups import Groups


class Levels:
    """The phases that an element reaches, each with its linear amplitude.

    They may be uneven and span less than 360°. They are kept sorted within [0°, 360°); of two
    with the same phase, the stronger stays.
    """

    def __init__(self, phases_deg: ArrayLike, amplitudes: ArrayLike | None = None) -> None:
        phases = np.asarray(phases_deg, np.float64).ravel()
        sizes = np.ones(phases.size) if amplitudes is None else np.asarray(amplitudes, np.float64)
        if sizes.shape != phases.shape or not np.isfinite(np.stack([phases, sizes])).all():
            raise ProblemError("The levels are incomplete. Give each a finite phase and amplitude.")
        if (sizes <= 0).any():
            raise ProblemError("A level reflects nothing. Give amplitudes above zero.")
        strongest_first = np.argsort(-sizes, kind="stable")
        wrapped = np.round(phases[strongest_first] % 360, 9) % 360
        distinct, kept = np.unique(wrapped, return_index=True)
        if distinct.size < 2:
            raise ProblemError("One phase cannot shape a beam. Give at least two different levels.")
        self.phases_deg: Floats = distinct
        self.amplitudes: Floats = sizes[strongest_first][kept]

    @classmethod
    def uniform(cls, count: int) -> Self:
        """Lossless multiples of 360°/count."""
        return cls(np.linspace(0, 360, count, endpoint=False))

    def __len__(self) -> int:
        return self.phases_deg.size

    @property
    def values(self) -> Complexes:
        return np.asarray(self.amplitudes * np.exp(1j * np.radians(self.phases_deg)), np.complex128)

    @property
    def steps_deg(self) -> Floats:
        """From each level to the next, round the circle."""
        return np.diff(self.phases_deg, append=self.phases_deg[0] + 360)

    def nearest(self, phases_deg: ArrayLike) -> Indices:
        """Index of the level closest to each phase."""
        first_deg = self.phases_deg[0]
        wrapped = (np.asarray(phases_deg, np.float64) - first_deg) % 360 + first_deg
        borders = self.phases_deg + self.steps_deg / 2
        return np.asarray(np.searchsorted(borders, wrapped) % len(self), np.intp)


@dataclass(frozen=True, eq=False)
class Freedom:
    """Element e radiates response[e] · amplitude(level) · exp(j phase[e]).

    `levels` of None means any phase. `response` is the known error of each element, relative to
    what the scenario assumes; 0 means absent. `fixed` elements keep the phase they start with.
    """

    levels: Levels | None = None
    response: Complexes | None = None
    fixed: Flags | None = None
    groups: Groups | None = None
    """Elements that share a motor. It is then each group's phase that lies on a level."""

    def weights(self, phases_deg: Floats) -> Complexes:
        """What the elements radiate when set to these phases."""
        weights = np.exp(1j * np.radians(phases_deg))
        if self.levels is not None:
            weights *= self.levels.amplitudes[self.levels.nearest(phases_deg)]
        if self.response is not None:
            weights *= self.response
        return np.asarray(weights, np.complex128)
