"""Elements that are geared together, and so have one phase to choose between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.model.arrays import Complexes, Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Groups:
    """An element's phase is its group's, negated if it turns `backward`, plus its own zero.

    The three arrays have the shape of the elements. `owners` numbers the groups from 0, without
    a gap, and arrays of groups are flat.
    """

    owners: Indices
    backward: Flags
    zeros_deg: Floats

    @cached_property
    def count(self) -> int:
        return int(self.owners.max()) + 1

    def spread_deg(self, groups_deg: Floats) -> Floats:
        """The elements' phases from those of the groups."""
        own_deg = groups_deg[self.owners]
        return np.asarray((np.where(self.backward, -own_deg, own_deg) + self.zeros_deg) % 360)

    def nearest_deg(self, phases_deg: Floats, strengths: Floats | float = 1.0) -> Floats:
        """The groups' phases that put most of their elements' field in step with these."""
        wanted = strengths * np.exp(1j * np.radians(phases_deg - self.zeros_deg))
        return np.angle(self.total(np.where(self.backward, wanted.conj(), wanted)), deg=True)

    def miss_deg(self, phases_deg: Floats) -> Floats:
        """How far each of these phases is from the nearest that its group can give."""
        reached_deg = self.spread_deg(self.nearest_deg(phases_deg))
        return np.asarray(np.abs((reached_deg - phases_deg + 180) % 360 - 180))

    def total(self, values: Complexes) -> Complexes:
        """The sum over each group."""
        owners, flat = self.owners.ravel(), values.ravel()
        real, imaginary = (np.bincount(owners, part, self.count) for part in (flat.real, flat.imag))
        return np.asarray(real + 1j * imaginary)
