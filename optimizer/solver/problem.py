"""What the solver needs to know of a problem, whatever its geometry."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from optimizer.model.arrays import Complexes, Floats, Indices, Singles
from optimizer.results import Score

WORK_BUDGET = 1e10
MIN_ITERATIONS, MAX_ITERATIONS = 900, 3000


class Samples(Protocol):
    """A linear map from the flattened weights to the field at some points.

    Main points come first, and their |field|² is gain over mask. Sidelobe points follow, and
    theirs is gain. Any common factor will do.
    """

    @property
    def main_count(self) -> int: ...

    def fields(self, weights: Singles) -> Singles: ...

    def adjoint(self, pulls: Singles) -> Singles:
        """The conjugate transpose of `fields`."""

    def block(self, elements: Indices, points: Indices) -> Singles:
        """The field of each of these elements (rows) at each of these points (columns)."""

    def main_only(self) -> Samples:
        """The same without the sidelobe points."""


class Problem(Protocol):
    """Maximize the least main field, with every sidelobe the required gap below it."""

    @property
    def gap_db(self) -> float | None:
        """The required gap. None leaves the sidelobes free."""

    @property
    def iterations(self) -> int:
        """About how many gradients a design can afford."""

    def starts(self, rng: np.random.Generator) -> Sequence[Floats]:
        """Phase maps in radians, indexed [column, row], the most promising first."""

    def samples(self, weights: Complexes | None = None) -> Samples:
        """Points that cover both zones.

        Given weights, they include the places where a dense check finds those weights worst,
        and may leave out places that are far from mattering. Called about a dozen times.
        """

    def check(self, weights: Complexes) -> Score:
        """The dense check."""


class MatrixSamples:
    """Samples from explicit matrices, with a row for each point and a column for each element."""

    def __init__(self, main: Complexes | Singles, side: Complexes | Singles) -> None:
        self.main_count = len(main)
        self._matrix: Singles = np.concatenate([main, side], dtype=np.complex64)

    def fields(self, weights: Singles) -> Singles:
        return np.asarray(self._matrix @ weights)

    def adjoint(self, pulls: Singles) -> Singles:
        return np.asarray(np.conj(np.conj(pulls) @ self._matrix))

    def block(self, elements: Indices, points: Indices) -> Singles:
        return self._matrix[np.ix_(points, elements)].T

    def main_only(self) -> MatrixSamples:
        return MatrixSamples(self._matrix[: self.main_count], self._matrix[:0])


def figures_db(fields: Singles, main_count: int) -> tuple[float, float]:
    """The least main level, and the gap, on these points. Without sidelobes the gap is huge."""
    sizes = np.abs(fields)
    least = max(float(sizes[:main_count].min()), 1e-15)
    return 20 * math.log10(least), 20 * math.log10(least / sizes[main_count:].max(initial=1e-20))


def affordable_iterations(products: float) -> int:
    """A budget for a problem whose fields take about this many complex multiplications.

    Counting work, and not watching a clock, keeps designs repeatable.
    """
    return int(np.clip(WORK_BUDGET / products, MIN_ITERATIONS, MAX_ITERATIONS))
