"""An element's measured curve at the site's frequency, and its levels at others."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.files.curves import Choice, Sweep, read_sweep
from controller.site.schema import ElementSettings
from drivers.elements import Complexes, Curve, Floats
from optimizer.model.levels import Levels

_SEARCHED_SETTINGS = 4096


@dataclass(frozen=True)
class SweptCurve(Curve):
    sweep: Sweep
    """What it was taken from."""


def read_curve(element: ElementSettings, folder: Path, frequency_hz: float) -> SweptCurve | None:
    if not element.table:
        return None
    choice = Choice(element.table_setting, element.table_trace, element.table_fixed)
    sweep = read_sweep(folder, element.table, frequency_hz, choice)
    return SweptCurve(sweep.settings, *sweep.at(frequency_hz), sweep)


class SweptLevels(Levels):
    """The levels of a curve that is known over a band."""

    def __init__(self, levels: Levels, curve: SweptCurve) -> None:
        self.phases_deg, self.amplitudes, self.curve = levels.phases_deg, levels.amplitudes, curve

    def change(self, phases_deg: Floats, frequency_hz: float) -> Complexes:
        """What elements with these phases reflect there, over what they do at the carrier."""
        curve = self.curve
        between = np.linspace(curve.settings[0], curve.settings[-1], _SEARCHED_SETTINGS)
        settings = np.concatenate([curve.settings, between])
        weights = curve.weights(settings)
        own = [np.abs(weights - level).round(9).argmin() for level in self.values]
        there = Curve(curve.settings, *curve.sweep.at(frequency_hz)).weights(settings[own])
        return np.asarray((there / weights[own])[self.nearest(phases_deg)], np.complex128)
