"""The solver's points over a band."""

import numpy as np

from optimizer.model.arrays import Indices, Singles
from optimizer.problems.angles.band import Tone
from optimizer.solver.problem import Samples

ALLOWANCE_DB, LAST_ALLOWANCE_DB = 1.0, 20.0
"""How far any one frequency may lie under the worst of the band's mean: as a rule, and where
the gap cannot be met otherwise."""


def over_band(band: list[Tone], parts: list[Samples], allowance_db: float) -> Samples:
    """From the same points at each tone."""
    return parts[0] if len(parts) == 1 else _BandSamples(band, parts, allowance_db)


class _BandSamples:
    """The main points at each tone, and then the root mean square over the band at all points.

    Held to the mean alone, a design would serve each place with only a part of the band.

    A mean is not linear in the weights, so `adjoint` and `block` are those of the tangent at the
    weights last given to `fields`. The solver always asks in that order.
    """

    def __init__(self, band: list[Tone], parts: list[Samples], allowance_db: float) -> None:
        self._band, self._parts, self._allowance_db = band, parts, allowance_db
        self._shares = np.array([tone.share for tone in band], np.float32)
        self._each, self._lift = parts[0].main_count, np.float32(10 ** (allowance_db / 20))
        self._first_mean = self._each * len(parts)
        self.main_count = self._first_mean + self._each
        self._slopes: Singles = np.empty((len(parts), 0), np.complex64)

    def fields(self, weights: Singles) -> Singles:
        fields = np.array([part.fields(weights) for part in self._parts])
        means = np.sqrt(self._shares @ (fields.real**2 + fields.imag**2))
        self._slopes = fields * (self._shares[:, None] / (means + np.float32(1e-20)))
        single = fields[:, : self._each].ravel() * self._lift
        return np.concatenate([single, means], dtype=np.complex64)

    def adjoint(self, pulls: Singles) -> Singles:
        by_tone = self._slopes * pulls[self._first_mean :]
        by_tone[:, : self._each] += pulls[: self._first_mean].reshape(-1, self._each) * self._lift
        totals = [part.adjoint(own) for part, own in zip(self._parts, by_tone, strict=True)]
        return np.asarray(np.sum(totals, axis=0), np.complex64)

    def block(self, elements: Indices, points: Indices) -> Singles:
        tones, places = np.divmod(points, self._each)
        mean = points >= self._first_mean
        places[mean] = points[mean] - self._first_mean
        block = np.zeros((elements.size, points.size), np.complex64)
        for tone, (part, slopes) in enumerate(zip(self._parts, self._slopes, strict=True)):
            used = np.flatnonzero(mean | (tones == tone))
            factors = np.where(mean[used], slopes[places[used]].conj(), self._lift)
            block[:, used] += part.block(elements, places[used]) * factors
        return block

    def main_only(self) -> _BandSamples:
        parts = [part.main_only() for part in self._parts]
        return _BandSamples(self._band, parts, self._allowance_db)
