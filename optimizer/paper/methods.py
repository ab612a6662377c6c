"""Design by one of the paper's methods or baselines. cvxpy is imported only by those that use it."""

import math

import numpy as np

from optimizer.errors import ProblemError
from optimizer.levels import Levels
from optimizer.paper.records import Iteration, Options, Result
from optimizer.pattern import illumination
from optimizer.propagation import Floats
from optimizer.results import Progress
from optimizer.scenario import Scenario

__all__ = ["ITERATIVE", "METHODS", "Iteration", "Options", "Result", "solve"]

ITERATIVE = ("joint", "ao", "no-sidelobes")
METHODS = (*ITERATIVE, "random", "focused")
# The order of the lifted matrix, on samples and over the whole area.
MAX_JOINT_ELEMENTS = 100
MAX_AO_SIDE = 64


def solve(
    scenario: Scenario,
    method: str,
    *,
    options: Options | None = None,
    seed: int = 0,
    levels: Levels | None = None,
    progress: Progress | None = None,
) -> Result:
    """Phases for the scenario. Like the paper, it rounds to the levels only at the end."""
    if method not in METHODS:
        raise ProblemError(f"There is no method {method!r}. Use direct, {', '.join(METHODS)}.")
    random = np.random.default_rng(seed)
    if method == "random":
        result = Result(random.uniform(0, 360, scenario.aperture.shape))
    elif method == "focused":
        arriving = illumination(scenario) * scenario.aperture.leg(scenario.centre)
        result = Result(-np.angle(arriving, deg=True))
    else:
        _check_size(scenario, method)
        result = _iterate(scenario, method, options or Options(), random, progress)
    phases_deg, notes = (
        _on_levels(result.phases_deg, levels or scenario.surface.levels),
        result.notes,
    )
    if method in ITERATIVE and (levels or scenario.surface.levels):
        notes += (
            f"The method {method} designs continuous phases and rounds them, which narrows the gap. "
            "The method direct optimizes on the levels.",
        )
    return Result(phases_deg, result.history, notes)


def _on_levels(phases_deg: Floats, levels: Levels | None) -> Floats:
    if levels is None:
        return np.round(phases_deg, 6) % 360
    return levels.phases_deg[levels.nearest(phases_deg)]


def _check_size(scenario: Scenario, method: str) -> None:
    columns, rows = scenario.aperture.shape
    ao_fits = max(columns, rows) <= MAX_AO_SIDE
    if method == "joint" and columns * rows > MAX_JOINT_ELEMENTS:
        side = math.isqrt(MAX_JOINT_ELEMENTS)
        raise ProblemError(
            f"The method joint would not finish on {columns}×{rows} elements: its limit is "
            f"{MAX_JOINT_ELEMENTS} ({side}×{side}). Use the method direct{', or ao' * ao_fits}."
        )
    if method != "joint" and not ao_fits:
        raise ProblemError(
            f"The method {method} would not finish on {columns}×{rows} elements: its limit is "
            f"{MAX_AO_SIDE} a side. Use the method direct."
        )


def _iterate(
    scenario: Scenario,
    method: str,
    options: Options,
    random: np.random.Generator,
    progress: Progress | None,
) -> Result:
    from optimizer.paper.lifting import Block
    from optimizer.paper.posing import focus, pose, spread
    from optimizer.paper.sca import RANK_ONE, Part, Search

    columns, rows = scenario.aperture.shape
    shapes = (
        {"joint": (columns, rows)} if method == "joint" else {"y": (columns, 1), "z": (1, rows)}
    )
    blocks = [Block(axis, *shape) for axis, shape in shapes.items() if shape != (1, 1)]
    main, side = pose(scenario, None if method == "no-sidelobes" else scenario.sidelobes.gap_db)
    parts = [Part(block, spread(block, main), focus(scenario, block, random)) for block in blocks]
    if method == "joint":
        # The paper gives this method no start. No vector makes the first step the plain relaxation.
        for part in parts:
            part.vector *= 0
    history: list[Iteration] = []
    for step in Search(parts, main, side, options).run():
        history.append(step)
        if progress:
            done = (step.round - (0.5 if step.axis == "z" else 1)) / options.zeta
            progress(done, f"round {step.round}, {step.axis}: {step.gain_db:.2f} dB")
    phases_deg = -np.angle(illumination(scenario), deg=True)
    for part in parts:
        phases_deg += np.angle(part.vector, deg=True).reshape(part.block.shape)
    notes: tuple[str, ...] = ()
    if history and history[-1].rank_penalty > RANK_ONE:
        notes = (
            f"The rank penalty ended at {history[-1].rank_penalty:.2g}, not at 0, so the phases "
            "fall short of the convergence history. Raise sigma or zeta.",
        )
    return Result(phases_deg, tuple(history), notes)
