"""A room's walls, floor and ceiling as arrays, and what each reflects and lets through."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimizer.model.aperture import SPEED_OF_LIGHT_M_S
from optimizer.model.arrays import Complexes, Flags, Floats, Indices, Reals, Singles
from optimizer.model.room import FLOOR_THICKNESS_M, Room

_CARRIES_M = 0.5


@dataclass(frozen=True, eq=False)
class Slabs:
    """The straight pieces of wall, as x + jy. The last two materials are floor and ceiling."""

    starts: Complexes
    ends: Complexes
    heights_m: Floats
    """The lower and the upper edge of each."""
    walls: Indices
    """The wall that each piece belongs to."""
    permittivities: Complexes
    thicknesses_wavelengths: Floats
    floor_m: float | None
    ceiling_m: float | None
    bounces: int

    @classmethod
    def of(cls, room: Room, frequency_hz: float) -> Self:
        walls = room.all_walls
        owners = np.array([n for n, wall in enumerate(walls) for _ in wall.segments], np.intp)
        corners = np.reshape([each for wall in walls for each in wall.segments], (-1, 2, 2))
        heights_m = [(wall.base_m or -np.inf, wall.height_m or np.inf) for wall in walls]
        layers = [(walls[n].material, walls[n].thickness_m) for n in owners]
        layers += [(name or "metal", FLOOR_THICKNESS_M) for name in (room.floor, room.ceiling)]
        starts, ends = (corners @ np.array([1, 1j])).T
        return cls(
            starts,
            ends,
            np.reshape(heights_m, (-1, 2))[owners],
            owners,
            np.array([room.permittivity(name, frequency_hz) for name, _ in layers]),
            np.array([size_m for _, size_m in layers]) * frequency_hz / SPEED_OF_LIGHT_M_S,
            0.0 if room.floor else None,
            room.height_m if room.ceiling else None,
            room.bounces,
        )

    def misdrawn(self, error_m: float, rng: np.random.Generator, surface: complex) -> Self:
        """With each wall moved as a whole, and a ceiling that is known a few times better.

        Errors count from the surface, so the wall that it hangs on has none.
        """
        shifts = rng.normal(0, error_m, (self.walls.max(initial=0) + 1, 2)) @ np.array([1, 1j])
        along = self.ends - self.starts
        nearest = self.starts + along * np.clip(((surface - self.starts) / along).real, 0, 1)
        shifts[self.walls[np.abs(nearest - surface) < _CARRIES_M]] = 0
        lift_m = rng.normal(0, error_m / 4)
        return replace(
            self,
            starts=self.starts + shifts[self.walls],
            ends=self.ends + shifts[self.walls],
            ceiling_m=self.ceiling_m and self.ceiling_m + lift_m,
        )

    @property
    def have_edges(self) -> bool:
        """Whether a ray may pass over or under any wall."""
        return bool(np.isfinite(self.heights_m).any())

    @property
    def normals(self) -> Complexes:
        along = self.ends - self.starts
        return np.asarray(1j * along / np.abs(along))

    def coefficients(
        self, slabs: Indices, cosines: Reals, through: Flags
    ) -> tuple[Singles, Singles]:
        """For the field across the plane of incidence and in it, with all inner reflections."""
        permittivity = self.permittivities.astype(np.complex64)[slabs]
        inside = np.sqrt(permittivity - 1 + cosines**2) + np.float32(1e-12)
        passage = np.exp(-2j * np.pi * self.thicknesses_wavelengths.astype("f4")[slabs] * inside)
        found = []
        for outside in (cosines, permittivity * cosines):
            face = (outside - inside) / (outside + inside)
            out = np.where(through, (1 - face**2) * passage, face * (1 - passage**2))
            found.append(out / (1 - (face * passage) ** 2 + np.float32(1e-12)))
        return found[0], found[1]
