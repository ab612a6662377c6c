"""Warnings about a design for a share of a floor, and what would help one that falls short."""

import math
from collections.abc import Iterator

import numpy as np

from optimizer.model.arrays import Floats, decibels
from optimizer.model.far_field import Directions
from optimizer.model.levels import Levels
from optimizer.model.room import MATERIALS
from optimizer.problems.advice import (
    accept_advice,
    incidence_warnings,
    level_advice,
    lobe_warnings,
)
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import levels as levels_at
from optimizer.problems.share.evaluate import served_share, shares_db
from optimizer.problems.share.ground import Levels as Found
from optimizer.problems.share.ground import beam_shares, receivers
from optimizer.results import Score, Solution

EDGE_LOSS_DB, MISDRAWN_LOSS_DB, LEAST_HELP_DB = 1.5, 2.0, 3.0
# What walls must take from the surface's ways to a place for it to count as shaded.
SHADED_DB = 10.0
RECEIVERS_A_BEAM = 4


def warnings(scenario: FloorScenario, solution: Solution) -> list[str]:
    """Where the model flatters, and what is allowed but probably not what was meant."""
    found, score = levels_at(scenario, solution.weights), solution.score
    lines = [
        *(_sparse(scenario, solution) if scenario.channels else _modelled(scenario)),
        *_losses(scenario, score, found),
    ]
    bare_db = min(shares_db(scenario, found.bare, found.areas)[: len(scenario.floor)])
    if score.gain_db - bare_db < LEAST_HELP_DB:
        lines.append(
            f"The surface adds only {score.gain_db - bare_db:z.1f} dB to what the floor gets "
            "without it. Check that the drawing has the walls that shade the floor."
        )
    return lines


def _modelled(scenario: FloorScenario) -> Iterator[str]:
    yield from incidence_warnings(scenario.source_point)
    if _linear_source(scenario):
        yield (
            "Rotated elements send half of a linearly polarized source into a mirror image of the "
            "beam. The figures allow for that, but take both halves to be steered perfectly, which "
            "real elements do not. A circularly polarized source would gain about 3 dB."
        )
    if (shaded_db := _source_shade_db(scenario)) > SHADED_DB:
        yield f"Walls take {shaded_db:.0f} dB from the source on its way to the surface."
    places_m = receivers(scenario, 200, np.random.default_rng(0))[0]
    points_m = scenario.pose.to_surface(places_m)
    _, u, v = points_m.T / np.maximum(np.linalg.norm(points_m, axis=1), 1e-9)
    yield from lobe_warnings(scenario.aperture, Directions(u, v, np.ones_like(u)))
    room = scenario.room
    for name in dict.fromkeys(room.used_materials.values() if room else ()):
        own = room and any(each.name == name for each in room.materials)
        if (
            not own
            and not (fitted := MATERIALS[name].range_ghz)[0] <= scenario.frequency_ghz <= fitted[1]
        ):
            yield (
                f"The numbers for {name} hold from {fitted[0]:g} to {fitted[1]:g} GHz. "
                "Give your own in [[room.materials]]."
            )


def _sparse(scenario: FloorScenario, solution: Solution) -> Iterator[str]:
    found = levels_at(scenario, solution.weights)
    images_m = scenario.pose.to_surface(found.places_m[found.areas < len(scenario.floor)])
    beams = beam_shares(scenario.aperture, images_m, np.ones(len(images_m))).sum()
    if len(images_m) < max(RECEIVERS_A_BEAM * beams, solution.weights.size / 4):
        yield (
            f"The figures hold only at the file's {len(images_m):,} receivers, which are too few "
            "to stand for the floor between them. Compute more, or check the design on others."
        )


def _losses(scenario: FloorScenario, score: Score, found: Found) -> Iterator[str]:
    if score.band_edges_db and found.edges is not None:
        # Indoors any narrow signal fades more than the whole band, so like is set against like.
        middle_db = min(shares_db(scenario, found.edges[2], found.areas)[: len(scenario.floor)])
        if (lost_db := middle_db - min(score.band_edges_db)) > EDGE_LOSS_DB:
            yield (
                f"A narrow signal gets {lost_db:.1f} dB less at an edge of the band than in its "
                "middle, because the beam moves with the frequency."
            )
    lost_db = 0 if score.misdrawn_db is None else score.gain_db - score.misdrawn_db
    if scenario.room and lost_db > MISDRAWN_LOSS_DB:
        yield (
            f"If the drawing is {scenario.room.error_m:g} m wrong, expect {lost_db:.1f} dB less: "
            "the design leans on reflections. Measure the walls, or plan with that margin."
        )


def advice(scenario: FloorScenario, solution: Solution, levels: Levels | None) -> Iterator[str]:
    """The changes most likely to meet the target and the gap, the most telling first."""
    score = solution.score
    if not score.target_met:
        yield from _target_advice(scenario, solution)
    if not score.gap_met:
        yield "Leave a wider strip between floors and keep-outs, or use a larger surface."
    if not score.met:
        yield from level_advice(levels)
    if not score.gap_met:
        yield from accept_advice(score)


def _target_advice(scenario: FloorScenario, solution: Solution) -> Iterator[str]:
    missing_db = -(solution.score.target_margin_db or 0)
    found = levels_at(scenario, solution.weights)
    places_m = found.places_m[found.areas < len(scenario.floor)][::5]
    spare = 1 - min(floor.counted_share for floor in scenario.floor)
    if not scenario.channels and (unseen := _unseen_share(scenario, places_m)) > spare:
        yield (
            f"The surface sees {unseen:.0%} of the floor only through walls, or not at all. "
            "Mount it elsewhere: `qsirs plan` compares mounts."
        )
    elif not scenario.channels and _source_shade_db(scenario) > SHADED_DB:
        yield "Mount the surface where it sees the source: `qsirs plan` compares mounts."
    if _linear_source(scenario):
        yield "Use a circularly polarized source, for about 3 dB."
    yield f"Raise the source's power by {math.ceil(missing_db * 10) / 10:g} dB."
    # Spread over a floor, the power grows only as the area that intercepts it.
    yield f"Use about {10 ** (missing_db / 10):,.1f} times as many elements."
    if (served := served_share(scenario, found.gains, found.areas)) >= 0.5:
        yield f"Accept this design, by setting share to {math.floor(100 * served) / 100:g}."


def _linear_source(scenario: FloorScenario) -> bool:
    linear = scenario.source.polarization not in (None, "circular")
    return linear and scenario.surface.element == "rotation" and not scenario.channels


def _source_shade_db(scenario: FloorScenario) -> float:
    channel, carrier_hz = scenario.multipath, np.array([scenario.aperture.frequency_hz])
    there = np.sum(np.abs(channel.incoming(carrier_hz) * channel.scale(1.0)) ** 2)
    return float(decibels(np.sum(np.abs(scenario.channel.incident) ** 2)) - decibels(there))


def _unseen_share(scenario: FloorScenario, places_m: Floats) -> float:
    channel = scenario.multipath
    legs = channel.legs(channel.receiver, places_m)
    there = np.bincount(legs.antennas, legs.powers.sum(axis=0), len(places_m))
    clear = scenario.aperture.element_pattern(1.0) / np.sum(
        (places_m - channel.pose.position_m) ** 2, axis=1
    )
    return float(np.mean(there < clear * 10 ** (-SHADED_DB / 10)))
