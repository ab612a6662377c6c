"""The level that a share of each area gets, as a smooth function of the weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.arrays import Floats, Indices, Singles

# In natural logarithms of power, about 1.3 dB. Fading and a wrong drawing blur each level so much.
BLUR = 0.3
_NEWTON_STEPS = 12


@dataclass(frozen=True, eq=False)
class Rows:
    """The fields are wanted @ w + mirrored @ conj(w) + static, for [frequency, receiver]."""

    wanted: Singles
    """[frequency, receiver, element]"""
    mirrored: Singles | None
    static: Singles
    steady: Floats
    """Power at each receiver whose phase nobody knows."""
    areas: Indices

    @property
    def products(self) -> int:
        """How many multiplications the fields take."""
        return self.wanted.size * (1 if self.mirrored is None else 2)

    def fields(self, weights: Singles) -> Singles:
        fields = self.wanted.reshape(-1, weights.size) @ weights
        if self.mirrored is not None:
            fields += self.mirrored.reshape(-1, weights.size) @ weights.conj()
        return np.asarray(fields.reshape(self.static.shape) + self.static)

    def powers(self, fields: Singles) -> Floats:
        return np.asarray(np.mean(fields.real**2 + fields.imag**2, axis=0) + self.steady + 1e-20)

    def adjoint(self, pulls: Singles) -> Singles:
        flat = pulls.conj().ravel()
        total = np.conj(flat @ self.wanted.reshape(flat.size, -1))
        if self.mirrored is not None:
            total += flat @ self.mirrored.reshape(flat.size, -1)
        return np.asarray(total)


@dataclass(eq=False)
class ShareSamples:
    """The solver's `Samples`, with one field for each area: the root of the level of its share.

    That is no linear map, so `adjoint` and `block` hold for the weights last given to `fields`.
    """

    rows: Rows
    shares: Sequence[float]
    levels_db: Sequence[float]
    main_count: int
    """The floors, which come before the keep-outs."""
    blur: float = BLUR

    def fields(self, weights: Singles) -> Singles:
        self._fields = self.rows.fields(weights)
        powers = self.rows.powers(self._fields)
        self._slopes, roots = np.zeros(len(powers)), []
        for area, (share, level_db) in enumerate(zip(self.shares, self.levels_db, strict=True)):
            own, sign = self.rows.areas == area, 1 if area < self.main_count else -1
            level, slopes = _soft_quantile(sign * np.log(powers[own]), 1 - share, self.blur)
            roots.append(np.exp(sign * level / 2) / 10 ** (level_db / 20))
            self._slopes[own] = roots[-1] * slopes / powers[own]
        return np.array(roots, np.complex64)

    def adjoint(self, pulls: Singles) -> Singles:
        by_area = np.zeros(self.rows.areas.max() + 1)
        by_area[: len(pulls)] = pulls.real
        slopes = self._slopes * by_area[self.rows.areas] / len(self._fields)
        return self.rows.adjoint(self._fields * slopes.astype(np.float32))

    def block(self, elements: Indices, points: Indices) -> Singles:
        units = np.eye(len(self.shares), dtype=np.complex64)[points]
        return np.array([self.adjoint(unit)[elements].conj() for unit in units]).T

    def main_only(self) -> ShareSamples:
        floors = slice(self.main_count)
        return replace(self, shares=self.shares[floors], levels_db=self.levels_db[floors])


def _soft_quantile(values: Floats, under: float, blur: float) -> tuple[float, Floats]:
    """The level under which this part of the values lies once each is blurred, and its gradient."""
    under = max(under, 0.5 / len(values))
    level = float(np.quantile(values, under))
    for _ in range(_NEWTON_STEPS):
        below = (1 + np.tanh((level - values) / (2 * blur))) / 2
        slopes = below * (1 - below) + 1e-12
        step = np.log(below.mean() / under) * blur * below.sum() / slopes.sum()
        level -= float(np.clip(step, -2 * blur, 2 * blur))
        if abs(step) < 1e-7:
            break
    return level, slopes / slopes.sum()
