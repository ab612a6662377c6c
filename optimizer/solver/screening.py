"""Find the best basin: many starts get a few steps each, and the better ones more."""

from collections.abc import Sequence

import numpy as np

from optimizer.model.arrays import Floats, Reals, Singles
from optimizer.model.levels import Freedom, Levels
from optimizer.solver.descent import Search, Stage, descend
from optimizer.solver.objective import DB, Objective
from optimizer.solver.problem import Samples, figures_db
from optimizer.solver.track import Track
from optimizer.solver.two_levels import leaves_specular_lobe, two_level_starts

HEATS = ((Stage(1, 40), 10), (Stage(5, 30), 5), (Stage(14, 70), 3))
"""Each with the number of starts that go through."""
FINAL = Stage(28, 80, side_share=0.2)
FINAL_REACH_DB = 6.0
"""A wider gap is not won in so few steps, and chasing it would make the final a lottery."""
JITTER_RAD = 0.1
SAME_BASIN = 1e-3
"""Costs this close come from one optimum, or from its mirror image."""


def screen(search: Search, starts: Sequence[Floats], rng: np.random.Generator) -> Reals:
    """The heats look at the target alone, which is the cheap part. The final has the gap."""
    if len(starts) == 1:
        return starts[0].astype(np.float32).ravel()
    if levels := _two_levels(search):
        starts = two_level_starts(levels, starts, rng)
    share = min(search.effort, 1)
    # Without some noise a symmetric start would stay symmetric.
    field = [
        (start + rng.normal(0, JITTER_RAD, start.shape)).astype(np.float32).ravel()
        for start in starts[: max(round(len(starts) * share), 2)]
    ]
    samples = search.problem.samples()
    main = samples.main_only()
    for stage, places in HEATS:
        field = _heat(search, main, search.objective(main, stage), field, stage)
        field = field[: max(round(places * share), 1)]
    if len(field) == 1:
        return field[0]
    objective = search.objective(samples, FINAL)
    fields = samples.fields(_free_track(search)(field[0])[0])
    search.aim(objective, fields)
    objective.aim = min(objective.aim, objective.soft_gap(fields) + FINAL_REACH_DB / DB)
    samples = main if search.problem.gap_db is None else samples
    return _heat(search, samples, objective, field, FINAL)[0]


def _two_levels(search: Search) -> Levels | None:
    levels = search.freedom.levels
    return levels if levels and len(levels) == 2 else None


def _free_track(search: Search) -> Track:
    """Any phase, except on two levels: their basins are not those of the circle."""
    if _two_levels(search):
        return search.track(grip=1.0)
    return Track(Freedom(None, search.freedom.response, search.freedom.fixed), search.start_deg)


def _heat(
    search: Search, samples: Samples, objective: Objective, field: list[Reals], stage: Stage
) -> list[Reals]:
    """Where each start leads, the best first, and each optimum once."""
    track, results = _free_track(search), []
    for angles in field:
        angles, cost = descend(samples, objective, track, angles, search.steps(stage.steps))
        results.append((angles, cost + _unseen_dip(search, samples, track(angles)[0])))
        search.tick("comparing starts")
    results.sort(key=lambda result: result[1])
    rises = np.diff([cost for _, cost in results], prepend=-np.inf)
    return [angles for (angles, _), rise in zip(results, rises, strict=True) if rise > SAME_BASIN]


def _unseen_dip(search: Search, samples: Samples, weights: Singles) -> float:
    """How much deeper the dense check finds the pattern, where the samples may hide a null."""
    if not leaves_specular_lobe(search.freedom.levels):
        return 0.0
    seen_db, _ = figures_db(samples.fields(weights), samples.main_count)
    dense = search.problem.check(weights.reshape(search.start_deg.shape).astype(np.complex128))
    return (seen_db - dense.gain_db) / DB
