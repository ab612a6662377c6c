"""The lifted form W = w·wᴴ of a block of elements: a row, a column or the whole surface.

On a regular grid Tr(A·W) depends only on the sums of W over pairs of elements with the same lag.
That leaves 2n − 2 numbers for a line of n elements, however many directions there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from optimizer.model.arrays import Complexes, Floats

# Up to this many directions each get a constraint; more share one in each part of a lobe.
MAX_EXACT = 1000
LINE_CELLS_PER_LOBE, SURFACE_CELLS_PER_LOBE = 8, 4
# Solver noise can take a null below zero.
_DEEPEST_NULL = 1e-7


@dataclass(frozen=True)
class Samples:
    """Directions, as the phase step from column to column and from row to row, with a factor each.

    The gain over the mask is `factors`·|Σ w·exp(j·(column, row)·step)|².
    """

    steps_rad: Floats
    factors: Floats

    def __len__(self) -> int:
        return len(self.factors)


class Block:
    """W is Hermitian with a unit diagonal: only its upper triangle is kept, real parts first."""

    def __init__(self, axis: str, columns: int, rows: int) -> None:
        self.axis, self.shape, self.size = axis, (columns, rows), columns * rows
        self.places = np.indices(self.shape).reshape(2, -1).T
        self._upper = first, second = np.triu_indices(self.size, 1)
        self._lags, lag_of_pair = np.unique(
            self.places[second] - self.places[first], axis=0, return_inverse=True
        )
        pairs = np.arange(len(first))
        sums = sparse.csr_array((np.full(len(pairs), 1 / self.size), (lag_of_pair.ravel(), pairs)))
        self.lag_sums = sparse.csr_array(sparse.block_diag([sums, sums]))

    def lift(self, weights: Complexes) -> Floats:
        """The mean of w·wᴴ over the rows of `weights`."""
        rows = np.atleast_2d(weights)
        upper = (rows.T @ rows.conj() / len(rows))[self._upper]
        return np.concatenate([upper.real, upper.imag])

    def dominant(self, lifted: Floats) -> tuple[Complexes, float]:
        """The dominant singular vector, and the nuclear less the spectral norm."""
        real, imaginary = np.split(lifted, 2)
        matrix = np.eye(self.size, dtype=complex)
        matrix[self._upper] = real + 1j * imaginary
        values, vectors = np.linalg.eigh(matrix, UPLO="U")
        return np.asarray(vectors[:, -1], np.complex128), float(self.size - values[-1])

    def basis(self, steps_rad: Floats) -> Floats:
        """The matrix B for which the pattern over its mean is 1 + B·(lag sums)."""
        angles = steps_rad @ self._lags.T
        return np.asarray(2 * np.hstack([np.cos(angles), np.sin(angles)]), np.float64)

    def pattern(self, lifted: Floats, steps_rad: Floats) -> Floats:
        """Tr(A·W) toward each direction. Horner's rule spares a dense grid its basis matrix."""
        real, imaginary = np.split(self.lag_sums @ lifted, 2)
        columns, rows = self.shape
        table = np.zeros((columns, 2 * rows - 1), complex)
        table[self._lags[:, 0], self._lags[:, 1] + rows - 1] = real - 1j * imaginary
        row_steps, which = np.unique(steps_rad[:, 1], return_inverse=True)
        advance, total = np.exp(1j * steps_rad[:, 0]), np.zeros(len(steps_rad), complex)
        for terms in (table @ np.exp(1j * np.outer(np.arange(1 - rows, rows), row_steps)))[::-1]:
            total *= advance
            total += terms[which]
        return np.asarray(self.size * np.maximum(1 + 2 * total.real, _DEEPEST_NULL), np.float64)

    def thin(self, samples: Samples, badness: Floats) -> Samples:
        """Of the directions that look alike to this block, only the worst."""
        steps_rad = samples.steps_rad * (np.array(self.shape) > 1)
        if len(samples) <= MAX_EXACT:
            steps_rad = steps_rad.round(10)
            cells = np.unique(steps_rad, axis=0, return_inverse=True)[1].ravel()
        else:
            per_lobe = LINE_CELLS_PER_LOBE if 1 in self.shape else SURFACE_CELLS_PER_LOBE
            counts = per_lobe * np.array(self.shape)
            column, row = (np.floor(steps_rad / (2 * np.pi) * counts).astype(int) % counts).T
            cells = column * counts[1] + row
        order = np.argsort(-badness)
        kept = order[np.unique(cells[order], return_index=True)[1]]
        return Samples(steps_rad[kept], samples.factors[kept])

    def embedding(self) -> sparse.csr_array:
        """The map from W's triangle to the real matrix [[Re, Im], [−Im, Re]] less its diagonal."""
        (i, j), n = self._upper, self.size
        real = np.arange(len(i))
        imaginary = real + len(i)
        rows, columns = np.r_[i, i + n, i, j], np.r_[j, j + n, j + n, i + n]
        signs = np.repeat([1.0, 1.0, 1.0, -1.0], len(i))
        entries = np.r_[rows * 2 * n + columns, columns * 2 * n + rows]
        sources = np.tile(np.r_[real, real, imaginary, imaginary], 2)
        return sparse.csr_array(
            (np.tile(signs, 2), (entries, sources)), shape=(4 * n * n, 2 * len(i))
        )
