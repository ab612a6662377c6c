"""Floors and pillars, from the closed outlines of a layer."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from controller.files.plans.layer import KEEP_A_PART, Layer, at
from optimizer.model.arrays import Floats

MAX_OUTLINES = 2000
MAX_LOOSE_POINTS = 10_000
MAX_OVERLAPS = 20_000
GAP_M = 0.01
# Two tracings of one curve differ by up to this.
_SAME_M = 0.05


class Box(NamedTuple):
    centre_m: Floats
    size_m: Floats
    heading_deg: float


def is_closed(line_m: Floats) -> bool:
    return len(line_m) > 3 and bool(np.hypot(*(line_m[0] - line_m[-1])) <= GAP_M)


def outlines(layer: Layer) -> list[shapely.Polygon]:
    """What each closed line encloses, and what open lines enclose together."""
    found = [shapely.Polygon(line_m[:-1]) for line_m in layer.lines_m if is_closed(line_m)]
    found += _enclosed([m for m in layer.lines_m if len(m) > 1 and not is_closed(m)], layer)
    if len(found) > MAX_OUTLINES:
        problem = f"the layer has {len(found):,} outlines, and {MAX_OUTLINES:,} can be read"
        raise layer.refusal(problem, KEEP_A_PART)
    return [part for polygon in found for part in _valid(polygon, layer)]


def areas(layer: Layer) -> shapely.Geometry:
    """An outline inside another is a hole, and one inside a hole is an island."""
    polygons = outlines(layer)
    depths = np.zeros(len(polygons), int)
    repeated, nested = set(), []
    grown = shapely.buffer(np.array(polygons, object), _SAME_M, join_style="mitre")
    pairs = shapely.STRtree(polygons).query(grown)
    if pairs.shape[1] > MAX_OVERLAPS:
        raise layer.refusal("too many outlines overlap", "Draw the floor on a layer of its own.")
    for outer, inner in pairs.T:
        if outer != inner and grown[outer].covers(polygons[inner]):
            # A hatch usually has its boundary drawn as well.
            if grown[inner].covers(polygons[outer]):
                repeated.add(max(outer, inner))
            else:
                nested.append((outer, inner))
    for outer, inner in nested:
        depths[inner] += outer not in repeated
    covered: shapely.Geometry = shapely.Polygon()
    for depth in np.unique(depths):
        level = [polygons[i] for i in np.flatnonzero(depths == depth) if i not in repeated]
        covered = (shapely.difference if depth % 2 else shapely.union)(
            covered, shapely.union_all(level)
        )
    return covered


def parts(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """Its polygons, largest first, to the millimetre and without corners on straight edges."""
    tidy = shapely.set_precision(shapely.simplify(geometry, 0.002), 0.001)
    pieces = shapely.get_parts(shapely.normalize(tidy))
    found = [each for each in pieces if isinstance(each, shapely.Polygon) and not each.is_empty]
    return sorted(found, key=lambda each: (-round(each.area, 4), each.bounds))


def box(polygon: shapely.Polygon) -> Box:
    """The rectangle that fits best, shrunk to the same area. A circle becomes a square."""
    centre_m = shapely.get_coordinates(polygon.convex_hull.centroid)[0]
    # Near zero, since GEOS loses digits at map coordinates.
    local = shapely.Polygon(shapely.get_coordinates(polygon.exterior) - centre_m)
    corners_m = shapely.get_coordinates(shapely.oriented_envelope(local))
    sides_m = np.diff(corners_m, axis=0)
    headings_deg = np.degrees(np.arctan2(sides_m[:, 1], sides_m[:, 0]))
    first = int(np.abs(headings_deg).argmin())
    size_m = np.hypot(*sides_m[[first, first - 1]].T)
    return Box(centre_m, size_m * np.sqrt(local.area / size_m.prod()), float(headings_deg[first]))


def _valid(polygon: shapely.Polygon, layer: Layer) -> list[shapely.Polygon]:
    """Spikes and doubled edges enclose nothing, so they can go. A figure of eight is unclear."""
    if polygon.is_valid:
        return [polygon]
    mended = shapely.make_valid(polygon)
    if abs(mended.area - polygon.area) > 1e-3 * mended.area:
        start = at(shapely.get_coordinates(polygon)[0])
        problem = f"the outline that starts at {start} crosses itself"
        raise layer.refusal(problem, "Draw it again, in order round the edge.")
    pieces = shapely.get_parts(shapely.get_parts(mended))
    faces = [each for each in pieces if isinstance(each, shapely.Polygon)]
    if not faces:
        layer.left_out["outline without area"] += 1
    return [shapely.Polygon(ring) for face in faces for ring in (face.exterior, *face.interiors)]


def _enclosed(lines_m: list[Floats], layer: Layer) -> list[shapely.Polygon]:
    if not lines_m:
        return []
    if (count := sum(map(len, lines_m))) > MAX_LOOSE_POINTS:
        problem = f"its open lines have {count:,} points, and {MAX_LOOSE_POINTS:,} can be joined"
        raise layer.refusal(problem, f"Draw closed polylines. Or: {KEEP_A_PART}")
    ends_m: Floats = np.array([line_m[[0, -1]] for line_m in lines_m]).reshape(-1, 2)
    _, near = KDTree(ends_m).query(ends_m, k=8, distance_upper_bound=GAP_M)
    ends_m = ends_m[np.min(near, axis=1)].reshape(-1, 2, 2)
    lines = [
        shapely.LineString([start_m, *line_m[1:-1], end_m])
        for line_m, (start_m, end_m) in zip(lines_m, ends_m, strict=True)
    ]
    tree, crossings = shapely.STRtree(lines), 0
    for line in lines:
        if (crossings := crossings + len(tree.query(line, "crosses"))) > MAX_OVERLAPS:
            raise layer.refusal(
                "too many lines cross", "Draw the outlines on a layer of their own."
            )
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=0.001)]))
    edges = shapely.STRtree(shapely.boundary(faces))
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    used = np.unique(edges.query(middles, "dwithin", distance=GAP_M)[0])
    if loose := [line for index, line in enumerate(lines) if index not in used]:
        start = at(shapely.get_coordinates(loose[0])[0])
        layer.left_out[f"open line (one starts at {start})"] += len(loose)
    return [shapely.Polygon(face.exterior) for face in faces]
