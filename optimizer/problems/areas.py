"""What the areas of both kinds of scenario share."""

from typing import Annotated

import shapely
from pydantic import Field

MAX_CORNERS = 1000
Level = Annotated[float, Field(ge=-60, le=60)]
MAX_ZONES = 32


def check_polygon(corners: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    """Refuse corners that do not enclose one area."""
    if len(corners) > MAX_CORNERS:
        raise ValueError(
            f"the polygon has {len(corners)} corners. Simplify it to at most {MAX_CORNERS}."
        )
    if len(set(corners)) < 3 or shapely.MultiPoint(corners).convex_hull.area == 0:
        raise ValueError("the polygon has no area. Give three or more corners, not all in a line.")
    if not shapely.Polygon(corners).is_valid:
        raise ValueError("the polygon crosses itself. List its corners in order round the edge.")
    return corners


def inner_point(polygon: shapely.Polygon) -> tuple[float, float]:
    """The centroid, or a place well inside if the centroid is not."""
    centre = polygon.centroid
    if not polygon.contains(centre):
        centre = polygon.representative_point()
    return centre.x, centre.y
