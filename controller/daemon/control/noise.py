"""How far a meter's reading strays by itself, from its steps between one reading and the next."""

import statistics
from collections import deque

FEWEST_STEPS, ENOUGH_STEPS, KEPT_STEPS = 3, 12, 48
# The median step is 0.95 standard deviations of the noise. A probe that others must agree with
# needs fewer of them, once it has taken enough steps to know their size.
STEPS_ALONE, STEPS_BACKED, UNSURE_STEPS = 5.0, 3.0, 12.0
# A steady level between two whole decibels reads now as one, and now as the other.
WHOLE_DB_REACH = 1.25


class Noise:
    def __init__(self) -> None:
        self._steps_db: deque[float] = deque(maxlen=KEPT_STEPS)
        self._whole: deque[bool] = deque(maxlen=KEPT_STEPS)
        self._before: tuple[float, float] | None = None

    @property
    def known(self) -> bool:
        """From fewer steps, two passers-by would pass for noise."""
        return len(self._steps_db) >= ENOUGH_STEPS

    def add(self, move: float, offset_db: float, power_dbm: float) -> None:
        if self._before and self._before[0] == move:
            self._steps_db.append(abs(offset_db - self._before[1]))
        self._before = move, offset_db
        self._whole.append(abs(power_dbm - round(power_dbm)) < 1e-6)

    def reach_db(self, *, backed: bool) -> float:
        """A change that noise does not make. The median ignores the one step of a real change."""
        steps_db = self._steps_db
        # Not all need be whole: a mean of several such readings is whole only if they agree.
        least_db = WHOLE_DB_REACH * (2 * sum(self._whole) > len(self._whole))
        if len(steps_db) < FEWEST_STEPS:
            return least_db
        step_db = statistics.median(steps_db)
        if least_db:  # The plain median would jump between 0 and 1.
            step_db = statistics.median_grouped(round(each) for each in steps_db)
        steps = STEPS_BACKED + UNSURE_STEPS / len(steps_db) if backed else STEPS_ALONE
        return max(steps * step_db, least_db)
