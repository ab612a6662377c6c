"""The course of a design: find a basin, finish in it, and keep the margin for tolerance."""

from functools import cache
from itertools import count

import numpy as np
from threadpoolctl import ThreadpoolController

from optimizer.errors import ProblemError
from optimizer.levels import Freedom
from optimizer.problem import Problem, Reals
from optimizer.propagation import Floats
from optimizer.results import Progress, Solution, Spread
from optimizer.scenario import Tolerance
from optimizer.solver.continuous import sharpen
from optimizer.solver.descent import EXCHANGE_RATE, Search
from optimizer.solver.discrete import quantize
from optimizer.solver.screening import screen
from optimizer.tolerance import spread

LAST_RESORT_PRICE = 30.0
MARGIN_ROUNDS = 4
USUAL_TICKS = 32


def solve(
    problem: Problem,
    freedom: Freedom | None = None,
    *,
    start_deg: Floats | None = None,
    tolerance: Tolerance | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Solution:
    """Design from the problem's own starts or, given `start_deg`, improve on those phases."""
    freedom, rng, ticks = freedom or Freedom(), np.random.default_rng(seed % 2**64), count(1)

    def tick(note: str) -> None:
        if progress:
            progress(float(np.tanh(1.5 * next(ticks) / USUAL_TICKS)), note)

    # The products are small: more threads only spin, and on a busy machine they stall.
    with _thread_pools().limit(limits=1):
        if start_deg is None:
            starts = problem.starts(rng)
            search = Search(problem, freedom, np.zeros(starts[0].shape), tick)
            angles = screen(search, starts, rng)
        else:
            _check_start(problem, start_deg, freedom)
            search = Search(problem, freedom, start_deg, tick)
            angles = _compensated(search)
        _finish(search, angles)
        solution = _keep_margin(search, tolerance) if tolerance else _solution(search)
    if progress:
        progress(1.0, "done")
    return solution


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _check_start(problem: Problem, start_deg: Floats, freedom: Freedom) -> None:
    for array in (start_deg, freedom.response, freedom.fixed):
        if array is not None and (array.shape != start_deg.shape or not np.isfinite(array).all()):
            raise ProblemError(
                "The phases, responses and fixed elements do not match. "
                "Give each a finite value for every element."
            )
    problem.check(freedom.weights(start_deg))  # refuses another surface's shape


def _compensated(search: Search) -> Reals:
    """The start with each known phase error taken out."""
    angles = np.radians(search.start_deg)
    search.record(angles.astype(np.float32).ravel())
    if search.freedom.response is not None:
        angles = angles - np.angle(search.freedom.response)
    return angles.astype(np.float32).ravel()


def _finish(search: Search, angles: Reals) -> None:
    for search.max_price in (EXCHANGE_RATE, LAST_RESORT_PRICE):
        if search.freedom.levels is None:
            sharpen(search, angles)
        else:
            quantize(search, search.freedom.levels, angles)
        if search.met:
            return
        angles = search.best.angles


def _solution(search: Search, tolerance: Tolerance | None = None) -> Solution:
    phases_deg = search.phases_deg(search.best.angles)
    weights = search.freedom.weights(phases_deg)
    builds: Spread | None = None
    if tolerance:
        builds = spread(search.problem, weights, tolerance.phase_rms_deg)
    return Solution(phases_deg, weights, search.problem.check(weights), builds)


def _keep_margin(search: Search, tolerance: Tolerance) -> Solution:
    solution = _solution(search, tolerance)
    required_db = search.problem.gap_db
    for _ in range(MARGIN_ROUNDS if tolerance.keep_margin and required_db is not None else 0):
        missing_db = required_db - solution.spread.gap_db
        if missing_db <= 0 or not search.met:
            break
        search.gap_db = solution.score.gap_db + 1.3 * missing_db + 0.05
        _finish(search, search.best.angles)
        solution = _solution(search, tolerance)
    return solution
