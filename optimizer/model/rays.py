"""The ways from antennas to a point through a room, by mirror images.

Walls stand upright and floors lie level, so a way is found on the plan first, and its bounces off
floor and ceiling are put in afterwards. On the plan, each chain of walls sends a wedge-shaped beam
out from the point, and only the antennas inside a wedge have that way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.arrays import Complexes, Flags, Floats, Indices, Reals, Singles
from optimizer.model.slabs import Slabs

Emit = Callable[[Indices, Reals], Singles]
"""The field that these antennas send along these rays, with the axes first."""

# A way through more walls than this, or one that they weaken this much, is left out.
MAX_CROSSINGS, MAX_LOSS_DB = 8, 100.0
# Pairs that are tested at once, which bounds the memory.
_BLOCK = 2_000_000
_TOUCH_M = 1e-6
# Round coordinates send rays exactly into corners and joints. Judged from this far aside, in a
# direction that no plan uses, such a ray belongs to exactly one of the beams that meet there.
_NUDGE_M = 1e-4 * np.exp(1j)
_FLOOR, _CEILING = -2, -1


@dataclass(frozen=True, eq=False)
class Rays:
    """Ways that arrive at one point. Vectors have their axes first."""

    antennas: Indices
    chains: Indices
    """A number for the walls that each meets. Those that share it differ only in level bounces."""
    levels: Indices
    """A number for its bounces off floor and ceiling."""
    directions: Reals
    lengths_m: Floats
    images_m: Floats
    """Where each seems to come from."""
    fields: Singles
    """As it arrives, before spreading and delay."""


def trace(slabs: Slabs, antennas_m: Floats, emit: Emit, point_m: Floats) -> Rays:
    """From antennas at these rows of (x, y, z)."""
    point, places = complex(*point_m[:2]), antennas_m[:, 0] + 1j * antennas_m[:, 1]
    # Counted from the point, single precision is enough even in map coordinates.
    slabs, places = (
        replace(slabs, starts=slabs.starts - point, ends=slabs.ends - point),
        places - point,
    )
    parts = []
    for beams in _all_beams(slabs):
        plan = _PlanWays(slabs, beams, places)
        for level, planes in enumerate(_level_bounces(slabs)):
            if len(planes) + beams.walls.shape[1] <= slabs.bounces:
                parts.append(plan.lift(level, planes, antennas_m[:, 2], point_m[2], emit))
    rays = Rays(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
    return replace(rays, images_m=rays.images_m + np.array([[point.real], [point.imag], [0]]))


def _level_bounces(slabs: Slabs) -> Iterator[list[tuple[int, float]]]:
    """Each order in which a way may meet floor and ceiling, as the slab and its height."""
    both = (_FLOOR, slabs.floor_m), (_CEILING, slabs.ceiling_m)
    planes = [(slab, height_m) for slab, height_m in both if height_m is not None]
    yield []
    for count in range(1, (slabs.bounces if len(planes) == 2 else len(planes)) + 1):
        for first in range(len(planes)):
            yield [planes[(first + n) % len(planes)] for n in range(count)]


def _cross(one: Complexes, other: Complexes) -> Floats:
    return np.asarray(one.real * other.imag - one.imag * other.real)


def _mirrored(places: Complexes, slabs: Slabs, walls: Indices) -> Complexes:
    origins, normals = slabs.starts[walls], slabs.normals[walls]
    return np.asarray(origins - normals**2 * np.conj(places - origins))


@dataclass(frozen=True, eq=False)
class _Beams:
    """For each chain of walls, counted from the point: the point's images, and the last window."""

    walls: Indices
    images: Complexes
    window: tuple[Complexes, Complexes]

    def bounds(self) -> Iterator[tuple[Complexes, Complexes]]:
        """Three lines, as a place and a direction. The wedge lies to the left of each."""
        apex, (right, left) = self.images[:, -1], self.window
        turn = np.sign(_cross(right - apex, left - apex))
        for origin, along in ((apex, right - apex), (apex, apex - left), (right, right - left)):
            yield origin, turn * along / (np.abs(along) + 1e-30)

    def __getitem__(self, which: slice) -> _Beams:
        window = self.window[0][which], self.window[1][which]
        return _Beams(self.walls[which], self.images[which], window)

    def blocks(self, partners: int) -> Iterator[tuple[int, _Beams]]:
        size = max(_BLOCK // max(partners, 1), 1)
        return ((first, self[first : first + size]) for first in range(0, len(self.walls), size))


def _all_beams(slabs: Slabs) -> Iterator[_Beams]:
    """Those of no wall, of one, of two, and so on."""
    origin = np.zeros(1, np.complex128)
    yield _Beams(np.empty((1, 0), np.intp), origin[:, None], (origin, origin))
    walls = np.arange(len(slabs.starts))
    images = np.c_[0 * slabs.starts, _mirrored(0 * slabs.starts, slabs, walls)]
    beams = _Beams(walls[:, None], images, (slabs.starts, slabs.ends))
    for count in range(1, slabs.bounces + 1):
        if not len(beams.walls):
            return
        yield beams
        if count < slabs.bounces:
            beams = _reflected(slabs, beams)


def _reflected(slabs: Slabs, beams: _Beams) -> _Beams:
    """Each beam once more, off the part of each wall that lies in it."""
    found = []
    for first, block in beams.blocks(4 * len(slabs.starts)):
        low, high = np.zeros((len(block.walls), len(slabs.starts))), np.ones(1)
        for origin, along in block.bounds():
            start, end = (
                _cross(along[:, None], each - origin[:, None]) - _TOUCH_M
                for each in (slabs.starts, slabs.ends)
            )
            met = start / np.where(start == end, 1, start - end)
            low = np.where(start < 0, np.maximum(low, np.where(end < 0, 1, met)), low)
            high = np.where(end < 0, np.minimum(high, met), high)
        chains, walls = np.nonzero(low < high)
        found.append((first + chains, walls, low[chains, walls], high[chains, walls]))
    chains, walls, low, high = map(np.concatenate, zip(*found, strict=True))
    starts, along = slabs.starts[walls], (slabs.ends - slabs.starts)[walls]
    images = np.c_[beams.images[chains], _mirrored(beams.images[chains, -1], slabs, walls)]
    window = starts + low * along, starts + high * along
    return _Beams(np.c_[beams.walls[chains], walls], images, window)


class _PlanWays:
    """The ways of some beams on the plan. An event is a bounce or a crossing of a wall."""

    def __init__(self, slabs: Slabs, beams: _Beams, places: Complexes) -> None:
        self._slabs = slabs
        chosen, antennas = _inside(beams, places)
        walls, images = beams.walls[chosen], beams.images[chosen]
        corners = [places[antennas]]
        for step in range(walls.shape[1], 0, -1):
            wall, toward = walls[:, step - 1], images[:, step] - corners[-1]
            along = slabs.ends[wall] - slabs.starts[wall]
            share = _cross(slabs.starts[wall] - corners[-1], along) / _cross(toward, along)
            corners.append(corners[-1] + share * toward)
        path = np.stack([*corners, 0 * corners[0]], axis=1)
        gone_m = np.cumsum(np.abs(np.diff(path, axis=1, prepend=path[:, :1])), axis=1)
        crossed, crossed_m, kept = _crossings(slabs, path, gone_m)
        self._antennas, self._run_m = antennas[kept], np.maximum(gone_m[kept, -1], 1e-9)
        self._walls = np.c_[walls[:, ::-1], crossed][kept]
        self._shares = np.c_[gone_m[:, 1:-1], crossed_m][kept] / self._run_m[:, None]
        self._through = np.arange(self._walls.shape[1]) >= walls.shape[1]
        self._chains = (walls[kept] + 1) @ (len(slabs.starts) + 1) ** np.arange(walls.shape[1])
        self._leaving = (images[:, -1] - path[:, 0])[kept] / self._run_m
        self._images = path[kept, 0]
        for wall in walls[kept].T[::-1]:
            self._images = _mirrored(self._images, slabs, wall)

    def lift(
        self,
        level: int,
        planes: list[tuple[int, float]],
        heights_m: Floats,
        end_m: float,
        emit: Emit,
    ) -> tuple[Indices, Indices, Indices, Reals, Floats, Floats, Singles]:
        """The parts of `Rays`, for these ways with these bounces off floor and ceiling."""
        slabs, count = self._slabs, len(self._antennas)
        image_m, unfolded_m = heights_m[self._antennas], np.empty(0)
        for _, plane_m in planes:
            image_m, unfolded_m = 2 * plane_m - image_m, np.r_[2 * plane_m - unfolded_m, plane_m]
        rise_m = end_m - image_m
        level_shares = (unfolded_m - image_m[:, None]) / (rise_m[:, None] + 1e-30)
        shares, real = self._shares, np.ones(count, bool)
        if slabs.have_edges:
            met_m = image_m[:, None] + np.minimum(shares, 1) * rise_m[:, None]
            for (_, plane_m), share in zip(planes[::-1], level_shares.T[::-1], strict=True):
                met_m = np.where(share[:, None] > shares, 2 * plane_m - met_m, met_m)
            low_m, high_m = np.moveaxis(slabs.heights_m[self._walls], -1, 0)
            missed = (met_m < low_m) | (met_m > high_m)
            shares = np.where(missed, np.inf, shares)
            real &= ~np.any(missed & ~self._through, axis=1)
        lengths_m = np.hypot(self._run_m, rise_m)
        flat = self._leaving * self._run_m
        rays = (np.array([flat.real, flat.imag, rise_m * (-1) ** len(planes)]) / lengths_m).astype(
            "f4"
        )
        fields = emit(self._antennas, rays)
        shares = np.c_[shares, level_shares]
        met = np.c_[
            self._walls, np.tile(np.array([slab for slab, _ in planes], np.intp), (count, 1))
        ]
        through = np.r_[self._through, np.zeros(len(planes), bool)]
        for events in np.argsort(shares, axis=1).T:
            rows = np.flatnonzero(np.isfinite(shares[np.arange(count), events]) & real)
            fields[:, rows], rays[:, rows] = _meet(
                slabs,
                met[rows, events[rows]],
                through[events[rows]],
                fields[:, rows],
                rays[:, rows],
            )
        images_m = np.array([self._images.real, self._images.imag, image_m])
        parts = (
            self._antennas,
            self._chains,
            np.full(count, level),
            rays,
            lengths_m,
            images_m,
            fields,
        )
        return tuple(part[..., real] for part in parts)  # type: ignore[return-value]


def _inside(beams: _Beams, places: Complexes) -> tuple[Indices, Indices]:
    """The pairs of a beam and a place that lies in it."""
    if not beams.walls.shape[1]:
        return np.zeros(len(places), np.intp), np.arange(len(places))
    points, nudged, found = _homogeneous(places).T, _homogeneous(places + _NUDGE_M).T, []
    for first, block in beams.blocks(len(places)):
        right, left, window = (_left_of(origin, along) for origin, along in block.bounds())
        inside = (right @ nudged > 0) & (left @ nudged > 0) & (window @ points > _TOUCH_M)
        chosen, antennas = np.nonzero(inside)
        found.append((first + chosen, antennas))
    chosen, antennas = map(np.concatenate, zip(*found, strict=True))
    return chosen, antennas


def _homogeneous(places: Complexes) -> Floats:
    return np.stack([places.real, places.imag, np.ones(places.shape)], axis=-1)


def _left_of(origin: Complexes, along: Complexes) -> Floats:
    """Lines whose product with a homogeneous place is positive to their left."""
    return np.stack([-along.imag, along.real, _cross(origin, along)], axis=-1)


def _crossings(slabs: Slabs, path: Complexes, gone_m: Floats) -> tuple[Indices, Floats, Flags]:
    """The walls that each way crosses, how far along (infinite for none), and the ways to keep."""
    lines = _left_of(slabs.starts, slabs.ends - slabs.starts)
    starts, ends = _homogeneous(slabs.starts).T, _homogeneous(slabs.ends).T
    found = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
    size = max(_BLOCK // (4 * len(lines) + 1), 1)
    for leg, first in np.ndindex(path.shape[1] - 1, -(-len(path) // size) * bool(len(lines))):
        rows = np.arange(first * size, min((first + 1) * size, len(path)))
        here, there = path[rows, leg], path[rows, leg + 1]
        course = _left_of(here, there - here)
        ways, walls = np.nonzero((course @ starts > 0) != (course @ ends > 0))
        before, after = (
            np.sum(_homogeneous(x[ways]) * lines[walls], axis=1) for x in (here, there)
        )
        share, ways = before / np.where(before == after, np.inf, before - after), rows[ways]
        length_m = gone_m[ways, leg + 1] - gone_m[ways, leg]
        real = np.minimum(share, 1 - share) * length_m > _TOUCH_M
        found.append((ways[real], walls[real], (gone_m[ways, leg] + share * length_m)[real]))
    ways, walls, along_m = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(ways, kind="stable")
    ways, walls, along_m = ways[order], walls[order], along_m[order]
    ranks = np.arange(len(ways)) - np.searchsorted(ways, ways)
    # Only a wall without edges is certain to be in the way.
    every = np.arange(len(lines))
    passed = slabs.coefficients(every, np.ones(len(every), "f4"), np.ones(len(every), bool))[0]
    solid: Flags = np.asarray(~np.isfinite(slabs.heights_m).any(axis=1))
    loss_db = -20 * np.log10(np.abs(passed) + 1e-30) * solid
    kept: Flags = np.asarray(np.bincount(ways, loss_db[walls], len(path)) < MAX_LOSS_DB)
    kept[np.bincount(ways, solid[walls], len(path)) > MAX_CROSSINGS] = False
    listed = kept[ways]
    crossed = np.zeros((len(path), ranks[listed].max(initial=-1) + 1), np.intp)
    crossed_m = np.full(crossed.shape, np.inf)
    at = ways[listed], ranks[listed]
    crossed[at], crossed_m[at] = walls[listed], along_m[listed]
    return crossed, crossed_m, kept


def cross_product(one: Reals, other: Reals) -> Reals:
    """With the axes first, which is several times faster than numpy's."""
    return np.asarray(one[[1, 2, 0]] * other[[2, 0, 1]] - one[[2, 0, 1]] * other[[1, 2, 0]])


def _meet(
    slabs: Slabs, met: Indices, through: Flags, fields: Singles, rays: Reals
) -> tuple[Singles, Reals]:
    """The fields and rays after each has been reflected by its slab, or has passed through it."""
    flat = np.r_[slabs.normals, 0, 0][met]
    normals = np.array([flat.real, flat.imag, met < 0], np.float32)
    cosines = np.sum(rays * normals, axis=0)
    across = cross_product(rays, normals)
    # Head on, any direction in the slab will do.
    head_on = np.flatnonzero(np.sum(across**2, axis=0) < 1e-10)
    across[:, head_on] = np.array([met < 0, 0 * met, met >= 0], np.float32)[:, head_on]
    across /= np.sqrt(np.sum(across**2, axis=0))
    out = rays - 2 * (cosines * ~through) * normals
    sideways, upright = slabs.coefficients(met, np.abs(cosines), through)
    sideways *= np.sum(fields * across, axis=0)
    upright *= np.sum(fields * cross_product(across, rays), axis=0)
    return sideways * across + upright * cross_product(across, out), out
