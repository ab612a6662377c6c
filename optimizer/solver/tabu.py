"""Tabu search over moves of one element to a neighbouring level."""

import numpy as np

from optimizer.model.arrays import Indices, Reals, Singles
from optimizer.model.levels import Levels
from optimizer.solver.descent import Search, Stage
from optimizer.solver.objective import Objective
from optimizer.solver.problem import Samples

SHORTLIST = 32
WATCHED_MAIN, WATCHED_SIDE = 700, 300
TENURE = 7
SMALL_SURFACE = 400
"""Up to this many elements one move matters enough to search for longer."""


def move_elements(search: Search, levels: Levels, stage: Stage) -> None:
    """Walk on from the best design so far. What is found joins the candidates."""
    for _ in range(4 if search.start_deg.size <= SMALL_SURFACE else 1):
        angles = np.radians(search.phases_deg(search.best.angles), dtype=np.float32).ravel()
        samples = search.record(angles)
        objective = search.objective(samples, stage)
        search.aim(objective, samples.fields(search.track()(angles)[0]), margin_db=0.05)
        chosen = levels.nearest(np.degrees(angles))
        chosen = _walk(search, samples, objective, levels, chosen, search.steps(stage.steps))
        search.record(np.radians(levels.phases_deg[chosen], dtype=np.float32))
        search.tick("moving single elements")
        if search.best is not search.candidates[-1]:
            stage = Stage(2 * stage.sharpness, stage.steps, side_share=1.0)


def _walk(
    search: Search,
    samples: Samples,
    objective: Objective,
    levels: Levels,
    chosen: Indices,
    moves: int,
) -> Indices:
    """Always make the best move, uphill if need be, and leave that element alone for a while.

    The gradient draws up a shortlist, which is then scored on the points that matter most.
    """
    track, values = search.track(), levels.values.astype(np.complex64)
    free_from = np.where(track.gains == 0, np.inf, 0)
    tenure = min(TENURE, int(np.count_nonzero(track.gains)) // 3)
    best, lowest = chosen.copy(), np.inf
    for move in range(moves):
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
        pick = _best_move(samples, objective, fields, elements, changes[ways, elements])
        chosen[elements[pick]] = options[ways[pick], elements[pick]]
        free_from[elements[pick]] = move + 1 + tenure
    return best


def _best_move(
    samples: Samples, objective: Objective, fields: Singles, elements: Indices, changes: Singles
) -> int:
    sizes, count = np.abs(fields), samples.main_count
    main = _smallest(sizes[:count], WATCHED_MAIN)
    points = np.append(main, count + _smallest(-sizes[count:], WATCHED_SIDE))
    trials = fields[points] + samples.block(elements, points) * changes[:, None]
    return int(objective.restricted(fields, points, main.size).costs(trials).argmin())


def _smallest(values: Reals, count: int) -> Indices:
    if values.size <= count:
        return np.arange(values.size)
    return np.argpartition(values, count)[:count]
