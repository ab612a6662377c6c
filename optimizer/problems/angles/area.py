"""Coverage of whole areas in the far field, as a problem for the solver."""

import numpy as np

from optimizer.model.arrays import Complexes, Flags, Floats
from optimizer.model.far_field import Directions, Radiation, steering
from optimizer.problems.angles.band import radiate, radiate_edges, tones
from optimizer.problems.angles.band_samples import ALLOWANCE_DB, over_band
from optimizer.problems.angles.cover import main_cover, side_cover
from optimizer.problems.angles.evaluate import evaluate
from optimizer.problems.angles.lattice import FarSamples, Lattice, PointSet, Window
from optimizer.problems.angles.outlines import along
from optimizer.problems.angles.pointing import wider_areas
from optimizer.problems.angles.regions import main_region, side_region
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Area
from optimizer.problems.starts import shared_phases, smooth_phases
from optimizer.results import Score
from optimizer.solver.problem import Samples, affordable_iterations

MAX_ADDED, MAX_REMEMBERED = 300, 900
"""Worst places that one dense check adds to a zone, and that all checks together keep."""
NEAR_DIP, NEAR_PEAK = 10 ** (0.3 / 10), 10 ** (-1.5 / 10)
"""A dip or a peak is added when it comes this close to its limit."""
WATCHED = 10 ** (-8 / 10)
"""Fixed sidelobe points this far under their limit are left out until they rise."""
NEIGHBOURS = 3


class AreaProblem:
    def __init__(
        self, scenario: Scenario, pointing_deg: float = 0.0, allowance_db: float = ALLOWANCE_DB
    ) -> None:
        self._scenario, self._aperture = scenario, scenario.aperture
        self._pointing_deg, self._tones = pointing_deg, tones(scenario)
        self.gap_db, self._allowance_db = scenario.sidelobes.gap_db, allowance_db
        self._incident = scenario.channel.incident
        self._main, self._side = (
            main_cover(scenario, pointing_deg),
            side_cover(scenario, pointing_deg),
        )
        self._windows = [
            (Window(aperture, self._main.bounds), Window(aperture, self._side.bounds))
            for aperture, _, _ in self._tones
        ]
        self._dips = self._peaks = Directions.join()
        columns, rows = self._aperture.shape
        points = sum(part.factor.size for part in self._main.lattices + self._side.lattices)
        products = (columns * rows + points) * (columns + rows) / 8
        self.iterations = affordable_iterations(products * len(self._tones))

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        areas = wider_areas(self._scenario, self._pointing_deg)
        pairs = zip(areas, self._main.lattices, strict=True)
        demands = [self._demand(zone, lattice) for zone, lattice in pairs]
        maps = smooth_phases(self._aperture, *np.hstack(demands))
        if len(demands) > 1:
            for index, shared in enumerate(shared_phases(self._aperture, demands, rng)):
                maps.insert(2 * index + 1, shared)
        return [phases - np.angle(self._incident) for phases in maps]

    def samples(self, weights: Complexes | None = None) -> Samples:
        (lattice,), edge, borders = self._side.lattices, self._main.borders, self._side.borders
        if weights is not None:
            radiation = radiate(self._tones, weights)
            for band_edge in radiate_edges(self._tones, weights):
                self._remember_dips(band_edge)
            floor = WATCHED * self._remember_worst(radiation)
            lattice = self._loud_lines(lattice, radiation, floor)
            loud = _widened(radiation.power_at(borders) > floor)
            edge = Directions.join(edge, self._dips)
            borders = Directions.join(borders[loud], self._peaks)
        parts: list[Samples] = [
            FarSamples(
                tone.aperture,
                tone.incident.astype(np.complex64),
                PointSet(main, self._main.lattices, edge),
                PointSet(side, [lattice], borders),
            )
            for tone, (main, side) in zip(self._tones, self._windows, strict=True)
        ]
        return over_band(self._tones, parts, self._allowance_db)

    def check(self, weights: Complexes) -> Score:
        return evaluate(self._scenario, weights, self._pointing_deg)

    def _remember_dips(self, radiation: Radiation) -> float:
        """Note where a dense check finds the least gain, and return that."""
        dips, low = main_region(self._scenario, self._pointing_deg).worst(radiation, MAX_ADDED)
        self._dips = _newest_first(dips[low <= low[0] * NEAR_DIP], self._dips)
        return float(low[0])

    def _remember_worst(self, radiation: Radiation) -> float:
        """Note what a dense check finds. Returns the level at which sidelobes matter."""
        least = self._remember_dips(radiation)
        peaks, high = side_region(self._scenario, self._pointing_deg).worst(radiation, MAX_ADDED)
        limit = float(min(high.max(initial=0), least / 10 ** ((self.gap_db or 0) / 10)))
        self._peaks = _newest_first(peaks[high >= limit * NEAR_PEAK], self._peaks)
        return limit

    def _loud_lines(self, lattice: Lattice, radiation: Radiation, floor: float) -> Lattice:
        power = np.zeros(lattice.factor.shape, np.float32)
        for aperture, excitation in radiation.parts:
            across, down = steering(aperture, 0, lattice.u), steering(aperture, 1, lattice.v)
            power += np.abs(across @ excitation.astype(np.complex64) @ down.T) ** 2
        loud = power * lattice.factor > floor
        columns, rows = (np.asarray(loud.any(axis=axis)) for axis in (1, 0))
        return lattice.where(np.outer(_widened(columns), _widened(rows)))

    def _demand(self, zone: Area, lattice: Lattice) -> Floats:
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
