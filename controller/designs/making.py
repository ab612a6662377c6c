"""From a scenario to a design, by any method, or from phases that already exist."""

from dataclasses import asdict, replace

import numpy as np

from controller.designs.design import AnyScenario, Design
from controller.errors import InputError
from optimizer.floor.scenario import FloorScenario
from optimizer.levels import Freedom, Levels
from optimizer.paper.records import Options, Result
from optimizer.propagation import Floats
from optimizer.results import Progress

DIRECT = "direct"
TAKES_OPTIONS = ("joint", "ao", "no-sidelobes")
DECIMALS = 4
ON_LEVEL_DEG = 0.01


def make_design(
    scenario: AnyScenario,
    name: str,
    *,
    method: str = DIRECT,
    seed: int = 0,
    levels: Levels | None = None,
    options: Options | None = None,
    progress: Progress | None = None,
) -> Design:
    """Design phases, and score them as they will be written.

    `name` serves unless the scenario has its own. `levels` replace those of the scenario.
    """
    if options is not None and method not in TAKES_OPTIONS:
        raise InputError(
            f"the method {method} has no sigma, xi or zeta",
            f"Leave them out, or choose one of {', '.join(TAKES_OPTIONS)}.",
        )
    options = options or Options()
    levels = levels or scenario.surface.levels
    result = _solve(scenario, method, seed, levels, options, progress)
    # Short numbers survive a spreadsheet; levels must stay exact.
    phases_deg = result.phases_deg if levels else np.round(result.phases_deg, DECIMALS) % 360
    design = assess_phases(scenario, name, phases_deg, levels=levels)
    return replace(
        design,
        warnings=(*result.notes, *design.warnings),
        method=method,
        seed=seed,
        options=asdict(options) if method in TAKES_OPTIONS else {},
        history=result.history,
    )


def assess_phases(
    scenario: AnyScenario, name: str, phases_deg: Floats, *, levels: Levels | None = None
) -> Design:
    """Score any phases as they stand: they are not moved onto the levels."""
    from optimizer import design as angular
    from optimizer.floor import design as floor

    levels = levels or scenario.surface.levels
    weights = Freedom(levels).weights(phases_deg)
    if isinstance(scenario, FloorScenario):
        found = floor.assess(scenario, weights)
    else:
        found = angular.assess(scenario, weights)
    warnings = (*_off_levels(phases_deg, levels), *found.warnings)
    return Design(
        scenario.name or name,
        scenario,
        phases_deg,
        found.score,
        levels,
        found.spread,
        warnings,
        found.advice,
    )


def _solve(
    scenario: AnyScenario,
    method: str,
    seed: int,
    levels: Levels | None,
    options: Options,
    progress: Progress | None,
) -> Result:
    from optimizer import design as angular
    from optimizer.floor import design as floor

    if isinstance(scenario, FloorScenario):
        if method != DIRECT:
            raise InputError(
                f"the method {method} does not design scenarios in metres",
                f"Use the method {DIRECT}, or give the target in angles.",
            )
        return Result(
            floor.design(scenario, seed=seed, levels=levels, progress=progress).phases_deg
        )
    if method == DIRECT:
        return Result(
            angular.design(scenario, seed=seed, levels=levels, progress=progress).phases_deg
        )
    from optimizer.paper.methods import solve

    return solve(scenario, method, options=options, seed=seed, levels=levels, progress=progress)


def _off_levels(phases_deg: Floats, levels: Levels | None) -> tuple[str, ...]:
    if levels is None:
        return ()
    error_deg = (phases_deg - levels.phases_deg[levels.nearest(phases_deg)] + 180) % 360 - 180
    if not (count := int((np.abs(error_deg) > ON_LEVEL_DEG).sum())):
        return ()
    return (
        f"{count} of {phases_deg.size} phases are not on the surface's {len(levels)} levels, by up "
        f"to {np.abs(error_deg).max():.1f}°. They are scored as written, which it cannot reach.",
    )
