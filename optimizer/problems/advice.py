"""Warnings and advice that hold for both kinds of scenario."""

import math

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import decibels
from optimizer.model.far_field import Directions
from optimizer.model.geometry import Point
from optimizer.model.levels import Freedom, Levels
from optimizer.results import Score, Solution
from optimizer.solver.tolerance import Tolerance

GRAZING_DB = 10.0
STEEP_DEG = 50.0
LEAST_SPACING_WAVELENGTHS = 0.01
COARSE_STEP_DEG = 50.0
GAP_LOBE_DB = 15.0
BAND_EDGE_DB = 2.0
USUAL_LOSS_DB, FAR_UNDER_DB = 2.0, 9.0
"""Under the ceiling, beyond what the levels cost."""
SMALLER_GROUPS = "Gear fewer elements to each motor: a group cannot steer its own elements."
ANOTHER_SEED = (
    "Design by the method direct with another seed, or cover a smaller, more compact area."
)


def direction_warnings(aperture: Aperture, edge: Directions) -> list[str]:
    """About a target with these directions on its edge: spacing, gaps and grazing angles."""
    return [*lobe_warnings(aperture, edge), *filter(None, [_grazing(aperture, edge)])]


def lobe_warnings(aperture: Aperture, edge: Directions) -> list[str]:
    return [line for check in (_spacing, _panel_gaps) if (line := check(aperture, edge))]


def _spacing(aperture: Aperture, edge: Directions) -> str | None:
    spacings = aperture.column_spacing_wavelengths, aperture.row_spacing_wavelengths
    if min(spacings) < LEAST_SPACING_WAVELENGTHS:
        return (
            f"A spacing of {min(spacings):g} wavelengths leaves no room for an element. "
            "Check that it is given in wavelengths or in millimetres, not in metres."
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
    limits_mm = [_down(limit * aperture.wavelength_m * 1000, 1) for limit in limits]
    return (
        f"A spacing of {max(spacings):g} wavelengths brings grating lobes: copies of the beam "
        "that no choice of phases removes. Space the columns at most "
        f"{_down(limits[0], 2):g} and the rows at most {_down(limits[1], 2):g} wavelengths apart "
        f"({limits_mm[0]:g} and {limits_mm[1]:g} mm)."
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


def _panel_gaps(aperture: Aperture, edge: Directions) -> str | None:
    """Panels that stand apart are a coarse grid of their own, with its own copies of the beam."""
    if aperture.gaps is None:
        return None
    lobes = [(0.0, "")]
    for axis, (along, other) in enumerate(((edge.u, edge.v), (edge.v, edge.u))):
        count, gap = aperture.gaps.panel_shape[axis], aperture.gaps.wavelengths[axis]
        if not gap or count == aperture.shape[axis]:
            continue
        spacing = aperture.spacings_wavelengths[axis]
        period = count * spacing + gap
        visible = (np.abs(along) + np.sqrt(np.maximum(1 - other**2, 0))).max()
        turns = np.arange(1, int(visible * period) + 1) * spacing / period
        # The pattern of one panel, at each copy that falls in real space.
        sizes = np.abs(np.exp(2j * np.pi * np.outer(turns, np.arange(count))).mean(axis=1))
        lobes.append((sizes.max(initial=0), ("columns", "rows")[axis]))
    size, between = max(lobes)
    if (under_db := -float(decibels(size**2))) > GAP_LOBE_DB:
        return None
    return (
        f"The gaps between the {between} of panels bring grating lobes: copies of the beam as "
        f"little as {max(under_db, 0):.0f} dB under it, which phases remove only at a cost in "
        "gain. Mount the panels closer, or use larger ones."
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
    """If the design meets its gap, but will not under the errors allowed for."""
    left, required_db = solution.spread, solution.score.required_gap_db
    if not (tolerance and left and solution.score.gap_met) or required_db is None:
        return []
    phases = f"phase errors of {left.phase_rms_deg or 0:g}° rms"
    pointing = f"a pointing error of {left.pointing_deg or 0:g}°"
    remedy = (
        "Reduce the phase error, ask for a smaller gap, or use more elements."
        if tolerance.keep_margin
        else "Set keep_margin = true under [tolerance] to design for that."
    )
    aim_remedy = (
        "Design with this pointing_deg, if these phases were not. Otherwise leave more room "
        "beside the target, point more exactly, or ask for a smaller gap."
    )
    builds = "95% of builds reach a gap of only"
    alone = [
        (left.gap_db, f"{phases}, {builds}", remedy),
        (left.pointing_gap_db, f"{pointing}, the gap falls to", aim_remedy),
    ]
    together = [(left.combined_gap_db, f"{phases} and {pointing}, {builds}", remedy)]

    def missed(cases: list[tuple[float | None, str, str]]) -> list[str]:
        return [
            f"With {what} {gap_db:.1f} dB, and {required_db:g} dB is required. {then}"
            for gap_db, what, then in cases
            if gap_db is not None and gap_db < required_db
        ]

    return missed(alone) or missed(together)


def band_warnings(score: Score) -> list[str]:
    """If an edge of the band gets much less than the band's mean."""
    if score.band_edges_db is None:
        return []
    edge_db, edge = min(zip(score.band_edges_db, ("lower", "upper"), strict=True))
    if (lost_db := score.gain_db - edge_db) < BAND_EDGE_DB:
        return []
    return [
        f"At the band's {edge} edge the worst place gets {lost_db:.1f} dB less than the worst of "
        "the band's mean, since the beam squints with frequency. Use a narrower band or a smaller "
        "surface, or turn the surface until it faces midway between the source and the target."
    ]


def ceiling_warnings(score: Score, freedom: Freedom, spill_db: float = 0.0) -> list[str]:
    """If the gain lies much further under its ceiling than the levels explain.

    `spill_db` is what the ceiling overlooks, if it takes a beam's edge to be perfectly sharp.
    """
    if score.ceiling_db is None:
        return []
    levels = freedom.levels
    under_db, explained_db = score.ceiling_db - score.gain_db, _level_loss_db(levels) + spill_db
    if under_db - explained_db < FAR_UNDER_DB:
        return []
    sentences = [
        f"The worst place lies {under_db:.1f} dB under the ceiling, where a sound design loses "
        f"about {USUAL_LOSS_DB + explained_db:.0f} dB: the coverage has a hole or a dark edge.",
        SMALLER_GROUPS if freedom.groups else ANOTHER_SEED,
    ]
    if score.required_gap_db is not None:
        sentences.append("A smaller gap_db may free the gain.")
    return [" ".join(sentences + level_advice(levels))]


def _level_loss_db(levels: Levels | None) -> float:
    """The beam keeps the perimeter of the levels' polygon, as a share of the unit circle's."""
    if levels is None:
        return 0.0
    perimeter = np.abs(levels.values - np.roll(levels.values, 1)).sum()
    return max(-2 * float(decibels(perimeter / (2 * np.pi))), 0)


def accept_advice(score: Score) -> list[str]:
    if score.gap_db is None or score.gap_db <= 0:
        return []
    return [f"Accept this design, by setting gap_db to {_down(score.gap_db, 1):g}."]


def group_advice(score: Score, freedom: Freedom) -> list[str]:
    return [SMALLER_GROUPS] if freedom.groups and not score.gap_met else []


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
