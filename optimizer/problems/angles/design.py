"""Design, refine and assess phases for an angular scenario."""

from dataclasses import replace

from optimizer.model.arrays import Complexes, Floats, angles_deg
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.advice import margin_warnings
from optimizer.problems.angles.advice import gap_advice, scenario_warnings, score_warnings
from optimizer.problems.angles.area import AreaProblem
from optimizer.problems.angles.evaluate import evaluate
from optimizer.problems.angles.sampled import SampledProblem
from optimizer.problems.angles.scenario import Scenario
from optimizer.results import Progress, Solution
from optimizer.solver.problem import Problem
from optimizer.solver.solve import solve
from optimizer.solver.tolerance import spread


def design(
    scenario: Scenario,
    *,
    seed: int = 0,
    levels: Levels | None = None,
    progress: Progress | None = None,
    sidelobes: bool = True,
) -> Solution:
    """Maximize the worst gain over the target, under the gap. The same seed gives the same phases.

    `levels` replace the scenario's own. With `sidelobes` false the gap is ignored while designing,
    but still reported. If the gap cannot be met, the result is the best compromise, with advice.
    """
    freedom = Freedom(levels or scenario.surface.levels)
    plain = freedom.levels is None and scenario.tolerance is None
    problem = _pose(scenario if sidelobes else _without_gap(scenario), plain=plain)
    solution = solve(problem, freedom, tolerance=scenario.tolerance, seed=seed, progress=progress)
    score = replace(solution.score, required_gap_db=scenario.sidelobes.gap_db)
    return _explained(scenario, replace(solution, score=score), freedom.levels)


def refine(
    scenario: Scenario,
    start_deg: Floats,
    freedom: Freedom,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> Solution:
    """Adapt a design to the surface as it is: its levels, its known errors, its stuck elements.

    `start_deg` is the design as it stands, with the true phases of fixed elements written in.
    """
    solution = solve(
        _pose(scenario),
        freedom,
        start_deg=start_deg,
        tolerance=scenario.tolerance,
        seed=seed,
        progress=progress,
    )
    return _explained(scenario, solution, freedom.levels)


def assess(scenario: Scenario, weights: Complexes) -> Solution:
    """The score, tolerance, warnings and advice for weights from anywhere."""
    solution = Solution(angles_deg(weights), weights, evaluate(scenario, weights))
    if tolerance := scenario.tolerance:
        builds = spread(_pose(scenario), weights, tolerance.phase_rms_deg)
        solution = replace(solution, spread=builds)
    return _explained(scenario, solution, scenario.surface.levels)


def _pose(scenario: Scenario, *, plain: bool = False) -> Problem:
    if (step_deg := scenario.target.sample_step_deg) is None:
        return AreaProblem(scenario)
    return SampledProblem(scenario, step_deg, plain=plain)


def _without_gap(scenario: Scenario) -> Scenario:
    sidelobes = scenario.sidelobes.model_copy(update={"gap_db": None})
    return scenario.model_copy(update={"sidelobes": sidelobes})


def _explained(scenario: Scenario, solution: Solution, levels: Levels | None) -> Solution:
    warnings = [
        *scenario_warnings(scenario),
        *score_warnings(solution.score),
        *margin_warnings(solution, scenario.tolerance),
    ]
    advice = gap_advice(scenario, solution.score, levels)
    return replace(solution, warnings=tuple(warnings), advice=tuple(advice))
