"""The phases that a site's mechanics can reach."""

import math

import numpy as np

from controller.site import Site
from drivers.elements import TableElement
from optimizer.model.levels import Levels

# Rounding to more levels than this costs under 0.5° rms, so they count as continuous.
MAX_LEVELS = 256


def site_levels(site: Site) -> Levels | None:
    """Counted from the phase at home for rotating elements. None means any phase."""
    if site.curve is None:
        return _rotation_levels(site.element.steps_per_turn)
    if site.element.steps_per_unit is None:
        weights = site.curve.weights(site.curve.settings)
    else:
        element = TableElement(site.curve, site.element.steps_per_unit)
        steps = np.rint(np.linspace(0, element.travel_steps, MAX_LEVELS)).astype(np.int64)
        weights = element.weights(np.unique(steps))
    return Levels(np.degrees(np.angle(weights)), np.abs(weights))


def _rotation_levels(steps_per_turn: float) -> Levels | None:
    if steps_per_turn / 2 > MAX_LEVELS:
        return None
    # Half a turn covers every phase. With an odd count, the other half lies between its steps.
    count = steps_per_turn if steps_per_turn % 2 == 1 else math.ceil(steps_per_turn / 2)
    return Levels(np.arange(count) * 720 / steps_per_turn)
