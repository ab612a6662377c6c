"""The curve in the complex plane along which each element's weight may move."""

import numpy as np

from optimizer.model.arrays import Floats, Reals, Singles, phasors
from optimizer.model.levels import Freedom, Levels

TABLE_SIZE = 8192
FINE_STEP_DEG = 2.0
"""Levels closer than this are as good as continuous."""


class Track:
    """Weights as a function of one angle for each element.

    Without levels that is the unit circle. With them it is the polygon through the levels: a
    point on a side is the mean of its two ends, and the spread about that mean is what rounding
    will add as noise. `grip` slows the weight near each corner, so at 1 the corners are smooth
    resting places, and `penalty` charges for the spread.
    """

    def __init__(
        self, freedom: Freedom, start_deg: Floats, grip: float = 0.0, penalty: float = 0.0
    ) -> None:
        fixed = np.zeros(start_deg.shape, bool) if freedom.fixed is None else freedom.fixed
        response = 1.0 if freedom.response is None else freedom.response
        self.gains: Singles = np.where(fixed, 0, response).astype(np.complex64).ravel()
        self.held: Singles = (freedom.weights(start_deg) * fixed).astype(np.complex64).ravel()
        self._tables = None if freedom.levels is None else _tables(freedom.levels, grip)
        self._penalties = np.abs(self.gains) ** 2 * np.float32(penalty / self.gains.size)

    def __call__(self, angles: Reals) -> tuple[Singles, Singles, float, Reals | float]:
        """Weights and their derivatives, then the penalty and its gradient."""
        if self._tables is None:
            moving = phasors(angles) * self.gains
            return moving + self.held, moving * np.complex64(1j), 0.0, 0.0
        values, steps, spreads, rises = self._tables
        place = angles * np.float32(TABLE_SIZE / (2 * np.pi))
        whole = np.floor(place)
        index, part = whole.astype(np.intp) & (TABLE_SIZE - 1), place - whole
        step, rise = steps.take(index) * self.gains, rises.take(index)
        weights = values.take(index) * self.gains + part * step + self.held
        penalty = float(self._penalties @ (spreads.take(index) + part * rise))
        per_radian = np.float32(TABLE_SIZE / (2 * np.pi))
        return weights, step * per_radian, penalty, self._penalties * rise * per_radian


def _tables(levels: Levels, grip: float) -> tuple[Singles, Singles, Reals, Reals]:
    """Weight and spread at even steps of angle, each with its change to the next entry."""
    first_deg = levels.phases_deg[0]
    angles_deg = (np.arange(TABLE_SIZE) * 360 / TABLE_SIZE - first_deg) % 360 + first_deg
    below = np.searchsorted(levels.phases_deg, angles_deg, side="right") - 1
    width_deg, chord = levels.steps_deg[below], (np.roll(levels.values, -1) - levels.values)[below]
    part = (angles_deg - levels.phases_deg[below]) / width_deg
    coarse = width_deg > FINE_STEP_DEG
    part -= grip * coarse * np.sin(2 * np.pi * part) / (2 * np.pi)
    values = levels.values[below] + part * chord
    spreads = coarse * part * (1 - part) * np.abs(chord) ** 2
    steps, rises = np.roll(values, -1) - values, np.roll(spreads, -1) - spreads
    return (
        values.astype(np.complex64),
        steps.astype(np.complex64),
        spreads.astype(np.float32),
        rises.astype(np.float32),
    )
