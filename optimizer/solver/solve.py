"""The course of a design: find a basin, finish in it, and keep the margin for tolerance."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from optimizer.errors import ProblemError
from optimizer.model.arrays import Floats, Reals, one_thread
from optimizer.model.levels import Freedom
from optimizer.results import Progress, Solution
from optimizer.solver.continuous import sharpen
from optimizer.solver.descent import EXCHANGE_RATE, Search, Stage
from optimizer.solver.discrete import quantize
from optimizer.solver.geared import Geared
from optimizer.solver.problem import Problem, figures_db
from optimizer.solver.screening import screen
from optimizer.solver.tolerance import Tolerance, spread
from optimizer.solver.two_levels import leaves_specular_lobe

LAST_RESORT_PRICE = 30.0
LAST_RESORT_REACH_DB = 10.0
"""A compromise that misses by less than this gets a second try, at almost any cost in gain."""
REFINING_EFFORT = 0.7
EASING = Stage(16, 60)
HEAVY_LOSS = 0.025
"""With this share of the elements lost, another basin may be better than the design's own."""
NULL_TRIES, NULL_DB = 3, 4.0
"""A design that ends this far under its relaxed start has a null that the samples had missed."""
MARGIN_ROUNDS = 4
SAMPLING_ERROR_DB = 0.05
"""Of the 5% mark, as estimated from a finite number of builds."""
USUAL_TICKS = 50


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

    if freedom.groups:
        geared = Geared(problem, freedom, start_deg)
        found = solve(
            geared,
            geared.freedom,
            start_deg=geared.start_deg,
            tolerance=tolerance,
            seed=seed,
            progress=progress,
        )
        return geared.on_elements(found)

    def tick(note: str) -> None:
        if progress:  # the number of rounds is not known ahead, so the fraction only nears 1
            progress(math.tanh(1.5 * next(ticks) / USUAL_TICKS), note)

    with one_thread():
        if start_deg is None:
            starts = problem.starts(rng)
            search = Search(problem, freedom, np.zeros(starts[0].shape), tick)
            _design(search, starts, rng)
        else:
            _check_start(problem, start_deg, freedom)
            search = Search(problem, freedom, start_deg, tick)
            _finish(search, _resume(search, rng))
        solution = _solution(search, tolerance)
        if tolerance and tolerance.keep_margin:
            solution = _keep_margin(search, solution, tolerance)
    if progress:
        progress(1.0, "done")
    return solution


def _check_start(problem: Problem, start_deg: Floats, freedom: Freedom) -> None:
    for array in (start_deg, freedom.response, freedom.fixed):
        if array is not None and (array.shape != start_deg.shape or not np.isfinite(array).all()):
            raise ProblemError(
                "The phases, responses and fixed elements do not match. "
                "Give each a finite value for every element."
            )
    problem.check(freedom.weights(start_deg))  # refuses another surface's shape


def _design(search: Search, starts: Sequence[Floats], rng: np.random.Generator) -> None:
    """Finish the best start. Where a null may surface late, draw other starts if one does."""
    for _ in range(NULL_TRIES):
        angles = screen(search, starts, rng)
        _finish(search, angles)
        if not leaves_specular_lobe(search.freedom.levels):
            return
        samples = search.problem.samples()
        promised_db, _ = figures_db(samples.fields(search.track(1)(angles)[0]), samples.main_count)
        if promised_db - max(each.gain_db for each in search.candidates) < NULL_DB:
            return
        search.price = 0.0


def _resume(search: Search, rng: np.random.Generator) -> Reals:
    """Take each known phase error out of the start, which is then the design to beat."""
    gains = search.track().gains.reshape(search.start_deg.shape)
    starts = [np.radians(search.start_deg)]
    if np.mean(np.abs(gains) < np.abs(gains).max() / 4) > HEAVY_LOSS:
        starts += search.problem.starts(rng)
    starts = [start - np.angle(gains) for start in starts]
    search.record(starts[0].astype(np.float32).ravel())
    angles = screen(search, starts, rng)
    search.effort *= REFINING_EFFORT
    if search.freedom.levels is None:  # on levels, the first pass begins as softly
        angles = search.advance(search.record(angles), angles, EASING)
    return angles


def _finish(search: Search, angles: Reals) -> None:
    _climb(search, angles, EXCHANGE_RATE)
    # A price that never reached its cap was not what held the gap back.
    held_back = search.price >= EXCHANGE_RATE / 2
    if search.met or not held_back or search.gap_db - search.best.gap_db > LAST_RESORT_REACH_DB:
        return
    _climb(search, search.best.angles, LAST_RESORT_PRICE)
    if search.met and search.freedom.levels is None:
        # Winning the gap took all the steps. These win back gain.
        _climb(search, search.best.angles, LAST_RESORT_PRICE)


def _climb(search: Search, angles: Reals, max_price: float) -> None:
    search.max_price = max_price
    if search.freedom.levels is None:
        sharpen(search, angles)
    else:
        quantize(search, search.freedom.levels, angles)


def _solution(search: Search, tolerance: Tolerance | None) -> Solution:
    phases_deg = search.phases_deg(search.best.angles)
    weights = search.freedom.weights(phases_deg)
    builds = spread(search.problem, weights, tolerance.phase_rms_deg) if tolerance else None
    return Solution(phases_deg, weights, search.problem.check(weights), builds)


def _missing_db(search: Search, solution: Solution) -> float:
    """How far the builds' gap is short of the required one."""
    required_db, builds = search.problem.gap_db, solution.spread
    if required_db is None or builds is None or builds.gap_db is None:
        return 0.0
    return required_db + SAMPLING_ERROR_DB - builds.gap_db


def _keep_margin(search: Search, solution: Solution, tolerance: Tolerance) -> Solution:
    """Ask for a wider gap until the builds meet theirs, or widening no longer pays."""
    slope = 0.6  # decibels of the builds' gap for each decibel of the design's
    for _ in range(MARGIN_ROUNDS):
        missing_db, gap_db = _missing_db(search, solution), search.best.gap_db
        if missing_db <= 0 or not search.met:
            break
        search.gap_db = gap_db + min((missing_db + SAMPLING_ERROR_DB) / slope, 6.0)
        search.tick("widening the margin")
        _finish(search, search.best.angles)
        wider = _solution(search, tolerance)
        won_db = missing_db - _missing_db(search, wider)
        lost_db = solution.score.gain_db - wider.score.gain_db
        too_dear = won_db < missing_db and EXCHANGE_RATE * won_db <= lost_db
        # Short of the wider gap, the best compromise may give up even the required one.
        if too_dear or not wider.score.gap_met:
            break
        solution = wider
        slope = float(np.clip(won_db / max(search.best.gap_db - gap_db, 0.1), 0.2, 1))
    return solution
