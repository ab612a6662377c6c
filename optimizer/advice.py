"""Warnings about a scenario, and what would help a design that misses its gap."""

import math

import numpy as np

from optimizer.levels import Levels
from optimizer.pattern import Directions, decibels
from optimizer.propagation import Aperture
from optimizer.regions import edge_directions
from optimizer.results import Score, Solution
from optimizer.scenario import Scenario, Tolerance

HOLE_DB = 3.0
GRAZING_DB = 10.0
COARSE_STEP_DEG = 50.0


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
    warnings = direction_warnings(aperture, edge_directions(scenario, 1.0))
    too_near = far_field_warning(aperture, "nearest receiver", scenario.target.distance_m)
    return [*warnings, too_near] if too_near else warnings


def direction_warnings(aperture: Aperture, edge: Directions) -> list[str]:
    """About a target with these directions on its edge: grating lobes, and grazing angles."""
    return [line for line in (_grating_lobes(aperture, edge), _grazing(aperture, edge)) if line]


def _grating_lobes(aperture: Aperture, edge: Directions) -> str | None:
    spacings = aperture.column_spacing_wavelengths, aperture.row_spacing_wavelengths
    if max(spacings) <= 0.5:
        return None
    # The nearest copy of a direction lies 1/spacing away along one axis; is it in real space?
    limits = [
        float(1 / (np.abs(along) + np.sqrt(np.maximum(1 - other**2, 0))).max())
        for along, other in ((edge.u, edge.v), (edge.v, edge.u))
    ]
    if all(spacing <= limit for spacing, limit in zip(spacings, limits, strict=True)):
        return (
            f"A spacing of {max(spacings):g} wavelengths is over a half, so grating lobes are "
            "possible, though the target's own copies fall outside real space. "
            "There is no ceiling on the gain for such a spacing."
        )
    return (
        f"A spacing of {max(spacings):g} wavelengths brings grating lobes: copies of the beam "
        "that no choice of phases removes. Space the columns at most "
        f"{_down(limits[0], 2):g} and the rows at most {_down(limits[1], 2):g} wavelengths apart."
    )


def _grazing(aperture: Aperture, edge: Directions) -> str | None:
    cosine = np.sqrt(max(1 - (edge.u**2 + edge.v**2).max(), 0))
    patterns_db = decibels(aperture.element_pattern([1.0, cosine]))
    if patterns_db[0] - patterns_db[1] < GRAZING_DB:
        return None
    return (
        f"The target reaches {np.degrees(np.arccos(cosine)):.0f}° from the surface's normal, where "
        "the elements hardly radiate, and that edge sets the worst gain. "
        "Pull the target back, or turn the surface toward it."
    )


def score_warnings(score: Score) -> list[str]:
    if score.between_db is None or score.gain_db - score.between_db < HOLE_DB:
        return []
    return [
        f"There are holes between the samples: the gain falls to {score.between_db:.1f} dB, "
        f"{score.gain_db - score.between_db:.1f} dB under the worst sample. "
        "Remove sample_step_deg to cover the whole area."
    ]


def margin_warnings(solution: Solution, tolerance: Tolerance | None) -> list[str]:
    """If the design meets its gap, but too many of its builds will not."""
    builds, required_db = solution.spread, solution.score.required_gap_db
    if not (tolerance and builds and solution.score.gap_met):
        return []
    if builds.gap_db is None or required_db is None or builds.gap_db >= required_db:
        return []
    remedy = (
        "Reduce the phase error, ask for a smaller gap, or use more elements."
        if tolerance.keep_margin
        else "Set keep_margin = true under [tolerance] to design for that."
    )
    return [
        f"With phase errors of {builds.phase_rms_deg:g}° rms, 95% of builds reach a gap of only "
        f"{builds.gap_db:.1f} dB, and {required_db:g} dB is required. {remedy}"
    ]


def gap_advice(scenario: Scenario, score: Score, levels: Levels | None) -> list[str]:
    """The changes most likely to close the gap, the most telling first."""
    if score.gap_met or score.gap_db is None:
        return []
    aperture, guard_deg, advice = scenario.aperture, scenario.sidelobes.guard_deg, []
    spacings = scenario.surface.spacings_wavelengths
    if max(spacings) > 0.5:
        advice.append("Space the elements half a wavelength apart, which removes grating lobes.")
    if 1 in aperture.shape:
        missing = "rows" if aperture.rows == 1 else "columns"
        advice.append(f"Add {missing}: a single line of elements shapes the beam one way only.")
    beam_deg = math.degrees(1 / aperture.size_wavelengths.min())
    if guard_deg < 2 * beam_deg <= 60:
        advice.append(
            f"Widen guard_deg from {guard_deg:g} to {math.ceil(2 * beam_deg)}: this surface's "
            f"beam is {beam_deg:.1f}° wide, and the gain needs about twice that to fall."
        )
    advice += level_advice(levels)
    if (strongest_db := max(zone.level_db for zone in scenario.areas)) > 0:
        advice.append(
            f"Lower every level_db by {strongest_db:g}: the gap counts from 0 dB, so the strongest "
            "zone's sidelobes now have to lie that much further under it."
        )
    advice.append("Use a larger surface or a smaller target: sidelobes fall as the gain rises.")
    return advice + accept_advice(score)


def accept_advice(score: Score) -> list[str]:
    if score.gap_db is None or score.gap_db <= 0:
        return []
    return [f"Accept this design, by setting gap_db to {_down(score.gap_db, 1):g}."]


def level_advice(levels: Levels | None) -> list[str]:
    if levels is None:
        return []
    widest_deg = levels.steps_deg.max()
    if len(levels) == 2:
        return ["Use at least four phase levels: two always radiate a mirror image of the beam."]
    if widest_deg > COARSE_STEP_DEG:
        return [f"Use finer phase levels: these leave steps of up to {widest_deg:.0f}°."]
    return []


def _down(value: float, digits: int) -> float:
    scale: int = 10**digits
    return math.floor(value * scale) / scale
