"""A layer's lines as the plain keys of walls, pillars and areas."""

from typing import Any

import numpy as np
import shapely

from controller.files.plans import outlines
from controller.files.plans.faces import centre_lines
from controller.files.plans.keys import LayerKeys, WallKeys
from controller.files.plans.layer import KEEP_A_PART, Layer
from controller.files.plans.segments import IN_LINE_M, lengths_m, merged
from optimizer.model.arrays import Floats
from optimizer.model.room import MAX_WALL_SEGMENTS, Pillar
from optimizer.problems.areas import MAX_ZONES

# A wall drawn as a hatched outline has eight.
MAX_DRAWN_SEGMENTS = 10 * MAX_WALL_SEGMENTS
MIN_EXTENT_M, MAX_EXTENT_M = 0.1, 5000.0

Entry = dict[str, Any]


def walls(layer: Layer, keys: WallKeys) -> list[Entry]:
    _crop(layer, keys)
    _leave_out_points(layer)
    posts, lines = [], []
    for line_m in layer.lines_m:
        if post := _post(line_m, keys.max_thickness_m):
            posts.append(post)
        else:
            lines.append(shapely.LineString(line_m).simplify(IN_LINE_M, preserve_topology=False))
    if keys.within_m:
        lines = list(shapely.get_parts(shapely.clip_by_rect(lines, *_window(keys).bounds)))
    corners_m = [shapely.get_coordinates(line) for line in lines]
    drawn_m = np.concatenate(
        [np.empty((0, 2, 2)), *(np.stack([m[:-1], m[1:]], 1) for m in corners_m)]
    )
    drawn_m = drawn_m[lengths_m(drawn_m) > IN_LINE_M]
    if (count := len(drawn_m) + 4 * len(posts)) > MAX_DRAWN_SEGMENTS:
        problem = f"the layer has {count:,} straight lines, and {MAX_DRAWN_SEGMENTS:,} can be read"
        raise layer.refusal(problem, KEEP_A_PART)
    drawn_m = np.unique(drawn_m, axis=0)
    pieces_m, thicknesses_m = centre_lines(merged(drawn_m), keys.max_thickness_m, layer)
    found = _paths(pieces_m, thicknesses_m.round(3))
    for post in outlines.parts(shapely.union_all(posts)):
        wall = Pillar.model_construct(**_pillar(post), material="").wall
        found.append({"path_m": _plain(np.array(wall.path_m)), "thickness_m": wall.thickness_m})
    _check_segments(sum(len(entry["path_m"]) - 1 for entry in found), layer)
    return found


def pillars(layer: Layer, keys: LayerKeys) -> list[Entry]:
    """A point inside an outline marks its centre. Any other is a pillar without a size."""
    _crop(layer, keys)
    solid = shapely.union_all(outlines.outlines(layer))
    points_m = np.unique([m[0] for m in layer.lines_m if len(m) == 1], axis=0).reshape(-1, 2)
    found = [_pillar(part) for part in outlines.parts(solid)]
    found += [{"position_m": _plain(m)} for m in points_m[~shapely.intersects_xy(solid, points_m)]]
    _check_segments(4 * len(found), layer)
    return found


def areas(layer: Layer, keys: LayerKeys) -> list[Entry]:
    _crop(layer, keys)
    _leave_out_points(layer)
    covered = outlines.areas(layer)
    found = []
    for part in outlines.parts(_window(keys).intersection(covered) if keys.within_m else covered):
        outer, *holes = (
            _plain(shapely.get_coordinates(ring)[:-1]) for ring in (part.exterior, *part.interiors)
        )
        found.append({"polygon_m": outer} | ({"holes_m": holes} if holes else {}))
    if len(found) > MAX_ZONES:
        problem = f"the layer has {len(found):,} separate areas, and {MAX_ZONES} can be designed"
        raise layer.refusal(problem, f"Draw one outline round them. Or: {KEEP_A_PART}")
    return found


def _window(keys: LayerKeys) -> shapely.Polygon:
    left, bottom, right, top = map(float, np.sort(np.array(keys.within_m), axis=0).ravel())
    return shapely.box(left, bottom, right, top)


def _crop(layer: Layer, keys: LayerKeys) -> None:
    """Drop what is far from `within_m`, and refuse a size that only a wrong unit explains."""
    if not layer.lines_m:
        return
    extent_m = np.ptp(np.concatenate(layer.lines_m), axis=0).max()
    if 0 < extent_m < MIN_EXTENT_M or (extent_m > MAX_EXTENT_M and not keys.within_m):
        raise layer.refusal(
            f"the layer is {extent_m:,.6g} m across",
            'Add the unit in which it is really drawn, such as unit = "mm" or "m". '
            f"If that is right: {KEEP_A_PART}",
        )
    if keys.within_m:
        low_m, high_m = np.sort(keys.within_m, axis=0)
        drawn_m = np.concatenate(layer.lines_m)
        layer.lines_m = [
            line_m
            for line_m in layer.lines_m
            if (line_m.max(axis=0) >= low_m).all() and (line_m.min(axis=0) <= high_m).all()
        ]
        if not layer.lines_m:
            spans = f"{_plain(drawn_m.min(axis=0))} to {_plain(drawn_m.max(axis=0))} m"
            raise layer.refusal("nothing lies in within_m", f"The layer reaches from {spans}.")


def _leave_out_points(layer: Layer) -> None:
    layer.left_out.update("point" for line_m in layer.lines_m if len(line_m) == 1)
    layer.lines_m = [line_m for line_m in layer.lines_m if len(line_m) > 1]


def _post(line_m: Floats, thickest_m: float) -> shapely.Polygon | None:
    """An outline that is no longer than a wall is thick has no centre line."""
    if outlines.is_closed(line_m) and np.ptp(line_m, axis=0).max() <= 1.5 * thickest_m:
        polygon = shapely.Polygon(line_m[:-1])
        if polygon.is_valid and outlines.box(polygon).size_m.max() <= thickest_m + IN_LINE_M:
            return polygon
    return None


def _pillar(polygon: shapely.Polygon) -> Entry:
    box = outlines.box(polygon)
    return {
        "position_m": _plain(box.centre_m),
        "size_m": _plain(box.size_m),
        "heading_deg": round(box.heading_deg, 2) + 0.0,
    }


def _paths(pieces_m: Floats, thicknesses_m: Floats) -> list[Entry]:
    """One entry for each run of pieces of one thickness."""
    found = []
    for thickness_m in np.unique(thicknesses_m):
        alike_m = merged(pieces_m[thicknesses_m == thickness_m]).round(3)
        lines = shapely.MultiLineString(alike_m[lengths_m(alike_m) > 0].tolist())
        for run in shapely.get_parts(shapely.normalize(shapely.line_merge(lines))):
            measured = {"thickness_m": float(thickness_m)} if thickness_m else {}
            found.append({"path_m": _plain(shapely.get_coordinates(run))} | measured)
    return found


def _check_segments(count: int, layer: Layer) -> None:
    if count > MAX_WALL_SEGMENTS:
        problem = (
            f"the layer has {count:,} straight pieces, and {MAX_WALL_SEGMENTS:,} can be traced"
        )
        raise layer.refusal(problem, KEEP_A_PART)


def _plain(values_m: Floats) -> Any:
    """Lists to the millimetre, so that a stored design is short and the same on every computer."""
    return (values_m.round(3) + 0.0).tolist()
