"""What the solver needs to know of a problem, whatever its geometry."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from optimizer.levels import Indices
from optimizer.propagation import Complexes, Floats
from optimizer.results import Score

Singles = NDArray[np.complex64]
Reals = NDArray[np.float32]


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


class Problem(Protocol):
    """Maximize the least main field, with every sidelobe the required gap below it."""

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
        """The dense check. Its `required_gap_db` is what the solver aims for."""


class MatrixSamples:
    """Samples from explicit matrices, with a row for each point and a column for each element."""

    def __init__(self, main: Complexes | Singles, side: Complexes | Singles) -> None:
        self.main_count = len(main)
        self._matrix: Singles = np.concatenate([main, side], dtype=np.complex64)

    def fields(self, weights: Singles) -> Singles:
        return self._matrix @ weights

    def adjoint(self, pulls: Singles) -> Singles:
        return np.conj(np.conj(pulls) @ self._matrix)

    def block(self, elements: Indices, points: Indices) -> Singles:
        return self._matrix[np.ix_(points, elements)].T
