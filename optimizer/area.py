"""Coverage of whole areas in the far field, as a problem for the solver."""

from collections.abc import Callable

import numpy as np
import shapely

from optimizer.evaluate import evaluate
from optimizer.geometry import along, sidelobe_outlines, sidelobe_zone
from optimizer.lattice import FarSamples, Lattice, PointSet, Window
from optimizer.levels import Flags
from optimizer.pattern import Directions, illumination, power_at, steering
from optimizer.problem import affordable_iterations
from optimizer.propagation import Complexes, Floats
from optimizer.regions import Region, edge_directions, main_region, side_region
from optimizer.results import Score
from optimizer.scenario import Scenario
from optimizer.starts import smooth_phases
from optimizer.zones import Zone

# Points per beamwidth. The dense check supplies whatever falls between them.
MAIN_OVERSAMPLING = 5.0
SIDE_OVERSAMPLING = 3.0
EDGE_OVERSAMPLING = 3.0
MIN_LINES = 24
NEIGHBOURS = 3
MAX_ADDED = 300
"""Worst places that one dense check adds to a zone."""
REMEMBERED = {-1: 0.7, 1: 0.05}
"""Earlier dips (-1) and peaks (+1) stay while they are within this ratio of the worst."""
RIM_DEG = 82.0
WATCHED = 10 ** (-8 / 10)
"""Sidelobes this far under their limit are left out until they rise."""


def _widened(flags: Flags) -> Flags:
    """With their neighbours for a beamwidth each way: a null beside a lobe is not safe."""
    totals = np.cumsum(np.pad(flags, (NEIGHBOURS + 1, NEIGHBOURS)))
    return totals[2 * NEIGHBOURS + 1 :] > totals[: flags.size]


