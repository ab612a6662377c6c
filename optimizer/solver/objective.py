"""The smooth stand-in for "the least gain, under the gap"."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.arrays import Floats, Indices, Reals, Singles

DB = 10 / math.log(10)
"""Decibels in one natural unit of power."""
TINY = np.float32(1e-20)
NEGLIGIBLE = np.float32(-25)
"""Smaller exponentials would turn into denormal numbers, which are slow."""


def log_power(fields: Singles) -> Reals:
    return np.asarray(np.log(np.abs(fields) ** 2 + TINY), np.float32)


@dataclass
class Objective:
    """Minus a soft minimum of log gain, plus an augmented Lagrangian for the gap.

    All levels are natural logarithms of power. Soft extremes are biased, so `aim` is not the
    required gap: it is the soft gap at which the true one is expected to be met.
    """

    main_count: int
    sharpness: float
    side_sharpness: float
    price: float = 0.0
    """The multiplier: what a unit of gap costs in gain."""
    max_price: float = 1.0
    aim: float = -math.inf

    def _soften(self, logs: Reals) -> tuple[Floats, Floats, Reals, Reals]:
        """Soft least main, soft highest side, and both sums. `logs` becomes each point's term."""
        main, side = logs[..., : self.main_count], logs[..., self.main_count :]
        least, most = main.min(axis=-1), side.max(axis=-1, initial=-100)
        main -= least[..., None]
        main *= -self.sharpness
        side -= most[..., None]
        side *= self.side_sharpness
        np.exp(np.maximum(logs, NEGLIGIBLE, out=logs), out=logs)
        main_sum, side_sum = main.sum(axis=-1), side.sum(axis=-1) + TINY
        soft_least = least - np.log(main_sum, dtype=np.float64) / self.sharpness
        soft_most = most + np.log(side_sum, dtype=np.float64) / self.side_sharpness
        return soft_least, soft_most, main_sum, side_sum

    def _priced(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """The cost, and the price that the gap has there."""
        stiffness = 2 * self.max_price
        miss = np.maximum(self.aim - (least - most) + self.price / stiffness, 0)
        price = np.minimum(stiffness * miss, self.max_price)
        return price * (miss - price / (2 * stiffness)) - least, price

    def __call__(self, fields: Singles) -> tuple[float, Singles]:
        """The cost, and its gradient with respect to the fields."""
        power = np.abs(fields)
        power *= power
        power += TINY
        terms = np.log(power)
        least, most, main_sum, side_sum = self._soften(terms)
        cost, price = self._priced(least, most)
        terms[: self.main_count] *= float(-2 * (1 + price) / main_sum)
        terms[self.main_count :] *= float(2 * price / side_sum)
        terms /= power
        return float(cost), fields * terms

    def costs(self, fields: Singles) -> Floats:
        """The cost of each row of fields."""
        return self._priced(*self._soften(log_power(fields))[:2])[0]

    def restricted(self, fields: Singles, points: Indices, main_count: int) -> Objective:
        """The same objective on some of the points, re-aimed for the bias that this brings."""
        fewer = replace(self, main_count=main_count)
        fewer.aim += fewer.soft_gap(fields[points]) - self.soft_gap(fields)
        return fewer

    def soft_gap(self, fields: Singles) -> float:
        least, most, _, _ = self._soften(log_power(fields))
        return float(least - most)

    def price_at(self, fields: Singles) -> float:
        return float(self._priced(*self._soften(log_power(fields))[:2])[1])
