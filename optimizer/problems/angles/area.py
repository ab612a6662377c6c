"""Coverage of whole areas in the far field, as a problem for the solver."""

import numpy as np

from optimizer.model.arrays import Complexes, Flags, Floats
from optimizer.model.far_field import Directions, power_at, steering
from optimizer.problems.angles.cover import main_cover, side_cover
from optimizer.problems.angles.evaluate import evaluate
from optimizer.problems.angles.lattice import FarSamples, Lattice, PointSet
from optimizer.problems.angles.outlines import along
from optimizer.problems.angles.regions import main_region, side_region
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Zone
from optimizer.problems.starts import shared_phases, smooth_phases
from optimizer.results import Score
from optimizer.solver.problem import affordable_iterations

MAX_ADDED, MAX_REMEMBERED = 300, 900
"""Worst places that one dense check adds to a zone, and that all checks together keep."""
NEAR_DIP, NEAR_PEAK = 10 ** (0.3 / 10), 10 ** (-1.5 / 10)
"""A dip or a peak is added when it comes this close to its limit."""
WATCHED = 10 ** (-8 / 10)
"""Fixed sidelobe points this far under their limit are left out until they rise."""
NEIGHBOURS = 3


class AreaProblem:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._aperture = scenario, scenario.aperture
        self.gap_db = scenario.sidelobes.gap_db
        self._incident = scenario.channel.incident
        self._main, self._side = main_cover(scenario), side_cover(scenario)
        self._dips = self._peaks = Directions.join()
        columns, rows = self._aperture.shape
        points = sum(part.factor.size for part in self._main.lattices + self._side.lattices)
        self.iterations = affordable_iterations((columns * rows + points) * (columns + rows) / 8)

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        pairs = zip(self._scenario.areas, self._main.lattices, strict=True)
        demands = [self._demand(zone, lattice) for zone, lattice in pairs]
        maps = smooth_phases(self._aperture, *np.hstack(demands))
        if len(demands) > 1:
            for index, shared in enumerate(shared_phases(self._aperture, demands, rng)):
                maps.insert(2 * index + 1, shared)
        return [phases - np.angle(self._incident) for phases in maps]

    def samples(self, weights: Complexes | None = None) -> FarSamples:
        (lattice,), edge, borders = self._side.lattices, self._main.borders, self._side.borders
        if weights is not None:
            excitation = self._incident * weights
            floor = WATCHED * self._remember_worst(excitation)
            lattice = self._loud_lines(lattice, excitation, floor)
            loud = _widened(power_at(self._aperture, excitation, borders) > floor)
            edge = Directions.join(edge, self._dips)
            borders = Directions.join(borders[loud], self._peaks)
        return FarSamples(
            self._aperture,
            self._incident.astype(np.complex64),
            PointSet(self._main.window, self._main.lattices, edge),
            PointSet(self._side.window, [lattice], borders),
        )

    def check(self, weights: Complexes) -> Score:
        return evaluate(self._scenario, weights)

    def _remember_worst(self, excitation: Complexes) -> float:
        """Note what a dense check finds. Returns the level at which sidelobes matter."""
        dips, low = main_region(self._scenario).worst(excitation, MAX_ADDED)
        self._dips = _newest_first(dips[low <= low[0] * NEAR_DIP], self._dips)
        peaks, high = side_region(self._scenario).worst(excitation, MAX_ADDED)
        limit = float(min(high.max(initial=0), low[0] / 10 ** ((self.gap_db or 0) / 10)))
        self._peaks = _newest_first(peaks[high >= limit * NEAR_PEAK], self._peaks)
        return limit

    def _loud_lines(self, lattice: Lattice, excitation: Complexes, floor: float) -> Lattice:
        across = steering(self._aperture, 0, lattice.u)
        down = steering(self._aperture, 1, lattice.v)
        fields = across @ excitation.astype(np.complex64) @ down.T
        loud = np.abs(fields) ** 2 * lattice.factor > floor
        return lattice.where(np.outer(_widened(loud.any(axis=1)), _widened(loud.any(axis=0))))

    def _demand(self, zone: Zone, lattice: Lattice) -> Floats:
        """Rows of u, v and the power that each of these points of the zone needs."""
        points = lattice.directions()
        filled = len(points) / max(lattice.factor.size, 1)
        if min(lattice.factor.shape) < 2:  # a line or a point
            edge = along(zone.corners_deg, 0.25).T
            points = Directions.toward(self._aperture, edge[0], edge[1], zone.mask_db(*edge))
            filled = 1.0
        box = np.prod(np.ptp([points.u, points.v], axis=1) + 1 / self._aperture.size_wavelengths)
        return np.array([points.u, points.v, box * filled / len(points) / points.factor])


def _newest_first(new: Directions, known: Directions) -> Directions:
    places = Directions.join(new, known)
    _, distinct = np.unique(places.u + 1j * places.v, return_index=True)
    return places[np.sort(distinct)[:MAX_REMEMBERED]]


def _widened(flags: Flags) -> Flags:
    """With their neighbours for a beamwidth each way: a null beside a lobe is not safe."""
    totals = np.cumsum(np.pad(flags, (NEIGHBOURS + 1, NEIGHBOURS)))
    return totals[2 * NEIGHBOURS + 1 :] > totals[: flags.size]
