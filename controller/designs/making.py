"""From a scenario to a design, by any method, or from phases that already exist."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from controller.designs.band import with_element_band
from controller.designs.design import AnyScenario, Design, floor_solver, phases_digest
from controller.errors import InputError
from controller.files.phases import check_phases
from drivers.elements import wrap_deg
from optimizer.model.arrays import Floats
from optimizer.model.groups import Groups
from optimizer.model.levels import Freedom, Levels
from optimizer.paper.records import Options
from optimizer.problems.angles import design as angular
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.gratings import grating_warnings
from optimizer.results import Progress, Solution

DIRECT = "direct"
ON_LEVEL_DEG = 0.01
_NOT_GEARED = "This method sets each element by itself, which the site's geared groups cannot do."
TRY_DIRECT = "Design with the default method, direct: it meets what is asked, or tells what would."


def make_design(
    scenario: AnyScenario,
    name: str,
    *,
    method: str = DIRECT,
    seed: int = 0,
    levels: Levels | None = None,
    groups: Groups | None = None,
    options: Options | None = None,
    progress: Progress | None = None,
) -> Design:
    """Design phases, and score them as they will be written.

    `name` serves unless the scenario has its own. `levels` replace those of the scenario.
    """
    levels = levels or scenario.surface.levels
    if method != DIRECT or options is not None:
        design = _by_paper(scenario, name, method, seed, levels, options, progress)
        return replace(design, warnings=(*design.warnings, *[_NOT_GEARED] * bool(groups)))
    if isinstance(scenario, FloorScenario):
        solution = floor_solver(scenario).design(
            scenario, seed=seed, levels=levels, groups=groups, progress=progress
        )
    else:
        solution = angular.design(
            scenario, seed=seed, levels=levels, groups=groups, progress=progress
        )
    design = replace(_design(scenario, name, solution, levels), method=method, seed=seed)
    lobes = (
        grating_warnings(design.channel, groups, design.weights, design.centre) if groups else ()
    )
    return replace(design, warnings=(*design.warnings, *lobes))


def _by_paper(
    scenario: AnyScenario,
    name: str,
    method: str,
    seed: int,
    levels: Levels | None,
    options: Options | None,
    progress: Progress | None,
) -> Design:
    from optimizer.paper.methods import ITERATIVE, solve

    if options is not None and method not in ITERATIVE:
        raise InputError(
            f"the method {method} has no sigma, xi or zeta",
            f"Leave them out, or choose one of {', '.join(ITERATIVE)}.",
        )
    if isinstance(scenario, FloorScenario):
        raise InputError(
            f"the method {method} does not design scenarios in metres",
            f"Use the method {DIRECT}, or give the target in angles.",
        )
    result = solve(scenario, method, options=options, seed=seed, levels=levels, progress=progress)
    design = assess_phases(scenario, name, result.phases_deg, levels=levels)
    return replace(
        design,
        warnings=(*result.notes, *design.warnings),
        method=method,
        seed=seed,
        options=asdict(options or Options()) if method in ITERATIVE else {},
        history=result.history,
    )


def assess_phases(
    scenario: AnyScenario, name: str, phases_deg: Floats, *, levels: Levels | None = None
) -> Design:
    """Score any phases as they stand: they are not moved onto the levels."""
    levels = levels or scenario.surface.levels
    weights = Freedom(levels).weights(phases_deg)
    if isinstance(scenario, FloorScenario):
        solution = floor_solver(scenario).assess(scenario, weights)
    else:
        solution = angular.assess(scenario, weights)
    warnings = (*_off_levels(phases_deg, levels), *solution.warnings)
    # Advice on the scenario would mislead: these phases may be far from the best that it allows.
    advice = () if solution.score.met else (TRY_DIRECT,)
    solution = replace(solution, phases_deg=phases_deg, warnings=warnings, advice=advice)
    return _design(scenario, name, solution, levels)


def as_it_stands(design: Design) -> Design:
    """A copy that later edits cannot reach.

    Phases that were edited are scored anew and lose their method, so nothing optimizes them again.
    """
    phases_deg = check_phases(design.phases_deg, design.aperture.shape)
    if phases_digest(phases_deg) == design.scored_sha256:
        return replace(design, phases_deg=phases_deg)
    edited = assess_phases(design.scenario, design.name, phases_deg, levels=design.levels)
    return replace(edited, name=design.name)


def paper_options(sigma: float | None, xi: float | None, zeta: int | None) -> Options | None:
    """None if none of them is given."""
    given: dict[str, Any] = {"sigma": sigma, "xi": xi, "zeta": zeta}
    given = {name: value for name, value in given.items() if value is not None}
    return Options(**given) if given else None


def _design(scenario: AnyScenario, name: str, solution: Solution, levels: Levels | None) -> Design:
    design = Design(
        name=scenario.name or name,
        scenario=scenario,
        phases_deg=solution.phases_deg,
        score=solution.score,
        levels=levels,
        spread=solution.spread,
        warnings=solution.warnings,
        advice=solution.advice,
    )
    return with_element_band(design)


def _off_levels(phases_deg: Floats, levels: Levels | None) -> tuple[str, ...]:
    if levels is None:
        return ()
    error_deg = wrap_deg(phases_deg - levels.phases_deg[levels.nearest(phases_deg)])
    if not (count := int((np.abs(error_deg) > ON_LEVEL_DEG).sum())):
        return ()
    return (
        f"{count} of {phases_deg.size} phases are off the surface's {len(levels)} levels, by up "
        f"to {np.abs(error_deg).max():.1f}°. They are scored as written, not as built.",
    )
