"""Where probes should stand: in the beam, in sight of the surface, and well apart."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.designs import AnyScenario
from controller.errors import InputError
from controller.site import Site
from controller.site.schema import PlacedProbe
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Point, Pose, direction_cosines
from optimizer.model.room import Corner, Room
from optimizer.problems.floor.scenario import FloorScenario

Flags = NDArray[np.bool_]

LEAST_DISTANCE_M = 20
HAND_HEIGHT_M, REACH_M = 1.5, 2.0
# From a wall's face, for the tripod and for whoever sets it up.
CLEARANCE_M = 0.5
# A plain mirror lights this direction too, so a reading there says little about the elements.
MIRROR_DEG, MIRROR_WORTH = 10.0, 0.7
# A beam falls off at its edge. This is a share of the root of its area.
INSET = 0.08
_PLACES_A_SIDE = 41
_MOST_ANGLE_DEG, _GRAZING_DEG = 89.0, 80.0


@dataclass(frozen=True)
class _Places:
    """Candidates, nearest to the middle first."""

    at: Floats
    """x and y on the plan, or azimuth and zenith."""
    seen_m: Floats
    """In the surface's frame."""
    possible: Flags
    wishes: list[Flags]
    """The most important first."""


def suggest_probes(site: Site, scenario: AnyScenario, count: int) -> list[PlacedProbe]:
    """The first stands nearest the middle, and each other as far as it can from those before it.

    On a floor each stands in for a receiver, so that its meter reads what the design claims.
    """
    if isinstance(scenario, FloorScenario):
        places = _on_the_floor(site, scenario)
    else:
        places = _in_angles(site, scenario.target.corners_deg, scenario.target.centre_deg)
    if (room := int(places.possible.sum())) < count:
        raise InputError(
            f"the area to cover has places for {room} probes that are in front of the surface, "
            f"within reach and clear of walls, and not for {count}",
            "Ask for fewer, or write [[probes]] yourself." if room else "Place them yourself.",
        )
    units = places.seen_m / np.linalg.norm(places.seen_m, axis=1, keepdims=True)
    mirror = site.source.point.unit * [1, -1, -1]
    allowed = places.possible
    for wish in places.wishes:
        if (allowed & wish).sum() >= count:
            allowed = allowed & wish
    # Only a handicap, since a surface is often hung so that most of the floor lies that way.
    worth = np.where(units @ mirror < math.cos(math.radians(MIRROR_DEG)), 1.0, MIRROR_WORTH)
    picks = _spread(count, places.at[allowed], units[allowed], worth[allowed])
    chosen = np.flatnonzero(allowed)[picks]
    return [_probe(site, scenario, places.at[index], places.seen_m[index]) for index in chosen]


def clear_of_walls(room: Room | None, places_m: Floats) -> Flags:
    """Where on the plan there is room for a tripod."""
    clear = np.ones(len(places_m), np.bool_)
    if room is None:
        return clear
    standing = [shapely.Polygon(pillar.wall.path_m).buffer(CLEARANCE_M) for pillar in room.pillars]
    standing += [
        shapely.LineString(wall.path_m).buffer(wall.thickness_m / 2 + CLEARANCE_M)
        for wall in room.walls
        if wall.base_m < REACH_M
    ]
    clear[shapely.STRtree(standing).query(shapely.points(places_m), "intersects")[0]] = False
    return clear


def _probe(site: Site, scenario: AnyScenario, at: Floats, seen_m: Floats) -> PlacedProbe:
    first, second = (at + 0.0).tolist()  # Never -0.0.
    point = Point.at(*seen_m)
    if not isinstance(scenario, FloorScenario):
        distance_m = round(point.distance_m or 0, 2)
        return PlacedProbe(azimuth_deg=first, zenith_deg=second, distance_m=distance_m)
    return PlacedProbe(
        **vars(point),
        position_m=(first, second, _height_m(site, scenario)),
        gain_db=scenario.receiver.gain_db,
        polarization=scenario.receiver.polarization,
    )


def _height_m(site: Site, scenario: FloorScenario) -> float:
    """Only a room with a floor tells what is within reach: heights may count from anywhere."""
    room, height_m = site.room or scenario.room, scenario.receiver.height_m
    return min(height_m, REACH_M) if room and room.floor else height_m


def _on_the_floor(site: Site, scenario: FloorScenario) -> _Places:
    at, inner = _grid([floor.polygon for floor in scenario.floor], scenario.middle_m)
    plan_m = np.c_[at, np.full(len(at), _height_m(site, scenario))]
    seen_m = scenario.pose.to_surface(plan_m)
    range_m = np.linalg.norm(seen_m, axis=1)
    clear, in_sight = _clear_and_in_sight(site, site.room or scenario.room, scenario.pose, plan_m)
    facing = seen_m[:, 0] > range_m * math.cos(math.radians(_GRAZING_DEG))
    ahead = seen_m[:, 0] > range_m * math.cos(math.radians(_MOST_ANGLE_DEG))
    wishes = [in_sight, facing, range_m >= scenario.plane.closest_m, inner]
    return _Places(at, seen_m, ahead & clear, wishes)


