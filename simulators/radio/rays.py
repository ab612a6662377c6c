"""Every way from one place to many through a room, by mirror images, for each end on its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from simulators.radio import materials
from simulators.radio.geometry import Complexes, Floats, unit
from simulators.radio.room import Flags, Room

# Round numbers send rays exactly through joints and edges, where they would count twice or not at
# all. So rays start this far aside. Their lengths count from the true place.
_ASIDE_M = 1e-5 * np.sqrt([2, 7, 0.3])

Bounces = tuple[int, ...]
Emitter = Callable[[Floats], Complexes]
"""The field that leaves along each of some rays."""


@dataclass(frozen=True)
class Rays:
    """One series of bounces, for the `ends` that it reaches. `field` lacks spreading and delay."""

    ends: NDArray[np.intp]
    length_m: Floats
    arrival: Floats
    field: Complexes


@dataclass(frozen=True)
class Tracer:
    room: Room
    wavelength_m: float

    def trace(
        self, start_m: Floats, emit: Emitter, ends_m: Floats, carriers: Flags | None = None
    ) -> Iterator[Rays]:
        """The ends hang on `carriers`, so those neither hide them nor give the last bounce."""
        everything = self.room.everything
        last = everything if carriers is None else everything[~carriers]
        for bounces in self._candidates((), start_m + _ASIDE_M, *_ball(ends_m)):
            if bounces and bounces[-1] not in last:
                continue
            ends, corners_m = self._corners(bounces, start_m + _ASIDE_M, ends_m)
            if not ends.size:
                continue
            field = emit(unit(corners_m[1] - corners_m[0]))
            for leg, (from_m, to_m) in enumerate(pairwise(corners_m)):
                bouncing = leg < len(bounces)
                field = self._through(everything if bouncing else last, field, from_m, to_m)
                if bouncing:
                    field = self._scatter(bounces[leg], field, unit(to_m - from_m), bounce=True)
            length_m = np.linalg.norm(ends_m[ends] - self._images(bounces, start_m)[-1], axis=-1)
            yield Rays(ends, length_m, unit(corners_m[-1] - corners_m[-2]), field)

    def _candidates(
        self, before: Bounces, start_m: Floats, centre_m: Floats, radius_m: float
    ) -> Iterator[Bounces]:
        """The series that begin with `before` and may reach a ball. This only saves time."""
        room = self.room
        if not before:
            yield ()
        if len(before) == room.bounces:
            return
        following = np.setdiff1d(room.everything, before[-1:])
        images_m = self._images(before, start_m)
        likely = room.may_meet(
            following, room.mirrored(following, images_m[-1]), centre_m, radius_m
        )
        lasts = following[likely]
        seen_m = room.mirrored(lasts, centre_m)
        for slab, image_m in zip(before[::-1], images_m[:0:-1], strict=True):
            likely = room.may_meet(slab, image_m, seen_m, radius_m)
            lasts, seen_m = lasts[likely], room.mirrored(slab, seen_m[likely])
        yield from ((*before, slab) for slab in lasts.tolist())
        if len(before) + 1 < room.bounces:
            for slab in following.tolist():
                yield from self._candidates((*before, slab), start_m, centre_m, radius_m)

    def _images(self, bounces: Bounces, start_m: Floats) -> list[Floats]:
        images_m = [start_m]
        for slab in bounces:
            images_m.append(self.room.mirrored(slab, images_m[-1]))
        return images_m

    def _corners(
        self, bounces: Bounces, start_m: Floats, ends_m: Floats
    ) -> tuple[NDArray[np.intp], Floats]:
        """The ends for which each bounce meets its slab, and their ways: [corner, end, axis]."""
        corners_m, valid = [ends_m], np.ones(len(ends_m), bool)
        for slab, image_m in zip(bounces[::-1], self._images(bounces, start_m)[:0:-1], strict=True):
            share, met = self.room.meeting(slab, image_m, corners_m[0])
            corners_m.insert(0, image_m + share[:, None] * (corners_m[0] - image_m))
            valid &= met
        corners_m.insert(0, np.broadcast_to(start_m, ends_m.shape))
        return np.flatnonzero(valid), np.array(corners_m)[:, valid]

    def _through(
        self, slabs: NDArray[np.intp], field: Complexes, from_m: Floats, to_m: Floats
    ) -> Complexes:
        """Cross the slabs in the order in which each ray meets them."""
        (start_m, start_radius_m), (end_m, end_radius_m) = _ball(from_m), _ball(to_m)
        slabs = slabs[self.room.may_meet(slabs, start_m, end_m, max(start_radius_m, end_radius_m))]
        share, met = self.room.meeting(slabs[:, None], from_m, to_m)
        rays, field = unit(to_m - from_m), field.copy()
        for nth in np.where(met, share, np.inf).argsort(axis=0)[: met.sum(axis=0).max()]:
            crosses = met[nth, np.arange(len(rays))]
            for each in np.unique(nth[crosses]):
                some = crosses & (nth == each)
                field[some] = self._scatter(int(slabs[each]), field[some], rays[some], bounce=False)
        return field

    def _scatter(self, index: int, field: Complexes, rays: Floats, *, bounce: bool) -> Complexes:
        slab, normal = self.room.slabs[index], self.room.normals[index]
        if slab.opaque and not bounce:
            return np.zeros_like(field)
        cosine = rays @ normal
        thickness = slab.thickness_m / self.wavelength_m
        reflected, passed = materials.slab(slab.permittivity, thickness, abs(cosine))
        across = np.cross(rays, normal)
        # Head on, any direction in the slab will do.
        across[np.linalg.norm(across, axis=-1) < 1e-9] = slab.axes[0]
        across = unit(across)
        onward = rays - 2 * cosine[:, None] * normal if bounce else rays
        te, tm = reflected if bounce else passed
        te = te * (field * across).sum(axis=-1)
        tm = tm * (field * np.cross(across, rays)).sum(axis=-1)
        return np.asarray(te[:, None] * across + tm[:, None] * np.cross(across, onward))


def _ball(places_m: Floats) -> tuple[Floats, float]:
    centre_m = places_m.mean(axis=0)
    return centre_m, float(np.linalg.norm(places_m - centre_m, axis=-1).max())
