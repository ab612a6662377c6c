"""Design, refine and assess phases for a floor plan, as `angles.design` does for angles."""

from dataclasses import replace

from optimizer.model.arrays import Complexes, Floats, angles_deg
from optimizer.model.groups import Groups
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.advice import ceiling_warnings, group_advice, margin_warnings
from optimizer.problems.floor.advice import gap_advice, scenario_warnings
from optimizer.problems.floor.evaluate import evaluate
from optimizer.problems.floor.problem import FloorProblem
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Progress, Solution
from optimizer.solver.solve import solve
from optimizer.solver.tolerance import spread

__all__ = ["assess", "design", "evaluate", "refine"]


def design(
    scenario: FloorScenario,
    *,
    seed: int = 0,
    levels: Levels | None = None,
    groups: Groups | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Maximize the worst received power on the floors, with the keep-outs the gap below it."""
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
    problem, tolerance = FloorProblem(scenario), scenario.tolerance
    solution = solve(
        problem, freedom, start_deg=start_deg, tolerance=tolerance, seed=seed, progress=progress
    )
    return _explained(scenario, solution, freedom)


def assess(scenario: FloorScenario, weights: Complexes) -> Solution:
    """The score, tolerance, warnings and advice for weights from anywhere."""
    score, builds = evaluate(scenario, weights), None
    if scenario.tolerance:
        builds = spread(FloorProblem(scenario), weights, scenario.tolerance.phase_rms_deg)
    solution = Solution(angles_deg(weights), weights, score, builds)
    return _explained(scenario, solution, Freedom(scenario.surface.levels))


def _explained(scenario: FloorScenario, solution: Solution, freedom: Freedom) -> Solution:
    warnings = (
        *scenario_warnings(scenario),
        *ceiling_warnings(solution.score, freedom),
        *margin_warnings(solution, scenario.tolerance),
    )
    advice = (
        *group_advice(solution.score, freedom),
        *gap_advice(scenario, solution, freedom.levels),
    )
    return replace(solution, warnings=warnings, advice=advice)
