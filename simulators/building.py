"""The room as it was built and furnished, which is not quite as it was drawn."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from simulators.drawing import Drawing
from simulators.flaws import Flaws, MountingError
from simulators.radio import materials
from simulators.radio.geometry import FRONT, Floats, Pose
from simulators.radio.room import Flags, Room, Scatterer, Slab, deck, wall

_NEED_A_ROOM = "wall_error_m", "permittivity_error_percent", "undrawn_walls", "clutter"
# Corners closer than this move much alike, so a pillar keeps its shape.
_ALIKE_M = 4.0
_RIPPLES = 16
_CLUTTER_HEIGHT_M = 0.3, 2.5
_CLUTTER_REACH_M, _CLUTTER_CLEAR_M = 15.0, 1.5

Corner = tuple[float, float]


def true_room(drawing: Drawing, flaws: Flaws) -> Room | None:
    room, pose = drawing.room, drawing.pose
    if room is None or pose is None:
        if key := next((key for key in _NEED_A_ROOM if getattr(flaws, key)), None):
            raise MountingError(key, "this flaw needs a room", "Add [room], or remove the key.")
        return None
    slabs = list(room.slabs)
    if flaws.wall_error_m:
        slabs = _moved(room, pose, _fixtures_m(drawing, pose), flaws)
    if flaws.permittivity_error_percent:
        slabs = _of_other_materials(slabs, flaws)
    slabs += [
        wall(
            *ends_m, materials.named(each.material, drawing.surface.frequency_hz), each.thickness_m
        )
        for each in flaws.undrawn_walls
        for ends_m in pairwise(each.path_m)
    ]
    built = replace(room, slabs=slabs)
    return replace(built, scatterers=_clutter(built, pose, pose.place_m(drawing.source), flaws))


def _fixtures_m(drawing: Drawing, pose: Pose) -> Floats:
    """The antennas and the corners of the surface."""
    corners_m = drawing.surface.positions_m()[[0, 0, -1, -1], [0, -1, 0, -1]]
    antennas = drawing.source, *(probe.antenna for probe in drawing.probes)
    return np.vstack([pose.position_m + corners_m @ pose.axes, *map(pose.place_m, antennas)])


def _moved(room: Room, pose: Pose, fixtures_m: Floats, flaws: Flaws) -> list[Slab]:
    """Corners move, so walls stay joined. A slab that would pass a fixture moves less."""
    random = flaws.random("walls")
    rise_m = random.normal(0, flaws.wall_error_m)
    waves = random.normal(0, 1 / _ALIKE_M, (2, _RIPPLES, 2))
    starts_rad = random.uniform(0, 2 * np.pi, (2, _RIPPLES))
    walls = {index: _ends_m(slab) for index, slab in enumerate(room.slabs) if not slab.opaque}
    size_m = flaws.wall_error_m * np.sqrt(2 / _RIPPLES)
    shifts_m = {
        corner: size_m * np.cos(waves @ corner + starts_rad).sum(axis=1)
        for ends_m in walls.values()
        for corner in ends_m
    }
    carriers = room.carriers(np.array(pose.position_m), FRONT @ pose.axes)
    for index in walls.keys() & set(np.flatnonzero(carriers & _near(room, fixtures_m[:4]))):
        shifts_m |= dict.fromkeys(walls[index], np.zeros(2))
    for shrink in [0.5] * 8 + [0.0] * (len(room.slabs) + 1):
        slabs = [
            _shifted(slab, [shifts_m[corner] + corner for corner in walls[index]])
            if index in walls
            else deck(slab.origin_m[2] + rise_m * (slab.origin_m[2] > 0), slab.permittivity)
            for index, slab in enumerate(room.slabs)
        ]
        passing = set(_passing(room, Room(slabs), fixtures_m))
        if not passing:
            break
        rise_m *= shrink if passing - walls.keys() else 1
        for corner in {corner for index in passing for corner in walls.get(index, ())}:
            shifts_m[corner] = shifts_m[corner] * shrink
    return slabs


def _ends_m(slab: Slab) -> list[Corner]:
    """Rounded, so that two walls agree on the corner that they share."""
    ends_m = slab.origin_m + np.outer(slab.along_m, slab.axes[0])
    return [(x_m, y_m) for x_m, y_m, _ in ends_m.round(6).tolist()]


def _shifted(slab: Slab, ends_m: Sequence[Floats]) -> Slab:
    start_m, end_m = (tuple(each.tolist()) for each in ends_m)
    return wall(start_m, end_m, slab.permittivity, slab.thickness_m, *slab.up_m)


def _near(room: Room, places_m: Floats) -> Flags:
    beside = room.may_meet(room.everything[:, None], places_m, places_m, 1.0)
    return np.asarray(beside.any(axis=1))


def _passing(drawn: Room, built: Room, fixtures_m: Floats) -> list[int]:
    slabs = drawn.everything[:, None]
    before_m, after_m = drawn.height_m(slabs, fixtures_m), built.height_m(slabs, fixtures_m)
    beside = drawn.may_meet(slabs, fixtures_m, fixtures_m, float(abs(after_m - before_m).max()))
    passed = (before_m * after_m <= 0) & (abs(after_m - before_m) > 1e-5)
    return list(np.flatnonzero((passed & beside).any(axis=1)).tolist())


def _of_other_materials(slabs: Sequence[Slab], flaws: Flaws) -> list[Slab]:
    """Slabs of one material err alike, and none becomes thinner than air."""
    random, spread = flaws.random("permittivity"), flaws.permittivity_error_percent / 100
    true = {
        drawn: 1 + (drawn - 1) * random.lognormal(0, spread)
        for drawn in dict.fromkeys(slab.permittivity for slab in slabs)
    }
    return [replace(slab, permittivity=true[slab.permittivity]) for slab in slabs]


def _clutter(room: Room, pose: Pose, source_m: Floats, flaws: Flaws) -> tuple[Scatterer, ...]:
    """In the surface's sight, wherever the probes stand, so that one seed has one room."""
    random, centre_m = flaws.random("clutter"), np.array(pose.position_m)
    reach_m = max(_CLUTTER_REACH_M, float(np.linalg.norm(source_m - centre_m)))
    (x_m, y_m), (low_m, high_m) = centre_m[:2], _CLUTTER_HEIGHT_M
    box_m = (x_m - reach_m, y_m - reach_m, low_m), (x_m + reach_m, y_m + reach_m, high_m)
    front = FRONT @ pose.axes
    # The wall that carries the surface does not hide anything from it.
    sight = Room(list(compress(room.slabs, ~room.carriers(centre_m, front))))
    found: list[Scatterer] = []
    for _ in range(2000 * flaws.clutter):
        place_m, turn = random.uniform(*box_m), np.exp(2j * np.pi * random.random())
        clear_m = min((place_m - centre_m) @ front, np.linalg.norm(place_m - source_m))
        if clear_m > _CLUTTER_CLEAR_M and sight.is_clear(centre_m, place_m):
            size_m = np.sqrt(flaws.clutter_m2 / (4 * np.pi)) * turn
            found.append(Scatterer(tuple(place_m.tolist()), size_m))
        if len(found) == flaws.clutter:
            break
    if len(found) < flaws.clutter:
        problem = "there is no free floor in front of the surface for clutter to stand on"
        raise MountingError("clutter", problem, "Remove the key, or move the surface.")
    return tuple(found)
