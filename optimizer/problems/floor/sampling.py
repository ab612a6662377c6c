"""Points on a floor polygon, spaced evenly in beamwidths instead of in metres.

A beam's footprint is a few decimetres long near the surface and many metres long far from it,
so the points lie on rings and spokes around the surface's foot, as closely as each part needs.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Pose
from optimizer.model.near_field import bearings

# Path loss and the element pattern must be followed too, where the beam is too wide to ask for it.
_BEAMWIDTHS_PER_NEPER = 2.0
_SURVEY_STEPS = 96
# Multiples of these fill a square evenly, however many are taken.
_STRIDES = np.array([0.7548776662466927, 0.5698402909980532])
_GRID_POINTS = 2**20


@dataclass(frozen=True)
class Plane:
    """The plane of the receivers, as one surface sees it."""

    aperture: Aperture
    pose: Pose
    height_m: float

    @property
    def closest_m(self) -> float:
        """The surface's longer side: nearer than this, fields are not computed."""
        return float(self.aperture.size_wavelengths.max()) * self.aperture.wavelength_m

    def points_m(self, places_m: Floats) -> Floats:
        """Places (x, y) on the plan, in the surface's frame."""
        heights_m = np.full((*places_m.shape[:-1], 1), self.height_m)
        return self.pose.to_surface(np.concatenate([places_m, heights_m], axis=-1))

    def coordinates(self, places_m: Floats) -> Floats:
        """Where places lie in a space whose unit is one beamwidth along every axis."""
        points_m = self.points_m(places_m)
        range_m = np.maximum(np.linalg.norm(points_m, axis=-1, keepdims=True), 1e-3)
        slow = np.concatenate([np.log(range_m), points_m[..., :1] / range_m], axis=-1)
        fast = bearings(self.aperture, points_m)
        return np.concatenate([fast, slow * _BEAMWIDTHS_PER_NEPER], axis=-1)

    def sample(self, polygon: shapely.Polygon, per_beamwidth: float) -> Floats:
        """Places inside the polygon and on its border, corners included."""
        return np.vstack(
            [
                self.inside(polygon, per_beamwidth),
                *(
                    self._border(ring, per_beamwidth)
                    for ring in (polygon.exterior, *polygon.interiors)
                ),
            ]
        )

    def border_beamwidths(self, polygon: shapely.Polygon) -> float:
        """About how long the outline is."""
        rings = map(shapely.get_coordinates, (polygon.exterior, *polygon.interiors))
        sides = (self.coordinates(np.linspace(ring[:-1], ring[1:], 9)) for ring in rings)
        return float(sum(np.abs(np.diff(each, axis=0)).max(axis=-1).sum() for each in sides))

    def _border(self, ring: shapely.LinearRing, per_beamwidth: float) -> Floats:
        corners_m = shapely.get_coordinates(ring)
        numbers = np.arange(len(corners_m), dtype=np.float64)

        def places_m(along: Floats) -> Floats:
            """At 2.5, half way from corner 2 to corner 3."""
            return np.column_stack([np.interp(along, numbers, axis) for axis in corners_m.T])

        # One end of a long side can be far more crowded than the other: halve until none is.
        survey = np.linspace(0, numbers[-1], 4 * len(numbers) - 3)
        while True:
            steps = np.abs(np.diff(self.coordinates(places_m(survey)), axis=0)).max(axis=-1)
            wide = np.flatnonzero((steps * per_beamwidth > 0.5) & (np.diff(survey) > 1e-9))
            if not wide.size:
                return places_m(np.union1d(_space(survey, steps, per_beamwidth), numbers)[:-1])
            survey = np.insert(survey, wide + 1, (survey[wide] + survey[wide + 1]) / 2)

    def inside(self, polygon: shapely.Polygon, per_beamwidth: float) -> Floats:
        foot = np.array(self.pose.position_m[:2])
        offsets = shapely.get_coordinates(polygon.exterior) - foot
        outline = shapely.Polygon(polygon.exterior)
        nearest_m = max(polygon.distance(shapely.Point(foot)), self.aperture.wavelength_m)
        ranges_m = np.geomspace(nearest_m, np.linalg.norm(offsets, axis=1).max(), _SURVEY_STEPS)
        turns = np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))
        whole = outline.intersects(shapely.Point(foot)) or np.ptp(turns) > 2 * np.pi
        first, last = (0, 2 * np.pi) if whole else (turns.min(), turns.max())
        angles = np.linspace(first, last, _SURVEY_STEPS)

        def grid(rings_m: Floats, spokes: Floats) -> Floats:
            return np.asarray(foot + rings_m[:, None, None] * np.c_[np.cos(spokes), np.sin(spokes)])

        survey = self.coordinates(grid(ranges_m, angles))
        outward = np.abs(np.diff(survey, axis=0)).max(axis=(1, 2))
        around = np.abs(np.diff(survey, axis=1)).max(axis=(0, 2))
        rings_m, spokes = (
            _space(ranges_m, outward, per_beamwidth),
            _space(angles, around, per_beamwidth),
        )
        # A thin area fills little of its grid, which may be too large to hold at once.
        parts = np.array_split(rings_m, rings_m.size * spokes.size // _GRID_POINTS + 1)
        grids = (grid(part, spokes).reshape(-1, 2) for part in parts)
        return np.vstack([places[shapely.contains_xy(polygon, *places.T)] for places in grids])


def _space(values: Floats, steps: Floats, per_beamwidth: float) -> Floats:
    """Values from first to last, evenly spaced given the beamwidths between neighbours."""
    travelled = np.concatenate([[0], np.cumsum(steps + 1e-12)])
    count = int(np.ceil(travelled[-1] * per_beamwidth)) + 1
    return np.asarray(np.interp(np.linspace(0, travelled[-1], count), travelled, values))


def scatter(polygon: BaseGeometry, count: int, rng: np.random.Generator) -> Floats:
    """So many places, spread evenly over any shape, with no rows that a standing wave could fit."""
    box = np.array(shapely.minimum_rotated_rectangle(polygon).exterior.coords)  # type: ignore[attr-defined]
    sides = box[[1, 3]] - box[0]
    drawn = int(min(1.3 * count * abs(np.linalg.det(sides)) / polygon.area + 20, 2e6))
    places_m = box[0] + (rng.random(2) + np.arange(drawn)[:, None] * _STRIDES) % 1 @ sides
    shapely.prepare(polygon)
    inside_m = places_m[shapely.contains_xy(polygon, *places_m.T)][:count]
    return np.asarray(inside_m if len(inside_m) else polygon.representative_point().coords)
