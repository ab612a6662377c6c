"""Score any weights by what a share of each area gets."""

from functools import lru_cache, partial

import numpy as np

from optimizer.errors import ProblemError
from optimizer.model.arrays import Complexes, Floats, Indices, decibels, one_thread
from optimizer.problems.floor.brief import USUAL_SHARE
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.given import GivenGround
from optimizer.problems.share.ground import Ground, Levels
from optimizer.problems.share.traced import MISDRAWN_ROOMS, TracedGround
from optimizer.results import Score

SHUFFLES = 16


@lru_cache(maxsize=1)
def ground(scenario: FloorScenario) -> Ground:
    if not scenario.channels:
        return TracedGround(scenario)
    if scenario.tolerance and scenario.tolerance.pointing_deg:
        raise ProblemError(
            "Given channels do not say which way each path leaves, so they take no pointing "
            "error. Leave pointing_deg out, or describe the [room] instead."
        )
    return GivenGround(scenario)


def levels(scenario: FloorScenario, weights: Complexes) -> Levels:
    """The score, the advice and the report of a design all ask for the same."""
    scenario.channel.excite(weights)  # Refuses weights that do not fit.
    return _levels(scenario, np.asarray(weights, np.complex128).tobytes())


@lru_cache(maxsize=2)
@one_thread()
def _levels(scenario: FloorScenario, weights: bytes) -> Levels:
    return ground(scenario).levels(
        np.frombuffer(weights, np.complex128).reshape(scenario.surface.shape)
    )


def evaluate(scenario: FloorScenario, weights: Complexes) -> Score:
    """`gain_db` plus the scenario's `budget_dbm` is the power that every floor's share gets."""
    return score(scenario, levels(scenario, weights))


def score(scenario: FloorScenario, found: Levels) -> Score:
    gain_db = partial(floors_db, scenario, areas=found.areas)
    over_db = shares_db(scenario, found.gains, found.areas)[len(scenario.floor) :]
    target_dbm, edges = scenario.target_dbm, found.edges
    return Score(
        gain_db(found.gains),
        gain_db(found.gains) - max(over_db) if over_db else None,
        scenario.required_gap_db,
        band_edges_db=None if edges is None else (gain_db(edges[0]), gain_db(edges[1])),
        p5_dbm=float(floor_dbm(scenario, found.gains, found.areas, USUAL_SHARE)),
        target_db=None if target_dbm is None else target_dbm - scenario.budget_dbm,
    )


def floors_db(scenario: FloorScenario, gains: Floats, areas: Indices) -> float:
    """What every floor's share reaches, less its level."""
    return min(shares_db(scenario, gains, areas)[: len(scenario.floor)])


def shares_db(scenario: FloorScenario, gains: Floats, areas: Indices) -> list[float]:
    """Less each area's level: what a floor's share reaches, and what a keep-out's stays under."""
    found = []
    for index, ((_, area), level_db) in enumerate(
        zip(scenario.labelled, scenario.levels_db, strict=True)
    ):
        under = 1 - area.counted_share if index < len(scenario.floor) else area.counted_share
        found.append(float(np.quantile(decibels(gains[areas == index]), under)) - level_db)
    return found


def floor_dbm(
    scenario: FloorScenario, gains: Floats, areas: Indices, shares: float | Floats
) -> Floats:
    """The power that each of these shares of all the floors together gets."""
    on_floor = areas < len(scenario.floor)
    sizes = np.array([floor.polygon.area for floor in scenario.floor]) / np.bincount(
        areas[on_floor]
    )
    levels_db, under = decibels(gains[on_floor]), 1 - np.asarray(shares)
    found_db = np.quantile(levels_db, under, weights=sizes[areas[on_floor]], method="inverted_cdf")
    return np.asarray(found_db + scenario.budget_dbm)


def served_shares(scenario: FloorScenario, gains: Floats, areas: Indices) -> list[float]:
    """The part of each floor that has its target."""
    power_dbm = decibels(gains) + scenario.budget_dbm
    return [
        float(np.mean(power_dbm[areas == index] >= (-np.inf if target_dbm is None else target_dbm)))
        for index, target_dbm in enumerate(scenario.targets_dbm)
    ]


@one_thread()
def doubted(scenario: FloorScenario, weights: Complexes) -> tuple[list[Score], Score | None, float]:
    """For a scenario that is lit as measured: the score under each of the alternatives, that over
    rooms that differ from the drawing as well, and the sigma in dB from one such room to another.
    """
    traced = ground(scenario)
    assert isinstance(traced, TracedGround)
    misdrawn = traced.misdrawn(weights)
    scores = [score(scenario, each) for each in traced.doubted(weights)]
    if misdrawn is None:
        return scores, None, 0.0
    return scores, score(scenario, misdrawn), _between_rooms_db(scenario, misdrawn)


def _between_rooms_db(scenario: FloorScenario, misdrawn: Levels) -> float:
    """Each room has few receivers, so the spread that shuffled ones show is taken off."""
    rooms, rng = np.arange(len(misdrawn.areas)) % MISDRAWN_ROOMS, np.random.default_rng(0)
    on_floor = misdrawn.areas < len(scenario.floor)
    levels_db, rooms = decibels(misdrawn.gains[on_floor]), rooms[on_floor]

    def variance(homes: Indices) -> float:
        own_db = [np.quantile(levels_db[homes == n], 1 - USUAL_SHARE) for n in np.unique(homes)]
        return float(np.var(own_db))

    chance = np.mean([variance(rng.permutation(rooms)) for _ in range(SHUFFLES)])
    return float(np.sqrt(max(variance(rooms) - chance, 0)))
