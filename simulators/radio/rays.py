"""Every way from one place to many through a room, by mirror images, for each end on its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from simulators.radio import materials
from simulators.radio.geometry import Complexes, Floats, dot, length, unit
from simulators.radio.room import Flags, Room, Scatterer

# Round numbers send rays exactly through joints and edges, where they would count twice or not at
# all. So rays start this far aside. Their lengths count from the true place.
_ASIDE_M = 1e-5 * np.sqrt([2, 7, 0.3])
_NEAREST_SCATTERER_M = 0.5

Bounces = tuple[int, ...]
Route = Bounces | Scatterer
Emitter = Callable[[Floats], Complexes]
"""The field that leaves along each of some rays."""


@dataclass(frozen=True)
class Rays:
    """One route, for the `ends` that it reaches. `field` lacks spreading and delay."""

    ends: NDArray[np.intp]
    length_m: Floats
    leaving: Floats
    arrival: Floats
    field: Complexes


@dataclass(frozen=True)
class Tracer:
    """The ends may hang on `carriers`, so those neither hide them nor give the last bounce."""

    room: Room
    wavelength_m: float

    def trace(
        self, start_m: Floats, emit: Emitter, ends_m: Floats, carriers: Flags | None = None
    ) -> Iterator[Rays]:
        for route, _ in self.routes(start_m[None], ends_m, carriers):
            if rays := self.follow(route, start_m, emit, ends_m, carriers):
                yield rays

    def routes(
        self, starts_m: Floats, ends_m: Floats, carriers: Flags | None
    ) -> Iterator[tuple[Route, Flags]]:
        """Those that may reach an end, each with the starts from which it may."""
        for bounces, likely in self._candidates((), starts_m + _ASIDE_M, *_ball(ends_m)):
            if not (bounces and carriers is not None and carriers[bounces[-1]]):
                yield bounces, likely
        yield from ((each, np.ones(len(starts_m), bool)) for each in self.room.scatterers)

    def follow(
        self, route: Route, start_m: Floats, emit: Emitter, ends_m: Floats, carriers: Flags | None
    ) -> Rays | None:
        """From one start, or from one for each end."""
        everything = self.room.everything
        last = everything if carriers is None else everything[~carriers]
        ends, corners_m = self._corners(route, start_m + _ASIDE_M, ends_m)
        if not ends.size:
            return None
        rays = unit(np.diff(corners_m, axis=0))
        field = emit(rays[0])
        for leg, (from_m, to_m) in enumerate(pairwise(corners_m)):
            if leg == len(rays) - 1:
                field = self._through(last, field, from_m, to_m)
                continue
            field = self._through(everything, field, from_m, to_m)
            if isinstance(route, Scatterer):
                field = _reradiate(route, field, corners_m)
            else:
                field = self._scatter(route[leg], field, rays[leg], bounce=True)
        return Rays(ends, self.length_m(route, start_m, ends_m)[ends], rays[0], rays[-1], field)

    def length_m(self, route: Route, start_m: Floats, ends_m: Floats) -> Floats:
        if isinstance(route, Scatterer):
            return length(start_m - route.place_m) + length(ends_m - route.place_m)
        return length(ends_m - self._images(route, start_m)[-1])

    def _candidates(
        self, before: Bounces, starts_m: Floats, centre_m: Floats, radius_m: float
    ) -> Iterator[tuple[Bounces, Flags]]:
        """The series that begin with `before` and may reach a ball. This only saves time."""
        room = self.room
        if not before:
            yield (), np.ones(len(starts_m), bool)
        if len(before) == room.bounces:
            return
        following = np.setdiff1d(room.everything, before[-1:])
        images_m, lasts = self._images(before, starts_m), following[:, None]
        likely = room.may_meet(lasts, room.mirrored(lasts, images_m[-1]), centre_m, radius_m)
        seen_m = room.mirrored(lasts, centre_m)
        for slab, image_m in zip(before[::-1], images_m[:0:-1], strict=True):
            some = likely.any(axis=1)
            likely[some] &= room.may_meet(slab, image_m, seen_m[some], radius_m)
            seen_m = room.mirrored(slab, seen_m)
        for index in np.flatnonzero(likely.any(axis=1)):
            yield (*before, int(following[index])), likely[index]
        if len(before) + 1 < room.bounces:
            for slab in following.tolist():
                yield from self._candidates((*before, slab), starts_m, centre_m, radius_m)

    def _images(self, bounces: Bounces, start_m: Floats) -> list[Floats]:
        images_m = [start_m]
        for slab in bounces:
            images_m.append(self.room.mirrored(slab, images_m[-1]))
        return images_m

    def _corners(
        self, route: Route, start_m: Floats, ends_m: Floats
    ) -> tuple[NDArray[np.intp], Floats]:
        """The ends for which each bounce meets its slab, and their ways: [corner, end, axis]."""
        corners_m, valid = [ends_m], np.ones(len(ends_m), bool)
        if isinstance(route, Scatterer):
            corners_m.insert(0, np.broadcast_to(route.place_m, ends_m.shape) - _ASIDE_M)
            route = ()
        for slab, image_m in zip(route[::-1], self._images(route, start_m)[:0:-1], strict=True):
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
        shares, field = self.room.crossings(slabs, from_m, to_m), field.copy()
        while (crossing := np.flatnonzero(np.isfinite(shares).any(axis=0))).size:
            nearest = shares[:, crossing].argmin(axis=0)
            shares[nearest, crossing] = np.inf
            for each in np.unique(nearest):
                some = crossing[nearest == each]
                rays = unit(to_m[some] - from_m[some])
                field[some] = self._scatter(int(slabs[each]), field[some], rays, bounce=False)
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
        across[length(across) < 1e-9] = slab.axes[0]
        across = unit(across)
        onward = rays - 2 * cosine[:, None] * normal if bounce else rays
        te, tm = reflected if bounce else passed
        te = te * dot(field, across)
        tm = tm * dot(field, np.cross(across, rays))
        return np.asarray(te[:, None] * across + tm[:, None] * np.cross(across, onward))


def _reradiate(scatterer: Scatterer, field: Complexes, corners_m: Floats) -> Complexes:
    """As a small dipole does. Unlike after a bounce, the wave begins to spread anew."""
    legs_m = np.diff(corners_m, axis=0)
    onward, lengths_m = unit(legs_m[1]), length(legs_m)
    spreading = lengths_m.sum(axis=0) / np.maximum(lengths_m, _NEAREST_SCATTERER_M).prod(axis=0)
    across = field - dot(field, onward)[:, None] * onward
    return np.asarray(scatterer.size_m * spreading[:, None] * across)


def _ball(places_m: Floats) -> tuple[Floats, float]:
    centre_m = places_m.mean(axis=0)
    return centre_m, float(length(places_m - centre_m).max())
