"""Warnings about a scenario, and what would help a design that misses its gap."""

import math

from optimizer.model.aperture import Aperture
from optimizer.model.levels import Levels
from optimizer.problems.advice import (
    accept_advice,
    direction_warnings,
    incidence_warnings,
    level_advice,
)
from optimizer.problems.angles.regions import edge_directions
from optimizer.problems.angles.scenario import Scenario
from optimizer.results import Score

HOLE_DB = 3.0


def far_field_warning(aperture: Aperture, what: str, distance_m: float | None) -> str | None:
    """For a plane-wave design, if `what` (such as "probe") is nearer than that allows."""
    if distance_m is None or distance_m >= aperture.fraunhofer_m:
        return None
    curvature_deg = 22.5 * aperture.fraunhofer_m / distance_m
    return (
        f"The {what} is {distance_m:.3g} m away, but this surface's far field starts at "
        f"{aperture.fraunhofer_m:.3g} m: the wave curves by {curvature_deg:.0f}° at the corners, "
        "so the coverage there will differ from the design. To cover receivers that near, "
        "design from a floor plan, which uses spherical waves."
    )


def scenario_warnings(scenario: Scenario) -> list[str]:
    """What is allowed, but probably not what was meant."""
    aperture = scenario.aperture
    warnings = direction_warnings(aperture, edge_directions(scenario, 1.0, scenario.pointing_deg))
    warnings += incidence_warnings(scenario.source_point)
    too_near = far_field_warning(aperture, "nearest receiver", scenario.target.distance_m)
    return [*warnings, too_near] if too_near else warnings


def score_warnings(score: Score) -> list[str]:
    if score.between_db is None or score.gain_db - score.between_db < HOLE_DB:
        return []
    return [
        f"There are holes between the samples: the gain falls to {score.between_db:.1f} dB, "
        f"{score.gain_db - score.between_db:.1f} dB under the worst sample. "
        "Remove sample_step_deg to cover the whole area."
    ]


def gap_advice(scenario: Scenario, score: Score, levels: Levels | None) -> list[str]:
    """The changes most likely to close the gap, the most telling first."""
    if score.gap_met or score.gap_db is None:
        return []
    aperture, guard_deg, advice = scenario.aperture, scenario.sidelobes.guard_deg, []
    spacings = scenario.aperture.spacings_wavelengths
    if max(spacings) > 0.5:
        advice.append("Space the elements half a wavelength apart, which removes grating lobes.")
    if 1 in aperture.shape:
        missing = "rows" if aperture.rows == 1 else "columns"
        advice.append(f"Add {missing}: a single line of elements shapes the beam one way only.")
    beam_deg = math.degrees(1 / aperture.size_wavelengths.min())
    if guard_deg < (needed_deg := 2 * (beam_deg + scenario.pointing_deg)) and beam_deg <= 30:
        advice.append(
            f"Widen guard_deg from {guard_deg:g} to {math.ceil(needed_deg)}: this surface's "
            f"beam is {beam_deg:.1f}° wide, and the gain needs about twice that to fall."
        )
    if scenario.pointing_deg:
        advice.append("Allow for a smaller pointing_deg: it takes twice its angle from the guard.")
    if scenario.bandwidth_mhz:
        advice.append("Use a narrower band: its squint smears the beam into the guard.")
    advice += level_advice(levels)
    if (strongest_db := max(zone.level_db for zone in scenario.areas)) > 0:
        advice.append(
            f"Lower every level_db by {strongest_db:g}: the gap counts from 0 dB, so the strongest "
            "zone's sidelobes now have to lie that much further under it."
        )
    advice.append("Use a larger surface or a smaller target: sidelobes fall as the gain rises.")
    return advice + accept_advice(score)
