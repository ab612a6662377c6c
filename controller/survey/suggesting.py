"""Points to survey: spread evenly over each floor, and listed in an order that is short to walk."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from controller.designs import Design
from controller.errors import InputError
from controller.files.output import write_file
from controller.files.table import format_table
from controller.site import Site
from controller.station.placing import LEAST_DISTANCE_M, clear_of_walls
from controller.survey.areas import Area, design_areas
from optimizer.model.arrays import Floats
from optimizer.problems.floor.scenario import FloorScenario

_ROUNDS = 30


def write_points(path: Path, site: Site, design: Design | None, count: int) -> int:
    """`count` on each floor. They owe nothing to the prediction. Returns how many there are."""
    if path.exists():
        raise InputError("this file exists", "Name another, or leave out --suggest.", path)
    if design is None:
        remedy = "Run `qsirs apply` first, or name one with --design."
        raise InputError("no design is in force", remedy, site.path)
    scenario = design.scenario
    site.check_match(scenario, design.name)
    floors = [area for area in design_areas(design, None, None) if area.limit_db is None]
    places = np.vstack([_spread(_reachable(area, site, design), count) for area in floors])
    header, more = ["x_m", "y_m"], []
    if not isinstance(scenario, FloorScenario):
        header = ["azimuth_deg", "zenith_deg", "distance_m"]
        more = [
            round(site.first_probe.distance_m or 0, 2) if site.first_probe else LEAST_DISTANCE_M
        ]
    rows = [[*place, *more] for place in places.tolist()]
    write_file(path, format_table(header, rows))
    return len(rows)


def _reachable(area: Area, site: Site, design: Design) -> Floats:
    places, scenario = area.even_places.round(2), design.scenario
    if isinstance(scenario, FloorScenario):
        ahead = scenario.pose.to_surface(np.insert(places, 2, area.height_m or 0, axis=1))[:, 0] > 0
        free = ahead & clear_of_walls(site.room or scenario.room, places)
        places = places[free if free.any() else ahead]
    return np.unique(places, axis=0)


def _spread(places: Floats, count: int) -> Floats:
    """Those nearest the middles of equal shares, by Lloyd's algorithm."""
    middles = places[np.linspace(0, len(places) - 1, min(count, len(places))).astype(int)]
    for _ in range(_ROUNDS):
        nearest = KDTree(middles).query(places)[1]
        middles = np.array([places[nearest == each].mean(axis=0) for each in np.unique(nearest)])
    left = np.unique(KDTree(places).query(middles)[1]).tolist()
    route = [left.pop(0)]
    while left:
        route.append(left.pop(np.linalg.norm(places[left] - places[route[-1]], axis=1).argmin()))
    return places[route]
