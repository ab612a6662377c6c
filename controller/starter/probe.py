"""Where a new site's probe stands: in the beam, at a place that commissioning accepts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from controller.commissioning.procedures.acquire import check_geometry
from controller.designs import AnyScenario
from controller.errors import InputError
from controller.site import Site
from optimizer.model.geometry import Point
from optimizer.problems.floor.scenario import FloorScenario

LEAST_DISTANCE_M = 20
_PLACES_A_SIDE = 11
_MOST_ANGLE_DEG = 89


def probe_table(site: Site, scenario: AnyScenario) -> dict[str, Any]:
    """On a floor it stands in for a receiver, so that the meter reads what the design claims."""
    if isinstance(scenario, FloorScenario):
        receiver = scenario.receiver
        x_m, y_m = _choose(site, scenario.floor[0].polygon, scenario.middle_m, scenario.point)
        return {
            "position_m": [x_m, y_m, receiver.height_m],
            "gain_db": receiver.gain_db,
            "polarization": receiver.polarization,
        }
    # A design in angles holds in the far field.
    distance_m = max(LEAST_DISTANCE_M, math.ceil(site.aperture.fraunhofer_m))

    def point(azimuth_deg: float, zenith_deg: float) -> Point:
        most_deg = _MOST_ANGLE_DEG
        angles_deg = np.clip(
            [azimuth_deg, zenith_deg], [-most_deg, 90 - most_deg], [most_deg, 90 + most_deg]
        )
        return Point(angles_deg[0].item(), angles_deg[1].item(), distance_m)

    target = scenario.target
    return vars(
        point(*_choose(site, shapely.Polygon(target.corners_deg), target.centre_deg, point))
    )


def _choose(
    site: Site,
    area: shapely.Polygon,
    middle: tuple[float, float],
    point: Callable[[float, float], Point],
) -> tuple[float, float]:
    """As near to the middle as will do, and else the middle itself."""
    left, bottom, right, top = area.bounds
    axes = np.linspace((left, bottom), (right, top), _PLACES_A_SIDE + 2)[1:-1].T
    grid = np.vstack([middle, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)]).round(2)
    inside = grid[shapely.contains_xy(area, *grid.T)].tolist()
    places = sorted(inside, key=lambda place: math.dist(place, middle)) or [middle]
    first, second = next((at for at in places if _accepted(site, point(*at))), places[0])
    return first + 0.0, second + 0.0  # Never -0.0.


def _accepted(site: Site, point: Point) -> bool:
    try:
        check_geometry(site, point)
    except InputError:
        return False
    return True
