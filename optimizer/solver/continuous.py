"""Sharpen the soft extremes stage by stage, until they are the true ones."""

from optimizer.problem import Reals
from optimizer.solver.descent import Search, Stage

LADDER = (
    Stage(40, 140),
    Stage(80, 160),
    Stage(150, 160),
    Stage(300, 140),
    Stage(600, 100),
    Stage(1200, 80),
    Stage(2400, 50),
)
AFFORDABLE_DB = 0.001
SETTLING = Stage(512, 50)
MAX_SETTLING_ROUNDS = 6


def sharpen(search: Search, angles: Reals) -> None:
    samples = search.record(angles)
    for stage in search.ladder(LADDER):
        # A margin that costs next to nothing saves the rounds of settling.
        margin_db = min(AFFORDABLE_DB / (search.price + 1e-9), 0.5)
        angles = search.advance(samples, angles, stage, margin_db)
        samples = search.record(angles)
        search.tick("shaping the beam")
    margin_db = 0.0
    for _ in range(MAX_SETTLING_ROUNDS):
        last = search.candidates[-1]
        if last.rank(search.gap_db)[0] or search.price >= search.max_price:
            break
        margin_db += min(search.gap_db - last.gap_db, 0.5) + 0.01
        angles = search.advance(samples, angles, SETTLING, margin_db)
        samples = search.record(angles)
        search.tick("settling the gap")
