"""Lists of places: in angles from the surface, or in metres on the floor plan."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from controller.designs import Design
from controller.errors import InputError
from controller.files.table import Table, read_table
from optimizer.model.geometry import Point, Pose
from optimizer.problems.floor.brief import Receiver
from optimizer.problems.floor.scenario import FloorScenario

ANGLES = ("azimuth_deg", "zenith_deg", "distance_m")
PLAN = ("x_m", "y_m", "height_m")
MAX_POINTS = 20_000
_OPTIONAL = ("name", *ANGLES, *PLAN, "z_m", "before_dbm")


@dataclass(frozen=True)
class Place:
    """`plan_m` is x, y and height, if there is a plan. `before_dbm` was read there earlier."""

    name: str
    point: Point
    plan_m: tuple[float, float, float] | None = None
    before_dbm: float | None = None


@dataclass(frozen=True)
class Sample:
    """With `below_floor` the receiver saw only noise, and `power_dbm` is an upper bound."""

    place: Place
    power_dbm: float
    below_floor: bool = False


def read_places(path: Path, design: Design, pose: Pose | None = None) -> list[Place]:
    """`pose` is the site's. Without one, only a design in metres has a plan."""
    table = read_table(path, (), (*_OPTIONAL, "power_dbm"))
    return _places(table, design, pose)


def read_walk(path: Path, design: Design, pose: Pose | None = None) -> list[Sample]:
    table = read_table(path, ("power_dbm",), (*_OPTIONAL, "below_floor"))
    powers_dbm = table.floats("power_dbm", low=-250, high=100).tolist()
    silent = table.ints("below_floor", default=0, low=0, high=1).astype(bool).tolist()
    return list(map(Sample, _places(table, design, pose), powers_dbm, silent))


def _places(table: Table, design: Design, pose: Pose | None) -> list[Place]:
    if len(table) > MAX_POINTS:
        raise table.error(MAX_POINTS, f"there are over {MAX_POINTS:,} points", "Thin them out.")
    scenario, receiver = design.scenario, Receiver()
    if isinstance(scenario, FloorScenario):
        pose, receiver = pose or scenario.pose, scenario.receiver
    names = [name or str(number) for number, name in enumerate(table.texts("name"), 1)]
    on_plan = "x_m" in table and "y_m" in table
    if on_plan and pose:
        places = _on_plan(table, names, pose, receiver.height_m)
    elif all(column in table for column in ANGLES):
        azimuths = table.floats("azimuth_deg", low=-180, high=180).tolist()
        zeniths = table.floats("zenith_deg", low=0, high=180).tolist()
        distances = table.floats("distance_m", low=0, high=1e8).tolist()
        points = list(map(Point, azimuths, zeniths, distances))
        places = list(
            map(Place, names, points, (_plan_m(pose, p) if pose else None for p in points))
        )
    else:
        problem = "the columns do not say where the points are"
        if on_plan:
            problem = f"the points are in metres, but the design {design.name!r} has no floor plan"
        remedy = (
            f"Give {', '.join(ANGLES)}; or x_m and y_m, with a design in metres "
            "or with position_m and heading_deg under the site's [surface]."
        )
        raise InputError(problem, remedy, table.path, "header")
    for index, place in enumerate(places):
        if (place.point.distance_m or 0) * place.point.unit[0] < design.aperture.wavelength_m:
            problem = f"point {place.name!r} is not in front of the surface"
            raise table.error(index, problem, "Correct it or remove it.")
    before_dbm = table.floats("before_dbm", default=math.nan, low=-250, high=100).tolist()
    return [
        place if math.isnan(dbm) else replace(place, before_dbm=dbm)
        for place, dbm in zip(places, before_dbm, strict=True)
    ]


def _plan_m(pose: Pose, point: Point) -> tuple[float, float, float]:
    x_m, y_m, z_m = pose.place(point).round(6).tolist()
    return x_m, y_m, z_m


def _on_plan(table: Table, names: list[str], pose: Pose, height_m: float) -> list[Place]:
    x_m, y_m = (table.floats(name, low=-1e8, high=1e8).tolist() for name in PLAN[:2])
    height = "height_m" if "height_m" in table else "z_m"
    heights_m = table.floats(height, default=height_m, low=-1e8, high=1e8)
    spots = zip(x_m, y_m, heights_m.tolist(), strict=True)
    return [Place(name, pose.point(*at), at) for name, at in zip(names, spots, strict=True)]
