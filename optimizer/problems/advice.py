"""Warnings and advice that hold for both kinds of scenario."""

import math

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import decibels
from optimizer.model.far_field import Directions
from optimizer.model.geometry import Point
from optimizer.model.levels import Levels
from optimizer.results import Score, Solution
from optimizer.solver.tolerance import Tolerance

GRAZING_DB = 10.0
STEEP_DEG = 50.0
LEAST_SPACING_WAVELENGTHS = 0.01
COARSE_STEP_DEG = 50.0


def direction_warnings(aperture: Aperture, edge: Directions) -> list[str]:
    """About a target with these directions on its edge: the spacing, and grazing angles."""
    return [line for line in (spacing_warning(aperture, edge), _grazing(aperture, edge)) if line]


def spacing_warning(aperture: Aperture, edge: Directions) -> str | None:
    spacings = aperture.column_spacing_wavelengths, aperture.row_spacing_wavelengths
    if min(spacings) < LEAST_SPACING_WAVELENGTHS:
        return (
            f"A spacing of {min(spacings):g} wavelengths leaves no room for an element. "
            "Check that it is given in wavelengths, not in metres."
        )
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


def incidence_warnings(source: Point) -> list[str]:
    if (off_deg := source.apart_deg(Point(0, 90))) <= STEEP_DEG:
        return []
    return [
        f"The source's wave arrives {off_deg:.0f}° from the surface's normal. Real elements do "
        "worse there than this model's: expect several dB less gain, higher sidelobes and a strong "
        "plain reflection. Turn the surface toward the source if you can."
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
