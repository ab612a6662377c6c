"""Design, refine and assess phases for a share of a floor plan."""

from dataclasses import replace

from optimizer.model.arrays import Complexes, Floats, angles_deg, one_thread
from optimizer.model.groups import Groups
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.advice import margin_warnings
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.advice import advice, warnings
from optimizer.problems.share.evaluate import evaluate, ground, score
from optimizer.problems.share.problem import ShareProblem
from optimizer.problems.share.traced import TracedGround
from optimizer.results import Progress, Solution, Spread
from optimizer.solver.solve import solve
from optimizer.solver.tolerance import spread

__all__ = ["assess", "design", "evaluate", "explained", "refine", "search"]

# A gap that is missed by less than this is sought again, with the miss added and this much more.
NEAR_MISS_DB, SPARE_DB = 4.0, 0.5


def design(
    scenario: FloorScenario,
    *,
    seed: int = 0,
    levels: Levels | None = None,
    groups: Groups | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Maximize the power that a share of each floor gets, with the keep-outs the gap below it."""
    freedom = Freedom(levels or scenario.surface.levels, groups=groups)
    return refine(scenario, None, freedom, seed=seed, progress=progress)


def refine(
    scenario: FloorScenario,
    start_deg: Floats | None,
    freedom: Freedom,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> Solution:
    """The same for a surface with known errors, from these phases if there are any."""
    found = search(scenario, start_deg, freedom, seed=seed, progress=progress)
    return explained(scenario, found, freedom.levels)


@one_thread()
def search(
    scenario: FloorScenario,
    start_deg: Floats | None,
    freedom: Freedom,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> Solution:
    """The phases and their score, and no more."""
    problem, tolerance = ShareProblem(scenario, seed), scenario.tolerance
    found = solve(
        problem, freedom, start_deg=start_deg, tolerance=tolerance, seed=seed, progress=progress
    )
    if problem.gap_db is not None and 0 < found.score.shortfall_db < NEAR_MISS_DB:
        # The search sees other receivers than the score does.
        problem.gap_db += found.score.shortfall_db + SPARE_DB
        start_deg = _as_start(found.phases_deg, freedom)
        again = solve(problem, freedom, start_deg=start_deg, tolerance=tolerance, seed=seed)
        found = min(found, again, key=lambda each: each.score.shortfall_db)
    return found


def _as_start(phases_deg: Floats, freedom: Freedom) -> Floats:
    """The solver takes each known error out of a start, other than those of fixed elements."""
    if freedom.response is None:
        return phases_deg
    return phases_deg + angles_deg(freedom.response) * (
        True if freedom.fixed is None else ~freedom.fixed
    )


@one_thread()
def assess(scenario: FloorScenario, weights: Complexes) -> Solution:
    """The score, tolerance, warnings and advice for weights from anywhere."""
    found, builds = evaluate(scenario, weights), None
    if scenario.tolerance and scenario.tolerance.phase_rms_deg:
        builds = spread(ShareProblem(scenario), weights, scenario.tolerance.phase_rms_deg)
    solution = Solution(angles_deg(weights), weights, found, builds)
    return explained(scenario, solution, scenario.surface.levels)


@one_thread()
def explained(scenario: FloorScenario, solution: Solution, levels: Levels | None) -> Solution:
    """With its level in misdrawn rooms, its warnings and its advice."""
    if misdrawn := ground(scenario).misdrawn(solution.weights):
        misdrawn_db = score(scenario, misdrawn).gain_db
        solution = replace(solution, score=replace(solution.score, misdrawn_db=misdrawn_db))
    if scenario.tolerance and (error_deg := scenario.tolerance.pointing_deg):
        solution = replace(solution, spread=_pointing(scenario, solution, error_deg))
    found = (*warnings(scenario, solution), *margin_warnings(solution, scenario.tolerance))
    return replace(solution, warnings=found, advice=tuple(advice(scenario, solution, levels)))


def _pointing(scenario: FloorScenario, solution: Solution, error_deg: float) -> Spread:
    traced = ground(scenario)
    assert isinstance(traced, TracedGround)  # Given channels take no pointing error.
    askew = (score(scenario, each) for each in traced.askew(solution.weights, error_deg))
    scores = [solution.score, *askew]
    return replace(
        solution.spread or Spread(),
        pointing_deg=error_deg,
        pointing_gain_db=min(each.gain_db for each in scores),
        pointing_gap_db=min((s.gap_db for s in scores if s.gap_db is not None), default=None),
    )
