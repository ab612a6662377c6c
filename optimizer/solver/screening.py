"""Find the best basin: many starts get a few steps each, and the better ones more."""

from collections.abc import Sequence

import numpy as np

from optimizer.levels import Freedom
from optimizer.problem import Reals
from optimizer.propagation import Floats
from optimizer.solver.descent import Search, descend
from optimizer.solver.objective import Objective
from optimizer.solver.track import Track

HEATS = ((4.0, 60, 3), (12.0, 100, 2))
"""Sharpness, steps, and the factor by which the field is then cut."""
JITTER_RAD = 0.1


def screen(search: Search, starts: Sequence[Floats], rng: np.random.Generator) -> list[Reals]:
    """The best few starts after a descent on the target alone, which is the cheap part."""
    if len(starts) == 1:
        return [starts[0].astype(np.float32).ravel()]
    count = max(round(len(starts) * min(search.effort, 1)), 2)
    # Without some noise a symmetric start would stay symmetric.
    field = [
        (start + rng.normal(0, JITTER_RAD, start.shape)).astype(np.float32).ravel()
        for start in starts[:count]
    ]
    samples = search.problem.samples().main_only()
    track = Track(Freedom(None, search.freedom.response, search.freedom.fixed), search.start_deg)
    for sharpness, steps, cut in HEATS:
        objective, results = Objective(samples.main_count, sharpness), []
        for angles in field:
            results.append(descend(samples, objective, track, angles, search.steps(steps)))
            search.tick("comparing starts")
        results.sort(key=lambda result: result[1])
        field = [angles for angles, _ in results[: -(-len(results) // cut)]]
    return field
