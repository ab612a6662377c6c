"""Floor, ceiling and walls as flat slabs, in metres on the plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simulators.radio.geometry import Floats, dot

Indices = NDArray[np.intp] | int
Flags = NDArray[np.bool_]

DECK_THICKNESS_M = 0.2
# Well over the rounding of map coordinates.
_ON_THE_PLANE_M = 2e-8


@dataclass(frozen=True)
class Slab:
    """The rectangle that lies within `along_m` and `up_m` of `origin_m`, along its two `axes`."""

    origin_m: tuple[float, float, float]
    axes: tuple[tuple[float, float, float], tuple[float, float, float]]
    along_m: tuple[float, float]
    up_m: tuple[float, float]
    thickness_m: float
    permittivity: complex
    opaque: bool = False


def deck(height_m: float, permittivity: complex) -> Slab:
    """A floor or a ceiling. It has no end, and nothing passes through it."""
    endless, level = (-np.inf, np.inf), ((1, 0, 0), (0, 1, 0))
    return Slab((0, 0, height_m), level, endless, endless, DECK_THICKNESS_M, permittivity, True)


def wall(
    start_m: tuple[float, float],
    end_m: tuple[float, float],
    permittivity: complex,
    thickness_m: float,
    base_m: float = 0.0,
    top_m: float | None = None,
) -> Slab:
    run_m = np.subtract(end_m, start_m)
    length_m = float(np.hypot(*run_m))
    axes = (run_m[0] / length_m, run_m[1] / length_m, 0), (0, 0, 1)
    along_m, up_m = (0.0, length_m), (base_m, top_m or np.inf)
    return Slab((*start_m, 0), axes, along_m, up_m, thickness_m, permittivity)


@dataclass(frozen=True)
class Scatterer:
    """A point that scatters to all sides. At a distance d it has `size_m` / d of the field."""

    place_m: tuple[float, float, float]
    size_m: complex


@dataclass(frozen=True, eq=False)
class Room:
    """Methods take slabs by their index. Indices and places broadcast against each other."""

    slabs: Sequence[Slab]
    bounces: int = 2
    scatterers: tuple[Scatterer, ...] = ()

    @cached_property
    def normals(self) -> Floats:
        return np.asarray(np.cross(self._axes[:, 0], self._axes[:, 1]), np.float64)

    @cached_property
    def _axes(self) -> Floats:
        return np.array([slab.axes for slab in self.slabs], float).reshape(-1, 2, 3)

    @cached_property
    def _origins_m(self) -> Floats:
        return np.array([slab.origin_m for slab in self.slabs], float).reshape(-1, 3)

    @cached_property
    def _limits_m(self) -> Floats:
        return np.array([(slab.along_m, slab.up_m) for slab in self.slabs], float).reshape(-1, 2, 2)

    @property
    def everything(self) -> NDArray[np.intp]:
        return np.arange(len(self.slabs))

    def height_m(self, slabs: Indices, places_m: Floats) -> Floats:
        """Over the slab's plane, along its normal."""
        return dot(places_m - self._origins_m[slabs], self.normals[slabs])

    def mirrored(self, slabs: Indices, places_m: Floats) -> Floats:
        return places_m - 2 * self.height_m(slabs, places_m)[..., None] * self.normals[slabs]

    def meeting(self, slabs: Indices, start_m: Floats, end_m: Floats) -> tuple[Floats, Flags]:
        """What share of the way lies before the slab's plane, and whether the slab is met there."""
        before_m, after_m = self.height_m(slabs, start_m), self.height_m(slabs, end_m)
        # A ray that only starts or ends on a plane does not pass it.
        passes = (before_m * after_m < 0) & (
            np.minimum(abs(before_m), abs(after_m)) > _ON_THE_PLANE_M
        )
        share = np.where(passes, before_m, 0) / np.where(passes, before_m - after_m, 1)
        flat_m = self._flat_m(slabs, start_m + share[..., None] * (end_m - start_m))
        low_m, high_m = np.moveaxis(self._limits_m[slabs], -1, 0)
        within = (low_m <= flat_m) & (flat_m < high_m)
        return share, passes & within[..., 0] & within[..., 1]

    def crossings(self, slabs: NDArray[np.intp], start_m: Floats, end_m: Floats) -> Floats:
        """[slab, ray]: the share of the way that lies before the slab, or inf if it is not met."""
        normals = self.normals[slabs]
        levels_m = dot(self._origins_m[slabs], normals)[:, None]
        # Few rays pass any one plane, so only those are looked at closely.
        before_m, after_m = normals @ start_m.T - levels_m, normals @ end_m.T - levels_m
        lowest_m, highest_m = np.minimum(before_m, after_m), np.maximum(before_m, after_m)
        which, rays = np.nonzero(np.maximum(lowest_m, -highest_m) < -_ON_THE_PLANE_M / 2)
        share, met = self.meeting(slabs[which], start_m[rays], end_m[rays])
        shares = np.full((len(slabs), len(start_m)), np.inf)
        shares[which[met], rays[met]] = share[met]
        return shares

    def may_meet(self, slabs: Indices, start_m: Floats, end_m: Floats, radius_m: float) -> Flags:
        """False only if no ray that stays within `radius_m` of this one meets the slab."""
        before_m, after_m = self.height_m(slabs, start_m), self.height_m(slabs, end_m)
        reach_m = radius_m + 1e-6
        near = (np.minimum(before_m, after_m) < reach_m) & (
            np.maximum(before_m, after_m) > -reach_m
        )
        # The part of the way that is within reach of the plane.
        fall_m = np.where(before_m == after_m, 1e-30, before_m - after_m)
        shares = (np.clip((before_m + side_m) / fall_m, 0, 1) for side_m in (-reach_m, reach_m))
        a_m, b_m = (self._flat_m(slabs, start_m + s[..., None] * (end_m - start_m)) for s in shares)
        low_m, high_m = np.moveaxis(self._limits_m[slabs], -1, 0)
        over = (np.maximum(a_m, b_m) > low_m - reach_m) & (np.minimum(a_m, b_m) < high_m + reach_m)
        return np.asarray(near & over.all(axis=-1))

    def is_clear(self, start_m: Floats, end_m: Floats) -> bool:
        return not self.meeting(self.everything, start_m, end_m)[1].any()

    def same_storey(self, start_m: Floats, end_m: Floats) -> bool:
        decks = np.flatnonzero([slab.opaque for slab in self.slabs])
        return not self.meeting(decks, start_m, end_m)[1].any()

    def carriers(self, centre_m: Floats, front: Floats) -> Flags:
        """The slabs within which a surface lies flat, as when it is placed on a wall's line."""
        half_m = np.array([slab.thickness_m / 2 + 1e-6 for slab in self.slabs])
        within = abs(self.height_m(self.everything, centre_m)) <= half_m
        return np.asarray(within & (abs(self.normals @ front) > np.cos(np.radians(20))))

    def _flat_m(self, slabs: Indices, places_m: Floats) -> Floats:
        offsets_m = places_m - self._origins_m[slabs]
        return np.stack([dot(offsets_m, self._axes[slabs, axis]) for axis in (0, 1)], axis=-1)
