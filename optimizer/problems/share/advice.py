"""Warnings about a design for a share of a floor, and what would help one that falls short."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from optimizer.model.arrays import Floats, decibels
from optimizer.model.far_field import Directions
from optimizer.model.geometry import Pose
from optimizer.model.levels import Levels
from optimizer.model.room import MATERIALS, Room
from optimizer.problems.advice import (
    accept_advice,
    incidence_warnings,
    level_advice,
    lobe_warnings,
)
from optimizer.problems.floor.brief import Brief
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import floors_db, served_shares
from optimizer.problems.share.evaluate import levels as levels_at
from optimizer.problems.share.ground import Levels as Found
from optimizer.problems.share.ground import beam_shares, receivers
from optimizer.problems.share.traced import drawn_channel
from optimizer.results import Score, Solution, Spread

EDGE_LOSS_DB, MISDRAWN_LOSS_DB, LEAST_HELP_DB = 1.5, 2.0, 3.0
# What walls must take from the surface's ways to a place for it to count as shaded.
SHADED_DB = 10.0
RECEIVERS_A_BEAM = 4
FLAT_M = 0.02


def warnings(scenario: FloorScenario, solution: Solution) -> list[str]:
    """Where the model flatters, and what is allowed but probably not what was meant."""
    found, score = levels_at(scenario, solution.weights), solution.score
    lines = [
        *(_sparse(scenario, solution) if scenario.channels else _modelled(scenario)),
        *_losses(scenario, score, found),
        *_thin_margin(solution),
    ]
    bare_db = floors_db(scenario, found.bare, found.areas)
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
    if cuts_a_wall(scenario, scenario.pose):
        yield "The surface cuts through a wall, which hides a part of it. Move it out, or turn it."
    if crossed := _crossed(scenario):
        yield f"The {crossed} are cross-polarized, and table elements keep the polarization."
    if scenario.room and (twice := _drawn_twice(scenario.room)):
        yield f"The wall from {twice[0]} to {twice[1]} is drawn twice, and weakens each ray twice."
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


def cuts_a_wall(brief: Brief, pose: Pose) -> bool:
    """One that lies flat on the line of its wall does not."""
    half_m = pose.axes[:2, 1] * brief.aperture.size_m[0] / 2
    ends = shapely.points([pose.position_m[:2] + side * half_m for side in (-1, 1)])
    lines = [
        shapely.LineString(wall.path_m)
        for wall in (brief.room.all_walls if brief.room else ())
        if wall.base_m < pose.position_m[2] < (wall.height_m or math.inf)
    ]
    cut = np.array(lines, object)[shapely.crosses(shapely.LineString(ends), lines)]
    return any(shapely.distance(line, ends).min() > FLAT_M for line in cut)


def _crossed(scenario: FloorScenario) -> str | None:
    ends = [each.polarization or "vertical" for each in (scenario.source, scenario.receiver)]
    crossed = scenario.surface.element == "table" and set(ends) == {"vertical", "horizontal"}
    return "{} source and the {} receivers".format(*ends) if crossed else None


def _drawn_twice(room: Room) -> list[list[float]] | None:
    pieces = Counter(
        (min(piece), max(piece), wall.base_m) for wall in room.all_walls for piece in wall.segments
    )
    twice = next((piece for piece, times in pieces.items() if times > 1), None)
    return None if twice is None else [list(corner) for corner in twice[:2]]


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
        middle_db = floors_db(scenario, found.edges[2], found.areas)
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


def _thin_margin(solution: Solution) -> Iterator[str]:
    """If the target is met, but not under the errors that were allowed for."""
    score, left = solution.score, solution.spread or Spread()
    for what, gain_db in (
        ("with the phase errors", left.gain_db),
        ("with the pointing error", left.pointing_gain_db),
        ("if the room is misdrawn", score.misdrawn_db),
    ):
        if gain_db and score.target_db and score.target_met and gain_db < score.target_db:
            missed_db = max(score.target_db - gain_db, 0.1)
            yield f"The target is met only narrowly: {what}, it is missed by {missed_db:.1f} dB."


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
            "Try other mounts, which `qsirs plan` can compare."
        )
    elif not scenario.channels and _source_shade_db(scenario) > SHADED_DB:
        yield "Try mounts that see the source, which `qsirs plan` can compare."
    if _linear_source(scenario):
        yield "Use a circularly polarized source, for about 3 dB."
    yield f"Raise the source's power by {math.ceil(missing_db * 10) / 10:g} dB."
    # Spread over a floor, the power grows only as the area that intercepts it.
    yield f"Use about {math.ceil(10 ** (1 + missing_db / 10)) / 10:,.1f} times as many elements."
    served = served_shares(scenario, found.gains, found.areas)
    changes = [
        f"{math.floor(100 * share) / 100:g}" + f" on {label}" * (len(served) > 1)
        for (label, floor), share in zip(scenario.labelled, served, strict=False)
        if share < floor.counted_share
    ]
    if changes and min(served) >= 0.5:
        yield f"Accept this design, by setting share to {' and '.join(changes)}."


def _linear_source(scenario: FloorScenario) -> bool:
    linear = scenario.source.polarization not in (None, "circular")
    return linear and scenario.surface.element == "rotation" and not scenario.channels


def _source_shade_db(scenario: FloorScenario) -> float:
    channel, carrier_hz = drawn_channel(scenario), np.array([scenario.aperture.frequency_hz])
    there = np.sum(np.abs(channel.incoming(carrier_hz) * channel.scale(1.0)) ** 2)
    return float(decibels(np.sum(np.abs(scenario.channel.incident) ** 2)) - decibels(there))


def _unseen_share(scenario: FloorScenario, places_m: Floats) -> float:
    channel = drawn_channel(scenario)
    legs = channel.legs(channel.receiver, places_m)
    there = np.bincount(legs.antennas, legs.powers.sum(axis=0), len(places_m))
    clear = scenario.aperture.element_pattern(1.0) / np.sum(
        (places_m - channel.pose.position_m) ** 2, axis=1
    )
    return float(np.mean(there < clear * 10 ** (-SHADED_DB / 10)))
