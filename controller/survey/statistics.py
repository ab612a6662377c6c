"""What a few points say about a whole floor. Every interval is at 95% confidence."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.model.arrays import Floats

TAIL, SIGMAS = 0.025, 1.96
# Fewer points do not show their own scatter.
FEWEST_TO_COMPARE = 10
# Between two powers that fade independently, by Rayleigh's law.
FADING_DB = 10 / math.log(10) * math.pi / math.sqrt(3)
RESAMPLES = 400


@dataclass(frozen=True)
class Share:
    count: int
    total: int

    @property
    def value(self) -> float:
        return self.count / self.total

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, which holds for any number of points."""
        from scipy.special import betaincinv  # Slow to import, and the API loads this module.

        count, rest = self.count, self.total - self.count
        return (
            float(betaincinv(count, rest + 1, TAIL)) if count else 0.0,
            float(betaincinv(count + 1, rest, 1 - TAIL)) if rest else 1.0,
        )

    def as_json(self) -> dict[str, object]:
        return {"points": self.total, "share": self.value, "interval": list(self.interval)}


def quantile_gap_db(measured_db: Floats, predicted_db: Floats, under: float) -> tuple[float, float]:
    """Measured less predicted at the level with `under` of the points beneath, and its margin."""
    pairs = np.array([measured_db, predicted_db])
    gap_db, count = float(np.subtract(*np.quantile(pairs, under, axis=1))), len(measured_db)
    if count < FEWEST_TO_COMPARE:
        return gap_db, SIGMAS * FADING_DB * math.sqrt(math.pi / 2 / count)
    # Points are redrawn in pairs, since both sides share the trend across the floor.
    rng = np.random.default_rng(0)
    draws = (pairs[:, rng.integers(count, size=count)] for _ in range(RESAMPLES))
    gaps_db = [np.subtract(*np.quantile(draw, under, axis=1)) for draw in draws]
    return gap_db, SIGMAS * float(np.std(gaps_db))


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    if 0 < share < 1 and round(100 * share) in (0, 100):
        return "under 1%" if share < 0.5 else f"{math.floor(1000 * share) / 10:g}%"
    return f"{share:.0%}"
