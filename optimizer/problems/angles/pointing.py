"""The zones as a beam that points a little off sees them: wider by that angle all round."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from optimizer.model.arrays import Flags, Floats
from optimizer.model.geometry import direction_cosines
from optimizer.problems.angles.outlines import along, outlines_of, sidelobe_zone
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Area, Zone

RIM_POINTS = 16
CIRCLE_CORNERS = 48
EDGE_STEP_DEG = 1.0
SMOOTHING = 0.003
"""Of the pointing error: how far a widened outline may move to save corners."""
HAIR_DEG = 1e-6


def disc(rings: int) -> Floats:
    """Rows of (sideways, downward) that fill the unit disc: its centre, and rings up to its rim."""
    parts = [np.zeros((1, 2))]
    for ring in range(1, rings + 1):
        parts.append(_circle(max(RIM_POINTS * ring // rings, 6 * ring)) * ring / rings)
    return np.vstack(parts)


def _circle(count: int) -> Floats:
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(turns), np.sin(turns)])


def turned(places_deg: Floats, offsets_deg: Floats) -> Floats:
    """Each place moved along a great circle by each offset, indexed [place, offset, angle].

    What would pass behind the surface stops in its plane.
    """
    azimuth, zenith = places_deg.T[..., None]
    sideways, downward = np.radians(offsets_deg).T
    angle = np.hypot(sideways, downward)
    start = np.array(direction_cosines(azimuth, zenith))
    step = sideways * np.array(direction_cosines(azimuth + 90, np.full_like(zenith, 90)))
    step += downward * np.array(direction_cosines(azimuth, zenith + 90))
    ahead, left, up = np.cos(angle) * start + np.sinc(angle / np.pi) * step
    angles = np.arctan2(left, np.maximum(ahead, 0)), np.arccos(up.clip(-1, 1))
    return np.asarray(np.degrees(np.stack(angles, axis=-1)), np.float64)


def _widened(
    inside: shapely.Geometry, rings: list[Floats], pointing_deg: float
) -> shapely.Geometry:
    """The shape, and what a circle sweeps along these borders of it."""
    circle = _circle(CIRCLE_CORNERS) * pointing_deg / np.cos(np.pi / CIRCLE_CORNERS)
    parts = [inside] if shapely.area(inside) else []
    for ring in rings:
        circles = turned(along(ring, EDGE_STEP_DEG), circle)
        swept = np.concatenate([circles, np.roll(circles, -1, axis=0)], axis=1)
        parts.extend(np.asarray(shapely.convex_hull(shapely.linestrings(swept))))
    return shapely.union_all(parts).simplify(SMOOTHING * pointing_deg)


@dataclass(frozen=True, eq=False)
class _WiderZone:
    """Each direction needs the highest level that the zone asks for within the pointing error."""

    zone: Zone
    pointing_deg: float
    corners_deg: Floats

    def covers(self, azimuth_deg: Floats, zenith_deg: Floats) -> Flags:
        polygon = shapely.Polygon(self.corners_deg)
        shapely.prepare(polygon)
        return np.asarray(shapely.intersects_xy(polygon, azimuth_deg, zenith_deg), np.bool_)

    def mask_db(self, azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
        zone, grid = self.zone, np.broadcast_arrays(azimuth_deg, zenith_deg)
        if zone.mask == "flat" and zone.mask_table is None:
            return zone.mask_db(azimuth_deg, zenith_deg)
        places = np.stack(grid, axis=-1).reshape(-1, 2)
        # On the outer edge no offset may fall inside the zone, so its nearest place counts too.
        nearest, outside = places.copy(), ~zone.covers(*places.T)
        border = shapely.linearrings(zone.corners_deg)
        links = shapely.shortest_line(border, shapely.points(places[outside]))
        nearest[outside] = shapely.get_coordinates(links)[::2]
        level_db = zone.mask_db(*nearest.T)
        for offset in disc(2)[1:] * self.pointing_deg:
            moved = turned(places, offset[None])[:, 0].T
            np.maximum(level_db, zone.mask_db(*moved), out=level_db, where=zone.covers(*moved))
        return level_db.reshape(grid[0].shape)


@lru_cache(maxsize=4)
def wider_areas(scenario: Scenario, pointing_deg: float) -> tuple[Area, ...]:
    """The areas to cover. Without an error they are the scenario's own."""
    if not pointing_deg:
        return scenario.areas
    return tuple(
        _WiderZone(zone, pointing_deg, shapely.get_coordinates(part)[:-1])
        for zone in scenario.areas
        for part in _without_holes(
            _widened(shapely.Polygon(zone.corners_deg), [zone.corners_deg], pointing_deg)
        )
    )


def _without_holes(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Widening can close a bay. A cut through the hole opens it again."""
    whole: list[shapely.Polygon] = []
    for part in shapely.get_parts(shape):
        if not part.area:
            continue
        if not part.interiors:
            whole.append(part)
            continue
        cut_deg = shapely.Polygon(part.interiors[0]).representative_point().x
        for end_deg in (-180, 180):
            whole += _without_holes(part & shapely.box(cut_deg, -90, end_deg, 270))
    return whole


@lru_cache(maxsize=4)
def wider_sidelobe_zone(scenario: Scenario, pointing_deg: float) -> shapely.Geometry:
    """Where sidelobes count, which reaches into the guard and past `zenith_deg`."""
    if not pointing_deg:
        return sidelobe_zone(scenario)
    top_deg, bottom_deg = scenario.sidelobes.zenith_deg
    # Sidelobes also count on a single zenith, and on a line that the guard just reaches.
    # A hair gives these an area to widen.
    with_lines = {
        "zenith_deg": (top_deg, max(bottom_deg, top_deg + HAIR_DEG)),
        "guard_deg": max(scenario.sidelobes.guard_deg - 2 * HAIR_DEG, 0),
    }
    sidelobes = scenario.sidelobes.model_copy(update=with_lines)
    shape = sidelobe_zone(scenario.model_copy(update={"sidelobes": sidelobes}))
    return _widened(shape, outlines_of(shape), pointing_deg)


def wider_zeniths_deg(scenario: Scenario, pointing_deg: float) -> tuple[float, float]:
    """The top and the bottom of that zone."""
    top_deg, bottom_deg = scenario.sidelobes.zenith_deg
    return max(top_deg - pointing_deg, 0), min(bottom_deg + pointing_deg, 180)