def _in_angles(site: Site, corners_deg: Floats, middle_deg: tuple[float, float]) -> _Places:
    at, inner = _grid([shapely.Polygon(corners_deg)], middle_deg)
    most_deg = _MOST_ANGLE_DEG
    at = np.clip(at, [-most_deg, 90 - most_deg], [most_deg, 90 + most_deg])
    units = np.column_stack(direction_cosines(*at.T))
    # A design in angles holds in the far field.
    seen_m = units * max(LEAST_DISTANCE_M, math.ceil(site.aperture.fraunhofer_m))
    if not (site.pose and site.room and site.room.floor):
        return _Places(at, seen_m, np.ones(len(at), np.bool_), [inner])
    # In a room that is under the floor or over the ceiling, so go only as far as a hand's height.
    pose = site.pose
    rises = units @ pose.axes[2]
    range_m = (HAND_HEIGHT_M - pose.position_m[2]) / np.where(abs(rises) > 1e-3, rises, np.inf)
    seen_m = units * np.where(reached := range_m > CLEARANCE_M, range_m, 1)[:, None]
    plan_m = seen_m @ pose.axes.T + pose.position_m
    clear, in_sight = _clear_and_in_sight(site, site.room, pose, plan_m)
    return _Places(at, seen_m, reached & clear, [in_sight, inner])


def _grid(areas: list[shapely.Polygon], middle: tuple[float, float]) -> tuple[Floats, Flags]:
    """Places in the areas, and which of them keep off the edge."""
    found = [np.round([middle], 2)]
    for area in areas:
        axes = np.linspace(area.bounds[:2], area.bounds[2:], _PLACES_A_SIDE + 2)[1:-1].T
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round(2)
        found.append(grid[shapely.contains_xy(area, *grid.T)])
    at = np.unique(np.vstack(found), axis=0)
    at = at[np.argsort(np.linalg.norm(at - middle, axis=1).round(9), kind="stable")]
    # A corridor's width, not its length, limits how far in a probe can stand.
    insets = (min(INSET * math.sqrt(area.area), area.area / area.length / 2) for area in areas)
    cores = shapely.union_all([a.buffer(-inset) for a, inset in zip(areas, insets, strict=True)])
    return at, shapely.contains_xy(cores, *at.T)


def _clear_and_in_sight(
    site: Site, room: Room | None, pose: Pose, plan_m: Floats
) -> tuple[Flags, Flags]:
    """Which places keep clear of walls and pillars, and which see the surface's whole width."""
    clear, in_sight = clear_of_walls(room, plan_m[:, :2]), np.ones(len(plan_m), np.bool_)
    if room is None:
        return clear, in_sight
    by_heights: defaultdict[tuple[float, float], list[tuple[Corner, Corner]]] = defaultdict(list)
    for wall in room.all_walls:
        by_heights[wall.base_m, wall.height_m or math.inf] += wall.segments
    edges_m = site.aperture.axes_m()[0][[0, -1]]
    for (base_m, top_m), segments in by_heights.items():
        walls = shapely.STRtree(shapely.linestrings(segments))
        for across_m in (0, *edges_m):
            # The wall that the surface hangs on casts no shade.
            start_m = pose.position_m + pose.axes @ [0.05, across_m, 0]
            rise_m = plan_m[:, 2:] - start_m[2]
            # The part of each ray that lies between the walls' base and their top.
            shares = (np.array([base_m, top_m]) - start_m[2]) / np.where(rise_m, rise_m, 1e-9)
            shares = shares.clip(0, 1)
            ends_m = start_m[:2] + shares[..., None] * (plan_m[:, None, :2] - start_m[:2])
            crossing = walls.query(shapely.linestrings(ends_m), "intersects")[0]
            in_sight[crossing[np.ptp(shares[crossing], axis=1) > 0]] = False
    return clear, in_sight


def _spread(count: int, at: Floats, units: Floats, worth: Floats) -> list[int]:
    """Farthest-point sampling, by a product of the distances in place and in direction.

    Place counts for more, or the far half of a floor, which lies in few directions, would get none.
    """
    chosen, apart = [int(worth.argmax())], np.full(len(at), np.inf)
    while len(chosen) < count:
        place, direction = (np.linalg.norm(x - x[chosen[-1]], axis=1) for x in (at, units))
        apart = np.minimum(apart, (place**2 * direction) ** (1 / 3))
        apart[chosen] = -1
        chosen.append(int((apart * worth).round(9).argmax()))
    return chosen
