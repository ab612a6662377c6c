"""Rounds of descent, with a dense check between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer.model.arrays import Floats, Reals, Singles
from optimizer.model.levels import Freedom
from optimizer.solver.lbfgs import minimize
from optimizer.solver.objective import DB, Objective
from optimizer.solver.problem import Problem, Samples, figures_db
from optimizer.solver.track import Track

FULL_EFFORT = 3000
"""The `Problem.iterations` at which stages take the number of steps that they state."""
MARGIN_DB = 0.02
ROUNDING_DB = 0.005
"""Covers what single precision may be wrong by."""
EXCHANGE_RATE = 2.0
"""In a compromise, a decibel of gap is worth this many of gain."""


@dataclass(frozen=True)
class Stage:
    sharpness: float
    steps: int
    grip: float = 0.0
    penalty: float = 0.0
    side_share: float = 0.35
    """The sidelobes' sharpness, as a share of the target's."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """Phases that can be built, with their figures."""

    angles: Reals
    gain_db: float
    gap_db: float

    def meets(self, required_db: float) -> bool:
        return self.gap_db >= required_db + ROUNDING_DB

    def rank(self, required_db: float) -> tuple[bool, float]:
        """Any that meets the gap beats any that does not."""
        shortfall_db = max(required_db - self.gap_db, 0)
        return self.meets(required_db), self.gain_db - EXCHANGE_RATE * shortfall_db


def descend(
    samples: Samples, objective: Objective, track: Track, angles: Reals, steps: int
) -> tuple[Reals, float]:
    def cost(trial: Reals) -> tuple[float, Reals]:
        weights, slopes, penalty, penalty_slopes = track(trial)
        value, pulls = objective(samples.fields(weights))
        return value + penalty, (samples.adjoint(pulls).conj() * slopes).real + penalty_slopes

    return minimize(cost, angles, steps)


class Search:
    """One problem being solved: the gap sought, its price so far, and the best design seen."""

    def __init__(
        self, problem: Problem, freedom: Freedom, start_deg: Floats, tick: Callable[[str], None]
    ) -> None:
        self.problem, self.freedom, self.start_deg, self.tick = problem, freedom, start_deg, tick
        self.gap_db = -np.inf if problem.gap_db is None else problem.gap_db
        self.effort = problem.iterations / FULL_EFFORT
        self.price, self.max_price = 0.0, EXCHANGE_RATE
        self.candidates: list[Candidate] = []

    @property
    def best(self) -> Candidate:
        return max(self.candidates, key=lambda candidate: candidate.rank(self.gap_db))

    @property
    def met(self) -> bool:
        return self.best.meets(self.gap_db)

    def steps(self, nominal: int) -> int:
        return max(round(nominal * self.effort), 4)

    def track(self, grip: float = 0.0, penalty: float = 0.0) -> Track:
        return Track(self.freedom, self.start_deg, grip, penalty)

    def phases_deg(self, angles: Reals) -> Floats:
        """What to build: on the levels, and with fixed elements where they stand."""
        phases_deg = np.degrees(angles.reshape(self.start_deg.shape), dtype=np.float64)
        if (levels := self.freedom.levels) is None:
            phases_deg = np.round(phases_deg % 360, 4) % 360
        else:
            phases_deg = levels.phases_deg[levels.nearest(phases_deg)]
        if self.freedom.fixed is not None:
            phases_deg = np.where(self.freedom.fixed, self.start_deg % 360, phases_deg)
        return phases_deg

    def record(self, angles: Reals) -> Samples:
        """Check the design that these angles round to, and return points where it is worst."""
        weights = self.freedom.weights(self.phases_deg(angles))
        samples = self.problem.samples(weights)
        fields = samples.fields(weights.astype(np.complex64).ravel())
        self.candidates.append(Candidate(angles, *figures_db(fields, samples.main_count)))
        return samples

    def objective(self, samples: Samples, stage: Stage) -> Objective:
        """It ignores the gap until it is aimed."""
        side_sharpness = stage.sharpness * stage.side_share
        return Objective(
            samples.main_count, stage.sharpness, side_sharpness, self.price, self.max_price
        )

    def aim(self, objective: Objective, fields: Singles, margin_db: float = 0.0) -> None:
        """Make the true gap, and not the soft one, come out as required near these fields."""
        _, gap_db = figures_db(fields, objective.main_count)
        missing_db = self.gap_db + MARGIN_DB + margin_db - gap_db
        objective.aim = objective.soft_gap(fields) + missing_db / DB

    def advance(self, samples: Samples, angles: Reals, stage: Stage, margin_db: float = 0) -> Reals:
        """One round of descent, after which the gap has a new price."""
        track, objective = self.track(stage.grip, stage.penalty), self.objective(samples, stage)
        if self.problem.gap_db is None:
            samples = samples.main_only()
        self.aim(objective, samples.fields(track(angles)[0]), margin_db)
        angles, _ = descend(samples, objective, track, angles, self.steps(stage.steps))
        self.price = objective.price_at(samples.fields(track(angles)[0]))
        return angles
