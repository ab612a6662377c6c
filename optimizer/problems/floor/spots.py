"""Receivers on the floor, and the linear map from the elements to them."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Indices, Singles
from optimizer.model.near_field import KEPT_BYTES, Radiator, flat_grid, legs
from optimizer.problems.floor.brief import Area
from optimizer.problems.floor.scenario import FloorScenario


@dataclass(frozen=True, eq=False)
class Spots:
    """Points in the surface's frame. |factor·field|² is the gain that counts at each:
    less the path loss beyond that of the scenario's centre, and less the area's level.
    """

    points_m: Floats
    factor: Floats

    @classmethod
    def at(cls, scenario: FloorScenario, places_m: Floats, level_db: float = 0.0) -> Spots:
        points_m = scenario.plane.points_m(places_m)
        nearer = scenario.centre_m / np.linalg.norm(points_m, axis=1)
        return cls(points_m, nearer / 10 ** (level_db / 20))

    @classmethod
    def over(cls, scenario: FloorScenario, areas: tuple[Area, ...], per_beamwidth: float) -> Spots:
        parts = (
            cls.at(scenario, scenario.plane.sample(area.polygon, per_beamwidth), area.level_db)
            for area in areas
        )
        return sum(parts, cls(np.empty((0, 3)), np.empty(0)))

    def __len__(self) -> int:
        return len(self.factor)

    def __getitem__(self, which: Indices) -> Spots:
        return Spots(self.points_m[which], self.factor[which])

    def __add__(self, other: Spots) -> Spots:
        return Spots(np.vstack([self.points_m, other.points_m]), np.r_[self.factor, other.factor])


class NearSamples:
    """The solver's `Samples` for spots on the floors (main) and in the keep-outs."""

    def __init__(
        self,
        aperture: Aperture,
        incident: Complexes | Singles,
        spots: Spots,
        main_count: int,
        kept_bytes: int = KEPT_BYTES,
    ) -> None:
        self.spots, self.main_count = spots, main_count
        self._aperture, self._elements_m = aperture, flat_grid(*aperture.axes_m())
        self._incident = incident.astype(np.complex64).ravel()
        self._factor = spots.factor.astype(np.float32)
        self._radiator = Radiator(aperture, spots.points_m, kept_bytes)

    def fields(self, weights: Singles) -> Singles:
        return np.asarray(self._radiator.forward(weights * self._incident) * self._factor)

    def adjoint(self, pulls: Singles) -> Singles:
        at_points = np.asarray(np.conj(pulls) * self._factor, np.complex64)
        return (self._radiator.transpose(at_points) * self._incident).conj()

    def block(self, elements: Indices, points: Indices) -> Singles:
        y_m, z_m = (axis[elements] for axis in self._elements_m)
        paths = legs(self._aperture, self.spots.points_m[points], y_m, z_m)
        return np.ascontiguousarray(
            (paths * self._factor[points, None] * self._incident[elements]).T
        )

    def main_only(self) -> NearSamples:
        if self.main_count == len(self.spots):
            return self
        main = self.spots[np.arange(self.main_count)]
        return NearSamples(self._aperture, self._incident, main, self.main_count)
