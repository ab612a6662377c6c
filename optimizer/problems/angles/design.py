"""Design, refine and assess phases for an angular scenario."""

from dataclasses import replace

from optimizer.model.arrays import Complexes, Floats, angles_deg
from optimizer.model.groups import Groups
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.advice import band_warnings, ceiling_warnings, group_advice, margin_warnings
from optimizer.problems.angles.advice import gap_advice, scenario_warnings, score_warnings
from optimizer.problems.angles.area import AreaProblem
from optimizer.problems.angles.band_samples import ALLOWANCE_DB, LAST_ALLOWANCE_DB
from optimizer.problems.angles.evaluate import evaluate, spill_db
from optimizer.problems.angles.sampled import SampledProblem
from optimizer.problems.angles.scenario import Scenario
from optimizer.results import Progress, Solution, Spread
from optimizer.solver.problem import Problem
from optimizer.solver.solve import solve
from optimizer.solver.tolerance import spread


def design(
    scenario: Scenario,
    *,
    seed: int = 0,
    levels: Levels | None = None,
    groups: Groups | None = None,
    progress: Progress | None = None,
    sidelobes: bool = True,
) -> Solution:
    """Maximize the worst gain over the target, under the gap. The same seed gives the same phases.

    `levels` replace the scenario's own. With `sidelobes` false the gap is ignored while designing,
    but still reported. If the gap cannot be met, the result is the best compromise, with advice.

    With a pointing error to allow for, it is the worst gain and gap under that error that count.
    """
    freedom = Freedom(levels or scenario.surface.levels, groups=groups)
    plain = freedom.levels is None and groups is None and scenario.tolerance is None
    posed = scenario if sidelobes else _without_gap(scenario)
    solution = _solve(posed, freedom, None, seed, progress, plain=plain)
    score = replace(solution.score, required_gap_db=scenario.sidelobes.gap_db)
    return _explained(scenario, replace(solution, score=score), freedom)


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
    solution = _solve(scenario, freedom, start_deg, seed, progress, plain=False)
    return _explained(scenario, solution, freedom)


def assess(scenario: Scenario, weights: Complexes) -> Solution:
    """The score, tolerance, warnings and advice for weights from anywhere."""
    pointing_deg = scenario.pointing_deg
    score = evaluate(scenario, weights, pointing_deg)
    solution = Solution(
        angles_deg(weights), weights, score, _builds(scenario, weights, pointing_deg)
    )
    return _explained(scenario, solution, Freedom(scenario.surface.levels))


def _solve(
    scenario: Scenario,
    freedom: Freedom,
    start_deg: Floats | None,
    seed: int,
    progress: Progress | None,
    *,
    plain: bool,
) -> Solution:
    """Serve every frequency of the band, unless only giving up its edges meets the gap."""

    def attempt(allowance_db: float, report: Progress | None) -> Solution:
        problem = _pose(scenario, scenario.pointing_deg, allowance_db, plain=plain)
        return solve(
            problem,
            freedom,
            start_deg=start_deg,
            tolerance=scenario.tolerance,
            seed=seed,
            progress=report,
        )

    solution = attempt(ALLOWANCE_DB, progress)
    if solution.score.gap_met or scenario.bandwidth_mhz is None:
        return solution
    looser = attempt(LAST_ALLOWANCE_DB, progress and (lambda _, note: progress(1.0, note)))
    return looser if looser.score.gap_met else solution


def _pose(
    scenario: Scenario,
    pointing_deg: float,
    allowance_db: float = ALLOWANCE_DB,
    *,
    plain: bool = False,
) -> Problem:
    if (step_deg := scenario.target.sample_step_deg) is None:
        return AreaProblem(scenario, pointing_deg, allowance_db)
    return SampledProblem(scenario, step_deg, pointing_deg, allowance_db, plain=plain)


def _without_gap(scenario: Scenario) -> Scenario:
    sidelobes = scenario.sidelobes.model_copy(update={"gap_db": None})
    return scenario.model_copy(update={"sidelobes": sidelobes})


def _builds(scenario: Scenario, weights: Complexes, pointing_deg: float) -> Spread | None:
    if not (scenario.tolerance and scenario.tolerance.phase_rms_deg):
        return None
    return spread(_pose(scenario, pointing_deg), weights, scenario.tolerance.phase_rms_deg)


def _with_nominal_figures(scenario: Scenario, solution: Solution) -> Solution:
    """From a solution whose figures are the worst under the pointing error."""
    score, worst = evaluate(scenario, solution.weights), solution.score
    gaps_db = [each.gap_db for each in (worst, score) if each.gap_db is not None]
    combined = solution.spread or Spread()
    figures = replace(
        _builds(scenario, solution.weights, 0.0) or Spread(),
        pointing_deg=scenario.pointing_deg,
        pointing_gain_db=min(worst.gain_db, score.gain_db),
        pointing_gap_db=min(gaps_db, default=None),
        combined_gain_db=combined.gain_db,
        combined_gap_db=combined.gap_db,
    )
    return replace(solution, score=score, spread=figures)


def _explained(scenario: Scenario, solution: Solution, freedom: Freedom) -> Solution:
    if scenario.pointing_deg:
        solution = _with_nominal_figures(scenario, solution)
    warnings = [
        *scenario_warnings(scenario),
        *score_warnings(solution.score),
        *ceiling_warnings(solution.score, freedom, spill_db(scenario)),
        *band_warnings(solution.score),
        *margin_warnings(solution, scenario.tolerance),
    ]
    advice = group_advice(solution.score, freedom)
    advice += gap_advice(scenario, solution.score, freedom.levels)
    return replace(solution, warnings=tuple(warnings), advice=tuple(advice))