class AreaProblem:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._aperture = scenario, scenario.aperture
        self.gap_db = scenario.sidelobes.gap_db
        self._incident = illumination(scenario)
        self._beam = 1 / np.multiply(self._aperture.shape, scenario.surface.spacings_wavelengths)
        step_deg = min(np.degrees(self._beam.min()) / EDGE_OVERSAMPLING, 2.0)
        self._main = [self._main_lattice(zone) for zone in scenario.areas]
        self._main_edge = edge_directions(scenario, step_deg)
        rim = edge_directions(scenario, min(step_deg, 0.25))
        self._main_window = Window(self._aperture, Directions.join(rim, self._main_edge))
        v = np.cos(np.radians(scenario.sidelobes.zenith_deg))
        everywhere = Directions(np.array([-1.0, 1.0]), v, np.ones(2))
        self._side_window = Window(self._aperture, everywhere)
        self._side_zone = sidelobe_zone(scenario)
        shapely.prepare(self._side_zone)
        self._side = self._lattice(everywhere, SIDE_OVERSAMPLING, self._in_side_zone)
        self._side_edge = self._side_borders(step_deg)
        self._dips = self._peaks = Directions.join()

    @property
    def iterations(self) -> int:
        return affordable_iterations(self._side.factor.size * min(self._aperture.shape) / 4 + 1e3)

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        inside = Directions.join(self._main_edge, *(part.directions() for part in self._main))
        power = 1 / inside.factor
        power[: len(self._main_edge)] *= 0.1
        maps = smooth_phases(self._aperture, inside.u, inside.v, power)
        return [phases - np.angle(self._incident) for phases in maps]

    def samples(self, weights: Complexes | None = None) -> FarSamples:
        side, side_edge = self._side, self._side_edge
        if weights is not None:
            excitation = self._incident * weights
            self._dips, least = self._track(main_region(self._scenario), self._dips, excitation)
            self._peaks, most = self._track(side_region(self._scenario), self._peaks, excitation)
            floor = WATCHED * min(most, least / 10 ** ((self.gap_db or 0) / 10))
            across, down = steering(self._aperture, 0, side.u), steering(self._aperture, 1, side.v)
            power = np.abs(across @ excitation.astype(np.complex64) @ down.T) ** 2 * side.factor
            loud = power > floor
            side = side.where(np.outer(_widened(loud.any(axis=1)), _widened(loud.any(axis=0))))
            side_edge = side_edge[_widened(power_at(self._aperture, excitation, side_edge) > floor)]
        return FarSamples(
            self._aperture,
            self._incident.astype(np.complex64),
            PointSet(self._main_window, self._main, Directions.join(self._main_edge, self._dips)),
            PointSet(self._side_window, [side], Directions.join(side_edge, self._peaks)),
        )

    def check(self, weights: Complexes) -> Score:
        return evaluate(self._scenario, weights)

    def _track(
        self, region: Region, known: Directions, excitation: Complexes
    ) -> tuple[Directions, float]:
        """The worst places now, with the earlier ones that are still nearly as bad."""
        places, power = region.worst(excitation, MAX_ADDED)
        if not len(places):
            return places, 0.0
        places = Directions.join(places, known)
        power = np.append(power, power_at(self._aperture, excitation, known))
        _, distinct = np.unique(places.u + 1j * places.v, return_index=True)
        order = distinct[np.argsort(-region.sign * power[distinct])][: 3 * MAX_ADDED]
        close = (power[order] / power[0]) ** region.sign > REMEMBERED[region.sign]
        return places[order[close]], float(power[0])

    def _lattice(
        self,
        bounds: Directions,
        oversampling: float,
        covers: Callable[[Floats, Floats], Flags],
        zone: Zone | None = None,
    ) -> Lattice:
        counts = np.ceil(np.ptp([bounds.u, bounds.v], axis=1) / self._beam * oversampling) + 1
        u, v = (
            np.linspace(cosines.min(), cosines.max(), max(int(count), MIN_LINES))
            for cosines, count in zip((bounds.u, bounds.v), counts, strict=True)
        )
        sine = u[:, None] / np.sqrt(np.maximum(1 - v**2, 1e-12))
        angles = np.degrees(np.broadcast_arrays(np.arcsin(sine.clip(-1, 1)), np.arccos(v)))
        mask_db = zone.mask_db(*angles) if zone else 0.0
        factor = Directions.toward(self._aperture, angles[0], angles[1], mask_db).factor
        return Lattice(u, v, factor).where((np.abs(sine) < 1) & covers(*angles))

    def _main_lattice(self, zone: Zone) -> Lattice:
        edge = Directions.toward(self._aperture, *along(zone.corners_deg, 1.0).T)
        return self._lattice(edge, MAIN_OVERSAMPLING, zone.covers, zone)

    def _in_side_zone(self, azimuth_deg: Floats, zenith_deg: Floats) -> Flags:
        return np.asarray(shapely.intersects_xy(self._side_zone, azimuth_deg, zenith_deg), np.bool_)

    def _side_borders(self, step_deg: float) -> Directions:
        """Where a lattice misses most: on the beam's skirt, and at the rim of real space."""
        outlines = [along(outline, step_deg) for outline in sidelobe_outlines(self._scenario)]
        azimuth, zenith = np.vstack([np.empty((0, 2)), *outlines]).T
        top_deg, bottom_deg = self._scenario.sidelobes.zenith_deg
        inner = (np.abs(azimuth) < 90) & (zenith > top_deg) & (zenith < bottom_deg)
        turn, rim = np.radians(np.arange(0, 360, step_deg)), np.radians(RIM_DEG)
        ring = np.degrees(
            [np.arctan(np.tan(rim) * np.cos(turn)), np.arccos(np.sin(rim) * np.sin(turn))]
        )
        ring = ring[:, self._in_side_zone(*ring)]
        angles = np.append(azimuth[inner], ring[0]), np.append(zenith[inner], ring[1])
        return Directions.toward(self._aperture, *angles)
