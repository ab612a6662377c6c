"""What lies between the source and a receiver: the channel through the surface, and its budget.

A gain is what the surface adds, the source's antenna included. The link budget is all the rest, so
that the received dBm are the sum of the two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from optimizer.errors import ProblemError
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Indices
from optimizer.model.geometry import Point

# Far below any meter, and keeps a perfect null finite.
LEAST_GAIN = 1e-20
# Indoors, fading changes little over this much of the band.
BAND_STEP_HZ = 20e6
FEWEST_STEPS, MOST_STEPS = 3, 11


@dataclass(frozen=True, eq=False)
class Paths:
    """The field of weights w is Σ coefficients·w + static, and its square is the linear gain."""

    coefficients: Complexes
    """Indexed [receiver, frequency, column, row]."""
    static: Complexes
    """What no element changes, indexed [receiver, frequency]."""
    mirrored: Complexes | None = None
    """Coefficients of conj(w): rotated elements turn the other circular part the other way."""
    steady: Floats | float = 0.0
    """A linear gain that adds in power, for each receiver."""

    def gains_db(self, weights: Complexes) -> Floats:
        """At each receiver, with the power averaged over the frequencies."""
        fields = (self.coefficients * weights).sum(axis=(2, 3)) + self.static
        if self.mirrored is not None:
            fields += (self.mirrored * weights.conj()).sum(axis=(2, 3))
        return _mean_db(fields, self.steady)

    @property
    def focused_db(self) -> Floats:
        """What the elements give each receiver when they all add in phase there."""
        return _mean_db(np.abs(self.coefficients).sum(axis=(2, 3)))


class Channel(Protocol):
    """Design, prediction, commissioning and survey all ask this what the surface does."""

    def paths(
        self, receivers: Sequence[Point], frequencies_hz: Sequence[float] | None = None
    ) -> Paths:
        """Without frequencies, at the carrier."""

    def illumination(self, toward: Point) -> Complexes:
        """The field that leaves each element of weight one that way, before the receiver's leg."""

    def toward(self, receiver: Point) -> Complexes:
        """Each element's coefficient for one receiver, at the carrier."""
        return np.asarray(self.paths([receiver]).coefficients[0, 0])

    def gain_db(self, weights: Complexes, receiver: Point) -> float:
        return float(self.paths([receiver]).gains_db(weights)[0])


@dataclass(frozen=True)
class FreeSpace(Channel):
    """Flawless elements, with one straight path to the source and one to each receiver."""

    aperture: Aperture
    source: Point
    source_gain_db: float = 0.0

    @cached_property
    def incident(self) -> Complexes:
        """The source's field at each element. Fast solvers add the receivers' legs themselves."""
        amplitude: float = 10 ** (self.source_gain_db / 20)
        return amplitude * self.aperture.leg(self.source)

    def illumination(self, toward: Point) -> Complexes:
        return self.incident

    def excite(self, weights: Complexes) -> Complexes:
        """What leaves each element."""
        shape = self.aperture.shape
        if np.shape(weights) != shape or not np.isfinite(weights).all():
            raise ProblemError(
                f"The weights do not fit the surface. Give {shape[0]}×{shape[1]} finite values."
            )
        return self.incident * weights

    def paths(
        self, receivers: Sequence[Point], frequencies_hz: Sequence[float] | None = None
    ) -> Paths:
        band = [self] if frequencies_hz is None else list(map(self._at, frequencies_hz))
        coefficients = np.empty((len(receivers), len(band), *self.aperture.shape), np.complex128)
        for index, receiver in enumerate(receivers):
            coefficients[index] = [each.incident * each.aperture.leg(receiver) for each in band]
        return Paths(coefficients, np.zeros(coefficients.shape[:2], np.complex128))

    def _at(self, frequency_hz: float) -> FreeSpace:
        return FreeSpace(self.aperture.at(frequency_hz), self.source, self.source_gain_db)


@dataclass(frozen=True)
class LinkBudget:
    """`sent_dbm` goes into the source's antenna, which stands `source_m` from the surface."""

    wavelength_m: float
    sent_dbm: float
    source_m: float

    def dbm(self, receiver_m: float, receiver_gain_db: float = 0.0) -> float:
        """The power that a receiver at this distance gets through a gain of 0 dB."""
        return float(self.map_dbm(receiver_m)) + receiver_gain_db

    def map_dbm(self, receivers_m: ArrayLike) -> Floats:
        """The same for many distances, and an antenna without gain."""
        return self.sent_dbm - self._loss_db(self.source_m) - self._loss_db(receivers_m)

    def _loss_db(self, distance_m: ArrayLike) -> Floats:
        return np.asarray(20 * np.log10(4 * np.pi * np.asarray(distance_m) / self.wavelength_m))


def band_steps_hz(frequency_hz: float, bandwidth_hz: float, steps: int | None = None) -> Floats:
    """The middles of equal parts of a band. Without one, the carrier."""
    steps = steps or min(max(math.ceil(bandwidth_hz / BAND_STEP_HZ), FEWEST_STEPS), MOST_STEPS)
    shares = (np.arange(steps) + 0.5) / steps - 0.5 if bandwidth_hz else np.zeros(1)
    return np.asarray(frequency_hz + bandwidth_hz * shares)


def nearest_steps(known_hz: ArrayLike, wanted_hz: ArrayLike) -> Indices:
    """For each wanted frequency, the index of the nearest known one."""
    return np.asarray(np.abs(np.asarray(wanted_hz)[:, None] - np.asarray(known_hz)).argmin(axis=1))


def _mean_db(fields: Complexes | Floats, steady: Floats | float = 0.0) -> Floats:
    gains = np.mean(np.abs(fields) ** 2, axis=1) + steady
    return np.asarray(10 * np.log10(np.maximum(gains, LEAST_GAIN)))
