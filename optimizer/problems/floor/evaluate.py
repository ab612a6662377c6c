"""Score any weights against a floor plan, and map the power that they give."""

from functools import lru_cache

import numpy as np

from optimizer.model.arrays import Complexes, Floats, decibels
from optimizer.model.near_field import field_at
from optimizer.problems.floor.brief import USUAL_SHARE
from optimizer.problems.floor.demand import ceiling_db
from optimizer.problems.floor.sampling import scatter
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.floor.spots import NearSamples, Spots
from optimizer.results import Score, gain_and_gap_db

CHECK_PER_BEAMWIDTH = 10.0
P5_PLACES = 1000
CHECK_KEPT_BYTES = 128 * 2**20


def evaluate(scenario: FloorScenario, weights: Complexes) -> Score:
    """Check complex weights, indexed [column, row], densely over every area.

    `gain_db` plus the scenario's `budget_dbm` is the worst received power.
    """
    gain_db, gap_db = gain_and_gap_db(*dense_gains(scenario, weights))
    return Score(
        gain_db,
        gap_db,
        scenario.required_gap_db,
        ceiling_db(scenario),
        p5_dbm=_p5_dbm(scenario, weights),
    )


def _p5_dbm(scenario: FloorScenario, weights: Complexes) -> float:
    sizes, rng = (
        np.array([floor.polygon.area for floor in scenario.floor]),
        np.random.default_rng(0),
    )
    counts = np.ceil(P5_PLACES * sizes / sizes.sum()).astype(int).tolist()
    places_m = [
        scatter(floor.polygon, count, rng)
        for floor, count in zip(scenario.floor, counts, strict=True)
    ]
    return float(np.nanquantile(power_dbm(scenario, weights, np.vstack(places_m)), 1 - USUAL_SHARE))


@lru_cache(maxsize=1)
def dense_samples(scenario: FloorScenario) -> NearSamples:
    main = Spots.over(scenario, scenario.floor, CHECK_PER_BEAMWIDTH)
    side = Spots.over(scenario, scenario.keep_out, CHECK_PER_BEAMWIDTH)
    unlit = np.ones(scenario.aperture.shape, np.complex128)
    return NearSamples(scenario.aperture, unlit, main + side, len(main), CHECK_KEPT_BYTES)


def dense_gains(scenario: FloorScenario, weights: Complexes) -> tuple[Floats, Floats]:
    """The linear gain that counts at each dense spot: on the floors, and in the keep-outs."""
    samples = dense_samples(scenario)
    fields = samples.fields(scenario.channel.excite(weights).astype(np.complex64).ravel())
    gains = np.abs(fields).astype(np.float64) ** 2
    return gains[: samples.main_count], gains[samples.main_count :]


def power_dbm(scenario: FloorScenario, weights: Complexes, places_m: Floats) -> Floats:
    """The power that the surface sends to receivers at places (x, y), on the last axis.

    NaN behind the surface, and closer to it than the model holds.
    """
    plane, flat_m = scenario.plane, places_m.reshape(-1, 2)
    points_m = plane.points_m(flat_m)
    seen = (points_m[:, 0] > 0) & (np.linalg.norm(points_m, axis=1) >= plane.closest_m)
    spots = Spots.at(scenario, flat_m[seen])
    currents = scenario.channel.excite(weights).astype(np.complex64).ravel()
    fields = field_at(scenario.aperture, spots.points_m, currents) * spots.factor
    power = np.full(len(flat_m), np.nan)
    power[seen] = decibels(np.abs(fields) ** 2) + scenario.budget_dbm
    return power.reshape(places_m.shape[:-1])
