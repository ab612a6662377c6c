"""The far-field pattern of a surface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import (
    Complexes,
    Flags,
    Floats,
    Indices,
    Reals,
    Singles,
    phasors,
)
from optimizer.model.geometry import direction_cosines

BLOCK_POINTS = 2**15
OVERSAMPLING = 8

_Transform = Callable[[Singles], Singles]


@dataclass(frozen=True, eq=False)
class Directions:
    """Direction cosines, and what multiplies the array's power there: element pattern over mask."""

    u: Floats
    v: Floats
    factor: Floats

    @classmethod
    def toward(
        cls, aperture: Aperture, azimuth_deg: Floats, zenith_deg: Floats, mask_db: ArrayLike = 0.0
    ) -> Self:
        ahead, u, v = direction_cosines(azimuth_deg, zenith_deg)
        pattern = aperture.element_pattern(ahead)
        u, v = np.broadcast_arrays(u, v)
        return cls(u, v, pattern / 10 ** (np.asarray(mask_db) / 10))

    @classmethod
    def join(cls, *parts: Directions) -> Self:
        rows = [np.empty((3, 0)), *(np.array([part.u, part.v, part.factor]) for part in parts)]
        return cls(*np.concatenate(rows, axis=1))

    def __len__(self) -> int:
        return self.u.size

    def __getitem__(self, which: Indices | Flags | slice) -> Directions:
        return Directions(self.u[which], self.v[which], self.factor[which])


def steering(
    aperture: Aperture, axis: int, cosines: Floats, lines: Indices | slice = slice(None)
) -> Singles:
    """The phase factor of each column (axis 0) or row (axis 1), in a row for each cosine."""
    turns = np.outer(cosines, aperture.axes_m()[axis][lines] / aperture.wavelength_m)
    # Whole turns go first, so that single precision is enough for the rest.
    return phasors((2 * np.pi * (turns - np.rint(turns))).astype(np.float32))


def power_at(aperture: Aperture, excitation: Complexes, directions: Directions) -> Floats:
    """Gain over mask in each direction, summed element by element."""
    power = np.empty(len(directions))
    count = BLOCK_POINTS * 8 // max(aperture.shape)
    for first in range(0, len(directions), count):
        part = directions[first : first + count]
        by_row = steering(aperture, 0, part.u) @ excitation.astype(np.complex64)
        field = np.einsum("pr,pr->p", by_row, steering(aperture, 1, part.v))
        power[first : first + count] = part.factor * np.abs(field).astype(np.float64) ** 2
    return power


def array_power(
    aperture: Aperture, excitation: Complexes, azimuths_deg: Floats, zeniths_deg: Floats
) -> Reals:
    """|Array factor|² on a grid indexed [zenith, azimuth], within 0.01 dB outside deep nulls.

    Each zenith is a line array: its pattern is found at even steps of u, and read off by a cubic.
    """
    uneven = aperture.gaps is not None and aperture.gaps.wavelengths[0] > 0
    transform, length, bins_per_u = (_by_sum if uneven else _by_fft)(aperture)
    zeniths = np.radians(zeniths_deg)
    lines = steering(aperture, 1, np.cos(zeniths)) @ excitation.T.astype(np.complex64)
    bins = np.sin(np.radians(azimuths_deg)) * bins_per_u
    power = np.empty((zeniths.size, bins.size), np.float32)
    count = max(BLOCK_POINTS // max(bins.size, length // 4), 1)
    for first in range(0, zeniths.size, count):
        rows = slice(first, first + count)
        spectra = transform(lines[rows])
        power[rows] = np.abs(_cubic(spectra, np.outer(np.sin(zeniths[rows]), bins))) ** 2
    return power


def _by_fft(aperture: Aperture) -> tuple[_Transform, int, float]:
    """The map from lines of even columns to their patterns, its bins, and bins to a unit of u."""
    length = OVERSAMPLING * 16 * -(-aperture.columns // 16)

    def transform(lines: Singles) -> Singles:
        padded = np.zeros((len(lines), length), np.complex64)
        padded[:, np.arange(aperture.columns) - aperture.columns // 2] = lines
        return np.asarray(np.fft.ifft(padded, norm="forward"), np.complex64)

    return transform, length, aperture.column_spacing_wavelengths * length


def _by_sum(aperture: Aperture) -> tuple[_Transform, int, float]:
    """The same for any columns. Their pattern has no period, so the bins reach past |u| = 1."""
    bins_per_u = int(np.ceil(OVERSAMPLING * aperture.size_wavelengths[0]))
    length = 2 * (bins_per_u + 3)
    waves = steering(aperture, 0, np.asarray(np.fft.fftfreq(length) * length / bins_per_u)).T
    return lambda lines: lines @ waves, length, bins_per_u


@dataclass(frozen=True, eq=False)
class Radiation:
    """What leaves the elements at each frequency of a band, scaled so that the powers add."""

    parts: list[tuple[Aperture, Complexes]]

    def power_at(self, directions: Directions) -> Floats:
        first, *others = (power_at(*part, directions) for part in self.parts)
        return sum(others, first)

    def array_power(self, azimuths_deg: Floats, zeniths_deg: Floats) -> Reals:
        powers = (array_power(*part, azimuths_deg, zeniths_deg) for part in self.parts)
        return sum(powers, next(powers))


def _cubic(periods: Singles, places: Floats) -> Singles:
    """Interpolate each periodic row at its own fractional indices."""
    count, length = periods.shape
    table = np.concatenate([periods[:, -1:], periods, periods[:, :3]], axis=1).ravel()
    places = places - length * np.floor(places / length)
    whole = places.astype(np.intp)
    t = (places - whole).astype(np.float32)
    whole += (length + 4) * np.arange(count)[:, None]
    inner, outer = (t + 1) * (t - 2) / 2, t * (t - 1) / 6
    taps = (outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1))
    result = np.zeros(places.shape, np.complex64)
    for shift, tap in enumerate(taps):
        result += table[shift:].take(whole) * tap
    return result
