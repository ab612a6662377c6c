"""Design by one of the paper's methods or baselines. Only the iterative ones import cvxpy."""

import math
from dataclasses import replace

import numpy as np

from optimizer.errors import ProblemError
from optimizer.model.levels import Levels
from optimizer.paper.lifting import Block
from optimizer.paper.posing import pose, spread, start
from optimizer.paper.records import RANK_ONE, SETTLED_DB, Iteration, Options, Result
from optimizer.problems.angles.scenario import Scenario
from optimizer.results import Progress

ITERATIVE = ("joint", "ao", "no-sidelobes")
METHODS = (*ITERATIVE, "random", "focused")
# A step costs the cube of these, and larger blocks take more steps.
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
        arriving = scenario.channel.toward(scenario.centre)
        result = Result(-np.angle(arriving, deg=True))
    else:
        _check_model(scenario, method)
        _check_size(scenario, method)
        result = _iterate(scenario, method, options or Options(), random, progress)
    levels = levels or scenario.surface.levels
    notes = result.notes + (_limits(scenario, method, levels) if method in ITERATIVE else ())
    phases_deg = np.round(result.phases_deg, 6) % 360
    if levels:
        phases_deg = levels.phases_deg[levels.nearest(phases_deg)]
    return replace(result, phases_deg=phases_deg, notes=notes)


def _limits(scenario: Scenario, method: str, levels: Levels | None) -> tuple[str, ...]:
    """What the scenario asks for and the paper's methods do not do."""
    notes = []
    if levels:
        notes.append(
            f"The method {method} designs continuous phases and rounds them, which narrows the "
            "gap. The method direct optimizes on the levels."
        )
    if scenario.tolerance and scenario.tolerance.keep_margin:
        notes.append(f"The method {method} ignores keep_margin. The method direct keeps it.")
    return tuple(notes)


def _check_model(scenario: Scenario, method: str) -> None:
    """The paper has an even grid, one frequency and a beam that points true."""
    beyond = {
        "gaps between panels": (scenario.aperture.gaps, "surface.gap_mm and row_gap_mm"),
        "a band": (scenario.bandwidth_mhz, "bandwidth_mhz"),
        "a pointing error": (scenario.pointing_deg, "tolerance.pointing_deg"),
    }
    for what, (asked, keys) in beyond.items():
        if asked:
            raise ProblemError(
                f"The method {method} cannot allow for {what}. "
                f"Use the method direct, or leave out {keys}."
            )


def _check_size(scenario: Scenario, method: str) -> None:
    columns, rows = scenario.aperture.shape
    ao_fits = max(columns, rows) <= MAX_AO_SIDE
    if method == "joint" and columns * rows > MAX_JOINT_ELEMENTS:
        side = math.isqrt(MAX_JOINT_ELEMENTS)
        limit = f"{MAX_JOINT_ELEMENTS} elements ({side}×{side})"
    elif not ao_fits:
        limit = f"{MAX_AO_SIDE} elements a side"
    else:
        return
    raise ProblemError(
        f"The method {method} would not finish on a {columns}×{rows} surface: it takes up to "
        f"{limit}. Use the method direct{' or ao' if ao_fits else ''}."
    )


def _iterate(
    scenario: Scenario,
    method: str,
    options: Options,
    random: np.random.Generator,
    progress: Progress | None,
) -> Result:
    from optimizer.paper.sca import Part, Search

    main, side = pose(scenario, None if method == "no-sidelobes" else scenario.sidelobes.gap_db)
    parts = []
    for block in _blocks(method, *scenario.aperture.shape):
        # The paper gives the joint method no start. With none, its first step is the relaxation.
        vector = start(scenario, block, main, random) * (method != "joint")
        parts.append(Part(block, spread(block, main), vector))
    history: list[Iteration] = []
    for step in Search(parts, main, side, options).run():
        history.append(step)
        if progress:
            done = (step.round - (0.5 if step.axis == "z" else 1)) / options.zeta
            progress(done, f"round {step.round}, {step.axis}: {step.gain_db:.2f} dB")
    phases_deg = -np.angle(scenario.channel.incident, deg=True)
    for part in parts:
        phases_deg += np.angle(part.vector, deg=True).reshape(part.block.shape)
    return Result(phases_deg, tuple(history), _unfinished(history, options.zeta))


def _unfinished(history: list[Iteration], zeta: int) -> tuple[str, ...]:
    """What tells that the search ended too soon."""
    if history and history[-1].rank_penalty > RANK_ONE:
        return (
            f"The rank penalty ended at {history[-1].rank_penalty:.2g}, not at 0, so the phases "
            "fall short of the convergence history. Raise sigma or zeta.",
        )
    gains_db = {step.round: step.gain_db for step in history}
    if len(gains_db) == zeta > 1 and (rise_db := gains_db[zeta] - gains_db[zeta - 1]) > SETTLED_DB:
        return (f"The gain still rose by {rise_db:.2f} dB in the last round. Raise zeta.",)
    return ()


def _blocks(method: str, columns: int, rows: int) -> list[Block]:
    """What is lifted. A single element has no phase to choose."""
    axes = {"joint": (columns, rows)} if method == "joint" else {"y": (columns, 1), "z": (1, rows)}
    return [Block(axis, *shape) for axis, shape in axes.items() if shape != (1, 1)]
