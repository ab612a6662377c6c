"""Phases together with their scenario, whether that is in angles or in metres.

The floor solver needs scipy, which is slow to import, so it is loaded only for a floor.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.channel import FreeSpace
from optimizer.model.geometry import Point
from optimizer.model.groups import Groups
from optimizer.model.levels import Freedom, Levels
from optimizer.paper.records import Iteration
from optimizer.problems.angles.design import refine
from optimizer.problems.angles.evaluate import evaluate
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Progress, Score, Solution, Spread

AnyScenario = Scenario | FloorScenario


class FloorSolver(Protocol):
    """What the modules that design for the worst point of a floor, and for a share, both have."""

    def design(
        self,
        scenario: FloorScenario,
        *,
        seed: int,
        levels: Levels | None,
        groups: Groups | None,
        progress: Progress | None,
    ) -> Solution: ...

    def refine(
        self,
        scenario: FloorScenario,
        start_deg: Floats,
        freedom: Freedom,
        *,
        seed: int,
        progress: Progress | None,
    ) -> Solution: ...

    def assess(self, scenario: FloorScenario, weights: Complexes) -> Solution: ...

    def evaluate(self, scenario: FloorScenario, weights: Complexes) -> Score: ...


def floor_solver(scenario: FloorScenario) -> FloorSolver:
    if scenario.by_share:
        from optimizer.problems.share import design as share

        return share
    from optimizer.problems.floor import design as worst_point

    return worst_point


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    scenario: AnyScenario
    phases_deg: Floats
    """Indexed [column, row]."""
    score: Score
    """Of exactly these phases."""
    levels: Levels | None = None
    """What the phases were chosen from. None means any phase."""
    spread: Spread | None = None
    warnings: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    """What would help, when the gap or the target is missed."""
    method: str | None = None
    """None for phases that came from a file."""
    seed: int | None = None
    options: Mapping[str, float] = field(default_factory=dict)
    history: tuple[Iteration, ...] = ()
    scored_sha256: str = field(default="", repr=False)
    """Of the phases that `score` and `method` speak of. A script may have edited them since."""

    def __post_init__(self) -> None:
        if not self.scored_sha256:
            object.__setattr__(self, "scored_sha256", phases_digest(self.phases_deg))

    @property
    def aperture(self) -> Aperture:
        return self.scenario.aperture

    @property
    def channel(self) -> FreeSpace:
        """The one that the design assumes."""
        return self.scenario.channel

    @property
    def source(self) -> Point:
        """Where the design assumes the source to be."""
        return self.scenario.source_point

    @property
    def centre(self) -> Point:
        """The middle of what is covered."""
        return self.scenario.centre

    @property
    def weights(self) -> Complexes:
        """What perfect elements radiate, with the loss of each level."""
        return Freedom(self.levels).weights(self.phases_deg)

    @property
    def may_shift(self) -> bool:
        """Whether one phase added to every element leaves the coverage as it is.

        It turns the beam against a direct path or a leak, and a mirror image the other way.
        """
        scenario = self.scenario
        if not isinstance(scenario, FloorScenario):
            return True
        linear = {scenario.source.polarization, scenario.receiver.polarization} - {None, "circular"}
        leaks = scenario.surface.leak_db is not None
        return not (scenario.room or scenario.channels or linear or leaks)

    @property
    def power_dbm(self) -> float | None:
        """In metres: the worst received power, or that which the floors' share gets."""
        if isinstance(self.scenario, FloorScenario):
            return self.score.gain_db + self.scenario.budget_dbm
        return None

    def evaluate(self, weights: Complexes) -> Score:
        """Score other weights, such as those of a real surface, against the same scenario."""
        if isinstance(self.scenario, FloorScenario):
            return floor_solver(self.scenario).evaluate(self.scenario, weights)
        return evaluate(self.scenario, weights)

    def refine(
        self,
        start_deg: Floats,
        freedom: Freedom,
        *,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Floats:
        """Phases near `start_deg` that make the most of elements with known errors."""
        scenario = self.scenario
        if isinstance(scenario, FloorScenario):
            solution = floor_solver(scenario).refine(
                scenario, start_deg, freedom, seed=seed, progress=progress
            )
        else:
            solution = refine(scenario, start_deg, freedom, seed=seed, progress=progress)
        return solution.phases_deg


def phases_digest(phases_deg: Floats) -> str:
    """Of the values to 0.0001°, so that saving the table in another form changes nothing."""
    return hashlib.sha256(np.rint(phases_deg % 360 * 1e4).astype("<i8").tobytes()).hexdigest()
