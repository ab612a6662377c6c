"""Sharpen the soft extremes stage by stage, until they are the true ones."""

from optimizer.model.arrays import Reals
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
SETTLING = Stage(500, 50)
MAX_SETTLING_ROUNDS = 6
FREE_MARGIN_DB, FREE_GAIN_DB = 0.5, 0.001
"""As much of this margin is taken as costs that much gain: it saves the rounds of settling."""
POLISHING = Stage(200, 200)
POLISHING_EFFORT, POLISHING_PRICE = 0.2, 0.1


def sharpen(search: Search, angles: Reals) -> None:
    samples = search.record(angles)
    if search.effort < POLISHING_EFFORT:
        # So small a budget says that the start is nearly the answer, unless the gap is dear.
        search.record(search.advance(samples, angles, POLISHING, margin_db=0.1))
        if search.met and search.price < POLISHING_PRICE:
            return
        search.effort = 1.0
    for stage in LADDER:
        margin_db = min(FREE_GAIN_DB / (search.price + 1e-9), FREE_MARGIN_DB)
        angles = search.advance(samples, angles, stage, margin_db)
        samples = search.record(angles)
        search.tick("shaping the beam")
    margin_db = 0.0
    for _ in range(MAX_SETTLING_ROUNDS):
        last = search.candidates[-1]
        if last.meets(search.gap_db) or search.price >= search.max_price:
            break
        margin_db += min(search.gap_db - last.gap_db, 0.5) + 0.01
        angles = search.advance(samples, angles, SETTLING, margin_db)
        samples = search.record(angles)
        search.tick("settling the gap")
