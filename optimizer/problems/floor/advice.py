"""Warnings about a floor plan, and what would help a design that misses its gap."""

import numpy as np
from scipy.spatial import KDTree

from optimizer.model.arrays import Complexes, Floats
from optimizer.model.far_field import Directions
from optimizer.model.levels import Levels
from optimizer.model.near_field import bearings
from optimizer.problems.advice import (
    accept_advice,
    direction_warnings,
    incidence_warnings,
    level_advice,
)
from optimizer.problems.floor.evaluate import CHECK_PER_BEAMWIDTH, power_dbm
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.floor.spots import Spots
from optimizer.results import Solution

# The power needs about this far to fall from a floor's edge.
FALL_BEAMWIDTHS = 2.0


def scenario_warnings(scenario: FloorScenario) -> list[str]:
    """What is allowed, but probably not what was meant."""
    points_m = Spots.over(scenario, scenario.floor, 1).points_m
    _, u, v = points_m.T / np.linalg.norm(points_m, axis=1)
    toward = direction_warnings(scenario.aperture, Directions(u, v, np.ones_like(u)))
    return toward + incidence_warnings(scenario.source_point)


def gap_advice(
    scenario: FloorScenario, solution: Solution, levels: Levels | None
) -> tuple[str, ...]:
    """The changes most likely to close the gap, the most telling first."""
    if solution.score.gap_met:
        return ()
    label, place_m = _loudest(scenario, solution.weights)
    advice = [f"The gap is set at [{place_m[0]:z.1f}, {place_m[1]:z.1f}] in {label}."]
    floors = bearings(scenario.aperture, Spots.over(scenario, scenario.floor, 4).points_m)
    seen = bearings(scenario.aperture, scenario.plane.points_m(place_m))
    beamwidths = KDTree(floors).query(seen, p=np.inf)[0]
    if beamwidths < FALL_BEAMWIDTHS:
        advice.append(
            f"Seen from the surface, that is {beamwidths:.1f} beamwidths from a floor, and the "
            f"power needs about {FALL_BEAMWIDTHS:g} to fall. Leave a wider strip between them, or "
            "mount the surface higher or elsewhere."
        )
    advice += level_advice(levels)
    advice.append("Use a larger surface or smaller floors: the gap widens as the power rises.")
    return (*advice, *accept_advice(solution.score))


def _loudest(scenario: FloorScenario, weights: Complexes) -> tuple[str, Floats]:
    """The keep-out that is furthest over its level, and the place in it."""
    peaks = []
    for label, area in scenario.labelled[len(scenario.floor) :]:
        places_m = scenario.plane.sample(area.polygon, CHECK_PER_BEAMWIDTH)
        over_db = np.nan_to_num(power_dbm(scenario, weights, places_m), nan=-1e3) - area.level_db
        peaks.append((over_db.max(), label, places_m[over_db.argmax()]))
    return max(peaks, key=lambda peak: peak[0])[1:]
