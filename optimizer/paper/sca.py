"""Algorithm 1: DC-SCA on each block in turn. With one block it is the joint method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizer.model.arrays import Complexes, Floats, decibels
from optimizer.paper.lifting import Block, Samples
from optimizer.paper.records import MAX_SIGMA, RANK_ONE, Iteration, Options
from optimizer.paper.subproblem import Subproblem

# With σ = 20 a large block creeps for hundreds of steps while the other one is still far off.
MAX_STEPS_PER_TURN = 50
# Decibels of gain given up for a decibel of gap.
FIRST_PRICE, MAX_PRICE = 5.0, 20.0
GAP_HELD_DB = 0.01


@dataclass
class Part:
    """A block's W, the vector along which its norm is linearized, and its rank penalty."""

    block: Block
    lifted: Floats
    vector: Complexes
    rank_penalty: float = 0.0
    subproblem: Subproblem | None = None


class _Level(NamedTuple):
    """ρ, and the higher of ρ and δ times the top sidelobe."""

    gain: float
    peak: float


class Search:
    """Raises the least gain over `main` above all of `side`, whose factors include the gap δ."""

    def __init__(self, parts: list[Part], main: Samples, side: Samples, options: Options) -> None:
        self._parts, self._zones, self._options = parts, (main, side), options
        self._sigma, self._price = options.sigma, FIRST_PRICE
        self._patterns = {part.block: _patterns(part, *self._zones) for part in parts}

    def run(self) -> Iterator[Iteration]:
        """Improve the parts in place, and tell of each step."""
        before = -np.inf
        for number in range(1, self._options.zeta + 1):
            for part in self._parts:
                yield from self._turn(number, part)
            level = _level(*self._factors(without=None))
            stalled = self._objective(level) - before < self._options.xi
            if not self._tighten(level) and stalled:
                return
            before = self._objective(level)

    def _turn(self, number: int, part: Part) -> Iterator[Iteration]:
        """Steps 4 to 8: solve for one block, the others held, until the objective settles."""
        main, side = self._seen_by(part)
        if part.subproblem is None or not part.subproblem.fits(main, side):
            part.subproblem = Subproblem(part.block, main.steps_rad, side.steps_rad)
        # No pattern can exceed this by much, and a good one comes near it.
        unit = float(part.block.size * main.factors.min())
        part.subproblem.weigh(main, side, unit)
        level = _level_of(part, main, side)
        objective = self._objective(level)
        for _ in range(MAX_STEPS_PER_TURN):
            part.lifted = part.subproblem.solve(part.vector, self._sigma, level.peak, self._price)
            part.vector, part.rank_penalty = part.block.dominant(part.lifted)
            level = _level_of(part, main, side)
            before, objective = objective, self._objective(level)
            yield Iteration(
                round=number,
                axis=part.block.axis,
                objective=objective,
                gain_db=float(decibels(level.gain)),
                rank_penalty=self._rank_penalty,
                shortfall_db=_shortfall_db(level),
                sigma=self._sigma,
            )
            # An exact step never loses, so a loss is the solver's error and not convergence.
            if abs(objective - before) < self._options.xi:
                break
        self._patterns[part.block] = _patterns(part, *self._zones)

    def _seen_by(self, part: Part) -> tuple[Samples, Samples]:
        """The directions that bind this block, with the other block's pattern in their factors."""
        main, side = (
            part.block.thin(Samples(zone.steps_rad, factors), sign * factors * own)
            for zone, factors, own, sign in zip(
                self._zones, self._factors(part), self._patterns[part.block], (-1, 1), strict=True
            )
        )
        return main, side

    def _factors(self, without: Part | None) -> list[Floats]:
        others = [self._patterns[part.block] for part in self._parts if part is not without]
        return [
            zone.factors * np.prod([patterns[index] for patterns in others], axis=0)
            for index, zone in enumerate(self._zones)
        ]

    @property
    def _rank_penalty(self) -> float:
        return max(sum(part.rank_penalty for part in self._parts), 0.0)

    def _objective(self, level: _Level) -> float:
        penalties = self._sigma * self._rank_penalty + self._price * _shortfall_db(level)
        return float(decibels(level.gain)) - penalties

    def _tighten(self, level: _Level) -> bool:
        """After a round, double the weight of a penalty that has not vanished."""
        if self._rank_penalty > RANK_ONE and self._sigma < MAX_SIGMA:
            self._sigma *= 2
            return True
        if _shortfall_db(level) > GAP_HELD_DB and self._price < MAX_PRICE:
            self._price *= 2
            return True
        return False


def _patterns(part: Part, *zones: Samples) -> list[Floats]:
    return [part.block.pattern(part.lifted, zone.steps_rad) for zone in zones]


def _level(main_gains: Floats, side_gains: Floats) -> _Level:
    gain = float(main_gains.min())
    return _Level(gain, float(side_gains.max(initial=gain)))


def _level_of(part: Part, main: Samples, side: Samples) -> _Level:
    main_pattern, side_pattern = _patterns(part, main, side)
    return _level(main.factors * main_pattern, side.factors * side_pattern)


def _shortfall_db(level: _Level) -> float:
    return float(decibels(level.peak / level.gain))
