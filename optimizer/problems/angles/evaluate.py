"""Score any weights against a scenario."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from optimizer.model.arrays import Complexes, Floats, decibels
from optimizer.model.far_field import Directions, array_power, power_at
from optimizer.problems.angles.outlines import covered
from optimizer.problems.angles.regions import main_region, sample_points, side_region
from optimizer.problems.angles.scenario import Scenario
from optimizer.results import Score, gain_and_gap_db

CEILING_CELLS = 300


def evaluate(scenario: Scenario, weights: Complexes) -> Score:
    """Check complex weights, indexed [column, row], on a dense grid or the scenario's samples."""
    if (step_deg := scenario.target.sample_step_deg) is not None:
        main, side = sample_points(scenario, step_deg).directions(scenario.aperture)
        return evaluate_samples(scenario, weights, main, side)
    excitation = scenario.channel.excite(weights)
    low, high = (region(scenario).worst(excitation)[1] for region in (main_region, side_region))
    return Score(*gain_and_gap_db(low, high), scenario.sidelobes.gap_db, ceiling_db(scenario))


def evaluate_samples(
    scenario: Scenario, weights: Complexes, main: Directions, side: Directions
) -> Score:
    """The score on these directions alone, and the worst gain between them."""
    excitation = scenario.channel.excite(weights)
    low, high = (power_at(scenario.aperture, excitation, part) for part in (main, side))
    between_db = float(decibels(min(main_region(scenario).worst(excitation)[1][0], low.min())))
    return Score(*gain_and_gap_db(low, high), scenario.sidelobes.gap_db, between_db=between_db)


@lru_cache(maxsize=8)
def ceiling_db(scenario: Scenario) -> float | None:
    """The gain if all power fell on the areas in the shape of the mask (Parseval's bound).

    None where it does not hold: for spacings over half a wavelength, and for a line or a point.
    """
    across, down = scenario.aperture.spacings_wavelengths
    demand = sum(_demand(scenario, index) for index in range(len(scenario.areas)))
    if max(across, down) > 0.5 or demand == 0:
        return None
    supply = np.sum(np.abs(scenario.channel.incident) ** 2) / (across * down)
    return float(decibels(supply / demand))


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
    power = array_power(scenario.aperture, scenario.channel.excite(weights), azimuths, zeniths)
    return decibels(power * Directions.toward(scenario.aperture, azimuths, zeniths[:, None]).factor)


def mask_grid_db(scenario: Scenario, azimuths_deg: ArrayLike, zeniths_deg: ArrayLike) -> Floats:
    """The highest mask of any zone on the same grid, and NaN outside them all."""
    grid = np.meshgrid(np.asarray(azimuths_deg, np.float64), np.asarray(zeniths_deg, np.float64))
    masks = [np.where(zone.covers(*grid), zone.mask_db(*grid), np.nan) for zone in scenario.areas]
    return np.asarray(np.fmax.reduce(masks), np.float64)
