"""The numbers behind the figures."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, product

import numpy as np

from controller.designs import Design
from controller.reproduce.cases import BITS, FORMS, METHODS, SAMPLED, SIZED, ZONES, Mode, Run
from controller.reproduce.runner import Outcomes
from optimizer.model.arrays import Complexes
from optimizer.model.levels import Levels
from optimizer.paper.records import RANK_ONE, SETTLED_DB


@dataclass(frozen=True)
class Quantized:
    """The square beam with few phases: rounded as in the paper, or designed on the levels."""

    form: str
    method: str
    bits: int
    rounded: bool
    loss_db: float
    gap_db: float | None


@dataclass(frozen=True)
class Growth:
    """Gain grows as M to the power `exponent`, by a least-squares fit over the mode's sizes."""

    zone: str
    form: str
    method: str
    exponent: float


@dataclass(frozen=True)
class Convergence:
    """AO on the square beam. `steps_above_rank_one` is the most of those in an unbroken run."""

    form: str
    steps: int
    settled_round: int
    steps_above_rank_one: int


@dataclass(frozen=True)
class Findings:
    mode: Mode
    outcomes: Outcomes

    def design(self, case: str, form: str, method: str, side: int | None = None) -> Design:
        return self.outcomes[Run(case, side or self.mode.side, form, method)].design

    def gain_db(self, case: str, form: str, method: str, side: int | None = None) -> float:
        return self.design(case, form, method, side).score.gain_db

    def table_gain_db(self, method: str, side: int) -> float | None:
        """On the problem of the paper's table. None where the method was not run."""
        outcome = self.outcomes.get(Run("table", side, SAMPLED, method))
        return outcome.design.score.gain_db if outcome else None

    @cached_property
    def quantized(self) -> list[Quantized]:
        rows = []
        for form, method, bits in product(FORMS, METHODS, BITS):
            design = self.design("square", form, method)
            scores = {True: design.evaluate(rounded(design, bits))}
            if on_levels := self.outcomes.get(Run("square", self.mode.side, form, method, bits)):
                scores[False] = on_levels.design.score
            for is_rounded, score in scores.items():
                loss_db = design.score.gain_db - score.gain_db
                rows.append(Quantized(form, method, bits, is_rounded, loss_db, score.gap_db))
        return rows

    @cached_property
    def growth(self) -> list[Growth]:
        sides = self.mode.growth_sides
        rows = []
        for (form, method), zone in product(SIZED, ZONES):
            gains_db = [self.gain_db(zone, form, method, side) for side in sides]
            slope = np.polyfit(20 * np.log10(sides), gains_db, 1)[0]
            rows.append(Growth(zone, form, method, float(slope)))
        return rows

    @property
    def convergence(self) -> list[Convergence]:
        return [self._convergence(form) for form in FORMS]

    def _convergence(self, form: str) -> Convergence:
        history = self.design("square", form, "ao").history
        by_round = {step.round: step.gain_db for step in history}
        far = [
            n for n, gain_db in by_round.items() if abs(gain_db - history[-1].gain_db) > SETTLED_DB
        ]
        spells = groupby(history, lambda step: step.rank_penalty > RANK_ONE)
        longest = max((len(list(steps)) for above, steps in spells if above), default=0)
        return Convergence(form, len(history), max(far, default=0) + 1, longest)


def rounded(design: Design, bits: int) -> Complexes:
    levels = Levels.uniform(2**bits)
    return levels.values[levels.nearest(design.phases_deg)]
