"""What an element's own change over the band does to a design."""

from dataclasses import replace
from typing import TYPE_CHECKING

from controller.designs.design import Design
from optimizer.model.levels import Levels

if TYPE_CHECKING:
    from controller.site.curve import SweptLevels

NOTABLE_LOSS_DB = 0.2


def with_element_band(design: Design) -> Design:
    """With the band's edges scored by the curve at those frequencies, where it is known."""
    levels, flat_db = _swept(design.levels), design.score.band_edges_db
    if levels is None or flat_db is None:
        return design
    half_hz = (design.scenario.bandwidth_mhz or 0) * 1e6 / 2
    edges_hz = [design.aperture.frequency_hz + side * half_hz for side in (-1, 1)]
    if not all(map(levels.curve.sweep.covers, edges_hz)):
        warning = (
            f"The element's curve does not reach from {edges_hz[0] / 1e9:g} to "
            f"{edges_hz[1] / 1e9:g} GHz, so it is taken to be the same over the band."
        )
        return replace(design, warnings=(*design.warnings, warning))
    scores = [
        design.evaluate(design.weights * levels.change(design.phases_deg, edge_hz))
        for edge_hz in edges_hz
    ]
    lower_db, upper_db = ((each.band_edges_db or flat_db)[n] for n, each in enumerate(scores))
    warnings = design.warnings
    if (lost_db := min(flat_db) - min(lower_db, upper_db)) > NOTABLE_LOSS_DB:
        warnings += (
            f"The element's curve changes over the band, which costs {lost_db:.1f} dB at the worse "
            "edge. Only the figures for the band's edges count that.",
        )
    score = replace(design.score, band_edges_db=(lower_db, upper_db))
    return replace(design, score=score, warnings=warnings)


def _swept(levels: Levels | None) -> SweptLevels | None:
    if levels is None or type(levels) is Levels:
        return None
    from controller.site.curve import SweptLevels  # It loads the drivers, as its site has.

    return levels if isinstance(levels, SweptLevels) else None
