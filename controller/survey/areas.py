"""The floors and keep-outs that a survey's points lie in. A zone in angles counts as a floor."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from controller.designs import Design
from controller.survey.points import Place
from optimizer.model.arrays import Floats
from optimizer.problems.floor.brief import USUAL_SHARE
from optimizer.problems.floor.sampling import scatter
from optimizer.problems.floor.scenario import FloorScenario

# A point on the outline is inside. So is one beside a zone that is a single direction.
EDGE_M, EDGE_BEAMWIDTHS = 0.05, 0.25
# A point further than this above or below the receivers is on another storey.
STOREY_M = 1.5
# A point speaks for what lies within this share of the area's diagonal.
REACH = 0.25
EVEN_PLACES = 400


@dataclass(frozen=True, eq=False)
class Area:
    label: str
    shape: BaseGeometry
    height_m: float | None
    """The receivers'. None for a zone, whose shape is in azimuth and zenith."""
    share: float
    target_dbm: float | None = None
    limit_db: float | None = None
    """For a keep-out: the most that it may get, over the floors' level."""

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    def holds(self, place: Place) -> bool:
        off_m = place.plan_m[2] - self.height_m if place.plan_m and self.height_m is not None else 0
        return abs(off_m) <= STOREY_M and bool(
            shapely.intersects_xy(self.shape, *self._spot(place))
        )

    @property
    def even_places(self) -> Floats:
        return scatter(self.shape, EVEN_PLACES, np.random.default_rng(0))

    def unvisited(self, places: list[Place]) -> float:
        """The share of the area that lies far from all these places."""
        reach = REACH * math.dist(self.shape.bounds[:2], self.shape.bounds[2:])
        spots = shapely.MultiPoint([self._spot(place) for place in places])
        return float(np.mean(shapely.distance(shapely.points(self.even_places), spots) > reach))

    def _spot(self, place: Place) -> tuple[float, float]:
        if self.height_m is None or place.plan_m is None:
            return place.point.azimuth_deg, place.point.zenith_deg
        return place.plan_m[:2]


def design_areas(design: Design, target_dbm: float | None, share: float | None) -> list[Area]:
    """`target_dbm` and `share` replace those of every floor."""
    scenario, areas = design.scenario, []
    if not isinstance(scenario, FloorScenario):
        edge_deg = math.degrees(EDGE_BEAMWIDTHS / design.aperture.size_wavelengths.max())
        for number, zone in enumerate(scenario.areas):
            hull = shapely.MultiPoint(zone.corners_deg).convex_hull
            shape = (shapely.Polygon(zone.corners_deg) if hull.area else hull).buffer(edge_deg)
            label = f"zone {number}" if number else "the target area"
            areas.append(Area(label, shape, None, share or USUAL_SHARE, target_dbm))
        return areas
    for index, (label, area) in enumerate(scenario.labelled):
        where = label, area.polygon.buffer(EDGE_M), scenario.receiver.height_m
        if index < len(scenario.floor):
            wanted_dbm = scenario.targets_dbm[index] if target_dbm is None else target_dbm
            areas.append(Area(*where, share or area.counted_share, wanted_dbm))
        else:
            counted = area.counted_share if scenario.by_share else 1.0
            areas.append(Area(*where, counted, None, area.level_db - scenario.sidelobes.gap_db))
    return areas
