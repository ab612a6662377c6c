"""Score any weights against a scenario."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike

from optimizer.model.arrays import FLOOR, Complexes, Floats, decibels
from optimizer.model.far_field import Directions, Radiation
from optimizer.problems.angles.band import radiate, radiate_edges, tones
from optimizer.problems.angles.outlines import along, covered
from optimizer.problems.angles.regions import (
    edge_directions,
    main_region,
    sample_points,
    side_region,
)
from optimizer.problems.angles.scenario import Scenario
from optimizer.results import Score, gain_and_gap_db

CEILING_CELLS = 300


def evaluate(scenario: Scenario, weights: Complexes, pointing_deg: float = 0.0) -> Score:
    """Check complex weights, indexed [column, row], on a dense grid or the scenario's samples.

    With `pointing_deg`, the figures are the worst under any pointing error up to that angle.
    """
    if (step_deg := scenario.target.sample_step_deg) is not None:
        points = sample_points(scenario, step_deg).widened(scenario.aperture, pointing_deg)
        return evaluate_samples(scenario, weights, *points.directions(scenario.aperture))
    radiation, main = _radiation(scenario, weights), main_region(scenario, pointing_deg)
    low, high = main.worst(radiation)[1], side_region(scenario, pointing_deg).worst(radiation)[1]
    return Score(
        *gain_and_gap_db(low, high),
        scenario.sidelobes.gap_db,
        ceiling_db(scenario),
        band_edges_db=_band_edges_db(scenario, weights, lambda edge: main.worst(edge)[1]),
    )


def evaluate_samples(
    scenario: Scenario, weights: Complexes, main: Directions, side: Directions
) -> Score:
    """The score on these directions alone, and the worst gain between them."""
    radiation = _radiation(scenario, weights)
    low, high = radiation.power_at(main), radiation.power_at(side)
    return Score(
        *gain_and_gap_db(low, high),
        scenario.sidelobes.gap_db,
        between_db=float(
            decibels(min(main_region(scenario, 0.0).worst(radiation)[1][0], low.min()))
        ),
        band_edges_db=_band_edges_db(scenario, weights, lambda edge: edge.power_at(main)),
    )


def _radiation(scenario: Scenario, weights: Complexes) -> Radiation:
    scenario.channel.excite(weights)  # refuses weights that do not fit
    return radiate(tones(scenario), weights)


def _band_edges_db(
    scenario: Scenario, weights: Complexes, gains: Callable[[Radiation], Floats]
) -> tuple[float, float] | None:
    if not (edges := radiate_edges(tones(scenario), weights)):
        return None
    lower_db, upper_db = (float(decibels(gains(edge).min())) for edge in edges)
    return lower_db, upper_db


@lru_cache(maxsize=8)
def ceiling_db(scenario: Scenario) -> float | None:
    """The gain if all power fell on the areas in the shape of the mask (Parseval's bound).

    None where it does not hold: for spacings over half a wavelength, for gaps between panels, for
    areas that the top of the band makes wider than a grating period, and for a line or a point.
    """
    aperture, demand = scenario.aperture, sum(_demands(scenario))
    if max(aperture.spacings_wavelengths) > 0.5 or aperture.gaps or demand == 0:
        return None
    supply, edge = 0.0, edge_directions(scenario, 1.0)
    for surface, incident, share in tones(scenario):
        if (np.ptp([edge.u, edge.v], axis=1) * surface.spacings_wavelengths > 1 + 1e-9).any():
            return None
        supply += share * np.sum(np.abs(incident) ** 2) / np.prod(surface.spacings_wavelengths)
    return float(decibels(supply / demand))


def spill_db(scenario: Scenario) -> float:
    """About what the ceiling overlooks: any beam spills half a beamwidth past every edge."""
    demands, spilled = _demands(scenario), 0.0
    for zone, demand in zip(scenario.areas, demands, strict=True):
        edge = Directions.toward(scenario.aperture, *along(zone.corners_deg, 1.0).T)
        if demand:
            beams = shapely.Polygon(np.c_[edge.u, edge.v] * scenario.aperture.size_wavelengths)
            spilled += demand * (beams.length / 2 + 1) / max(beams.area, FLOOR)
    return float(decibels(1 + spilled / (sum(demands) or 1)))


@lru_cache(maxsize=8)
def _demands(scenario: Scenario) -> tuple[float, ...]:
    return tuple(_demand(scenario, index) for index in range(len(scenario.areas)))


def _demand(scenario: Scenario, index: int) -> float:
    """Mask over element pattern, integrated in (u, v) where no other zone asks for more."""
    zone = scenario.areas[index]
    low, size = zone.corners_deg.min(axis=0), np.ptp(zone.corners_deg, axis=0)
    azimuths, zeniths = (low + np.outer(np.arange(CEILING_CELLS) + 0.5, size) / CEILING_CELLS).T
    grid = azimuths, zeniths[:, None]
    counted, mask_db = covered(zone, azimuths, zeniths), zone.mask_db(*grid)
    for rank, other in enumerate(scenario.areas):
        if rank != index:
            outranks = np.greater_equal if rank < index else np.greater
            counted &= ~(
                covered(other, azimuths, zeniths) & outranks(other.mask_db(*grid), mask_db)
            )
    jacobian = np.cos(np.radians(azimuths)) * np.sin(np.radians(grid[1])) ** 2
    density = jacobian / Directions.toward(scenario.aperture, *grid, mask_db).factor
    return float(density[counted].sum() * np.radians(size / CEILING_CELLS).prod())


def gain_grid_db(
    scenario: Scenario, weights: Complexes, azimuths_deg: ArrayLike, zeniths_deg: ArrayLike
) -> Floats:
    """The gain on a grid, indexed [zenith, azimuth] as an image is. One of either gives a cut."""
    azimuths = np.atleast_1d(np.asarray(azimuths_deg, np.float64))
    zeniths = np.atleast_1d(np.asarray(zeniths_deg, np.float64))
    power = _radiation(scenario, weights).array_power(azimuths, zeniths)
    return decibels(power * Directions.toward(scenario.aperture, azimuths, zeniths[:, None]).factor)


def mask_grid_db(scenario: Scenario, azimuths_deg: ArrayLike, zeniths_deg: ArrayLike) -> Floats:
    """The highest mask of any zone on the same grid, and NaN outside them all."""
    grid = np.meshgrid(np.asarray(azimuths_deg, np.float64), np.asarray(zeniths_deg, np.float64))
    masks = [np.where(zone.covers(*grid), zone.mask_db(*grid), np.nan) for zone in scenario.areas]
    return np.asarray(np.fmax.reduce(masks), np.float64)
