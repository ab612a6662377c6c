"""Edges, guard bands and grids in the plane of azimuth and zenith."""

from collections.abc import Sequence

import numpy as np
import shapely

from optimizer.model.arrays import Flags, Floats
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Area

ROUNDING_DEG = 1e-9
GUARD_RESOLUTION_DEG = 0.125


def along(corners_deg: Floats, step_deg: float) -> Floats:
    """Every corner of a closed outline, and points at most a step apart between them."""
    edges = np.roll(corners_deg, -1, axis=0) - corners_deg
    counts = np.maximum(np.ceil(np.abs(edges).max(axis=1) / step_deg), 1).astype(int)
    edge = np.repeat(np.arange(len(edges)), counts)
    part = (np.arange(edge.size) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
    return np.asarray(corners_deg[edge] + part[:, None] * edges[edge], np.float64)


def steps(low_deg: float, high_deg: float, step_deg: float) -> Floats:
    """From low in whole steps, as far as high."""
    count = int(np.floor((high_deg - low_deg + ROUNDING_DEG) / step_deg)) + 1
    return low_deg + step_deg * np.arange(count, dtype=np.float64)


def covered(zone: Area, azimuths_deg: Floats, zeniths_deg: Floats) -> Flags:
    """Which points of a grid, indexed [zenith, azimuth], lie in the zone.

    Counting edge crossings along whole rows is many times faster than testing each point.
    """
    start = zone.corners_deg
    end = np.roll(start, -1, axis=0)
    rows, edges = np.nonzero(
        (start[:, 1] > zeniths_deg[:, None]) != (end[:, 1] > zeniths_deg[:, None])
    )
    (left, top), (across, down) = start[edges].T, (end - start)[edges].T
    crossing_deg = left + (zeniths_deg[rows] - top) * across / down
    toggles = np.zeros((zeniths_deg.size, azimuths_deg.size + 1), np.bool_)
    np.logical_xor.at(toggles, (rows, np.searchsorted(azimuths_deg, crossing_deg)), True)
    return np.logical_xor.accumulate(toggles, axis=1)[:, :-1]


def clear_of(
    zones: Sequence[Area], reach_deg: float, azimuths_deg: Floats, zeniths_deg: Floats
) -> Flags:
    """Which points of a grid, indexed [zenith, azimuth], lie further than reach from every zone.

    Distance is the larger of the two angle differences, so a square is painted round each point
    of the edges: its corners are marked, and two running sums fill it.
    """
    edge = np.vstack([along(zone.corners_deg, GUARD_RESOLUTION_DEG) for zone in zones])
    reach_deg = max(reach_deg, 0)
    marks = np.zeros((zeniths_deg.size + 1, azimuths_deg.size + 1), np.int32)
    for down in (-1, 1):
        rows = np.searchsorted(zeniths_deg, edge[:, 1] + down * reach_deg)
        for across in (-1, 1):
            columns = np.searchsorted(azimuths_deg, edge[:, 0] + across * reach_deg)
            np.add.at(marks, (rows, columns), np.int32(down * across))
    clear = marks.cumsum(axis=1, dtype=np.int32).cumsum(axis=0, dtype=np.int32)[:-1, :-1] == 0
    for zone in zones:
        clear &= ~covered(zone, azimuths_deg, zeniths_deg)
    return np.asarray(clear, np.bool_)


def sidelobe_zone(scenario: Scenario) -> shapely.Geometry:
    """The directions where sidelobes count, as a shape in (azimuth, zenith). It may be empty."""
    square = scenario.sidelobes.guard_deg * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    guarded: list[shapely.Geometry] = []
    for zone in scenario.areas:
        corners = zone.corners_deg
        ends = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
        swept = (ends[:, :, None] + square).reshape(len(corners), -1, 2)
        if zone.polygon_deg is None:  # convex, so one hull will do
            swept = swept.reshape(1, -1, 2)
        else:
            guarded.append(shapely.Polygon(corners))
        guarded.extend(np.ravel(shapely.convex_hull(shapely.linestrings(swept))))
    top_deg, bottom_deg = scenario.sidelobes.zenith_deg
    everywhere = shapely.box(-90, top_deg, 90, bottom_deg)
    return everywhere.difference(shapely.union_all(guarded)) if everywhere.area else everywhere


def sidelobe_outlines(scenario: Scenario) -> list[Floats]:
    """The closed borders of the sidelobe zone, as rows of (azimuth, zenith)."""
    return outlines_of(sidelobe_zone(scenario))


def outlines_of(shape: shapely.Geometry) -> list[Floats]:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return [shapely.get_coordinates(ring) for ring in rings]


def target_outlines(scenario: Scenario) -> list[Floats]:
    """The closed border of the target and of each further zone."""
    return [np.vstack([zone.corners_deg, zone.corners_deg[:1]]) for zone in scenario.areas]
