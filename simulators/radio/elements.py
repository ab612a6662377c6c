"""What an element reflects, from the true position of its shaft in steps from home."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from simulators.radio.geometry import Complexes, Floats, Mount


@dataclass(frozen=True)
class Rotor:
    """A half-wave plate under circular polarization.

    `direction` and `zero_deg` are the trim of each element, indexed [column, row].
    """

    steps_per_turn: float
    right_handed: bool
    direction: Floats
    zero_deg: Floats

    @property
    def range_steps(self) -> float:
        return self.steps_per_turn

    def reflection(self, steps: Floats, mount: Mount, drawn: Mount) -> Complexes:
        """The trim belongs to the panel, so it is looked up where the panel was drawn."""
        trim = drawn.cells()
        turns = mount.direction * self.direction[trim] * steps / self.steps_per_turn
        angle = np.radians(360 * turns + self.zero_deg[trim] + mount.orientation_deg)
        # The plate keeps the field along its axis and inverts the field across it.
        hand = 1j if self.right_handed else -1j
        along = np.cos(angle) + hand * np.sin(angle)
        across = -np.sin(angle) + hand * np.cos(angle)
        return np.asarray((along**2 - across**2) / 2, np.complex128)

    def by_hand(self, phases_deg: Floats, drawn: Mount) -> Floats:
        """Where someone who trusts the drawing leaves each shaft."""
        trim = drawn.cells()
        angle_deg = phases_deg / (2 if self.right_handed else -2)
        turns = (angle_deg - self.zero_deg[trim] - drawn.orientation_deg) / 360
        return np.asarray(turns * self.steps_per_turn * drawn.direction * self.direction[trim])


@dataclass(frozen=True)
class Slider:
    """An element that travels along a measured curve, from its first setting to its last."""

    settings: Floats
    phases_deg: Floats
    loss_db: Floats
    steps_per_unit: float
    bend_deg: tuple[float, ...] = (0.0,)
    """What the true phase adds to the curve, in equal steps over its range."""

    @property
    def range_steps(self) -> float:
        return float(self._marks[-1])

    @property
    def _marks(self) -> Floats:
        return np.asarray((self.settings - self.settings[0]) * self.steps_per_unit)

    def reflection(self, steps: Floats, mount: Mount, drawn: Mount) -> Complexes:
        # Between two rows the phase takes the shorter way round.
        strides = np.angle(np.exp(1j * np.radians(np.diff(self.phases_deg))))
        phases = np.radians(self.phases_deg[0]) + np.concatenate([[0], np.cumsum(strides)])
        nepers = self.loss_db * np.log(10) / 20
        along = np.linspace(0, self.range_steps, len(self.bend_deg))
        bend = np.radians(np.interp(steps, along, self.bend_deg))
        return np.asarray(np.exp(np.interp(steps, self._marks, 1j * phases - nepers) + 1j * bend))

    def by_hand(self, phases_deg: Floats, drawn: Mount) -> Floats:
        """The nearest phase on the curve."""
        steps = np.union1d(self._marks, np.linspace(0, self.range_steps, 4096))
        offered = np.angle(self.reflection(steps, drawn, drawn))
        wanted = np.radians(phases_deg)
        circle = KDTree(np.c_[np.cos(offered), np.sin(offered)])
        return np.asarray(steps[circle.query(np.c_[np.cos(wanted), np.sin(wanted)])[1]])
