"""Put the weights on their levels: relax, draw them to the corners, then move single elements."""

import numpy as np

from optimizer.levels import Levels
from optimizer.problem import Reals, Samples
from optimizer.solver.descent import Search, Stage
from optimizer.solver.objective import Objective

LADDER = (
    Stage(16, 100, grip=0.5),
    Stage(24, 140, grip=1),
    Stage(32, 140, grip=1),
    Stage(40, 100, grip=1, toll=0.15),
    Stage(40, 100, grip=1, toll=0.4),
    Stage(40, 100, grip=1, toll=0.8),
    Stage(40, 100, grip=1, toll=1.5),
    Stage(40, 80, grip=1, toll=3),
    Stage(40, 60, grip=1, toll=8),
)
TABU = Stage(60, 60)
TABU_ROUNDS = 6
SHORTLIST = 32
WATCHED_POINTS = 600
TENURE = 7


def quantize(search: Search, levels: Levels, angles: Reals) -> None:
    for stage in LADDER:
        weights = search.track(stage.grip)(angles)[0].reshape(search.start_deg.shape)
        angles = search.advance(search.problem.samples(weights.astype(complex)), angles, stage)
        search.tick("choosing levels")
    samples, margin_db = search.record(angles), 0.0
    for _ in range(TABU_ROUNDS):
        angles = np.radians(search.phases_deg(angles), dtype=np.float32).ravel()
        objective = search.objective(samples, search.track(), angles, TABU.sharpness, margin_db)
        angles = _tabu(search, samples, objective, levels, angles)
        samples = search.record(angles)
        if not search.met:
            margin_db += 0.05
        search.tick("moving single elements")


def _tabu(
    search: Search, samples: Samples, objective: Objective, levels: Levels, angles: Reals
) -> Reals:
    """Always make the best move of one element to a neighbouring level, uphill if need be.

    The gradient draws up a shortlist, which is then scored on the points that matter most.
    """
    track, values = search.track(), levels.values.astype(np.complex64)
    chosen = levels.nearest(np.degrees(angles))
    free_from = np.where(track.gains == 0, np.inf, 0)
    tenure = min(TENURE, np.count_nonzero(track.gains) // 4)
    best, lowest = chosen.copy(), np.inf
    for move in range(search.steps(TABU.steps)):
        fields = samples.fields(values[chosen] * track.gains + track.held)
        cost, pulls = objective(fields)
        if cost < lowest:
            best, lowest = chosen.copy(), cost
        options = (chosen + np.array([[1], [-1]])) % len(levels)
        changes = (values[options] - values[chosen]) * track.gains
        promise = (samples.adjoint(pulls).conj() * changes).real
        promise[:, free_from > move] = np.inf
        shortlist = _smallest(promise.ravel(), SHORTLIST)
        ways, elements = np.divmod(shortlist[np.isfinite(promise.flat[shortlist])], chosen.size)
        if not elements.size:
            break
        sizes, count = np.abs(fields), samples.main_count
        main = _smallest(sizes[:count], WATCHED_POINTS)
        points = np.append(main, count + _smallest(-sizes[count:], WATCHED_POINTS // 2))
        trials = fields[points] + samples.block(elements, points) * changes[ways, elements, None]
        pick = objective.restricted(fields, points, main.size).costs(trials).argmin()
        chosen[elements[pick]] = options[ways[pick], elements[pick]]
        free_from[elements[pick]] = move + 1 + tenure
    search.price = objective.price_at(samples.fields(values[best] * track.gains + track.held))
    return np.radians(levels.phases_deg[best], dtype=np.float32)


def _smallest(values: Reals, count: int) -> np.ndarray:
    return (
        np.arange(values.size) if values.size <= count else np.argpartition(values, count)[:count]
    )
