"""Sharpen the soft extremes stage by stage, until they are the true ones."""

from optimizer.problem import Reals
from optimizer.solver.descent import Search, Stage

LADDER = (
    Stage(16, 80),
    Stage(32, 120),
    Stage(64, 160),
    Stage(128, 160),
    Stage(256, 160),
    Stage(512, 120),
    Stage(1024, 100),
    Stage(2048, 80),
)
SETTLING = Stage(512, 50)
MAX_SETTLING_ROUNDS = 6


def sharpen(search: Search, angles: Reals) -> None:
    samples = search.record(angles)
    for stage in search.ladder(LADDER):
        angles = search.advance(samples, angles, stage)
        samples = search.record(angles)
        search.tick("shaping the beam")
    margin_db = 0.0
    for _ in range(MAX_SETTLING_ROUNDS):
        last = search.candidates[-1]
        if last.rank(search.gap_db)[0] or search.price >= search.max_price:
            break
        margin_db += min(search.gap_db - last.gap_db, 0.2) / 2 + 0.01
        angles = search.advance(samples, angles, SETTLING, margin_db)
        samples = search.record(angles)
        search.tick("settling the gap")
