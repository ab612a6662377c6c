"""The far-field pattern of a surface."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from optimizer.errors import ProblemError
from optimizer.levels import Flags, Indices
from optimizer.problem import Reals, Singles
from optimizer.propagation import Aperture, Complexes, Floats, Point
from optimizer.scenario import Scenario

FLOOR = 1e-30
BLOCK_POINTS = 2**15
OVERSAMPLING = 8


def decibels(power: ArrayLike) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, FLOOR)), np.float64)


def angles_deg(weights: Complexes) -> Floats:
    """In [0°, 360°), without the digits that are only rounding noise."""
    return np.round(np.angle(weights, deg=True) % 360, 9) % 360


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
        azimuth, zenith = np.radians(azimuth_deg), np.radians(zenith_deg)
        pattern = aperture.element_pattern(np.sin(zenith) * np.cos(azimuth))
        u, v = np.broadcast_arrays(np.sin(zenith) * np.sin(azimuth), np.cos(zenith))
        return cls(u, v, pattern / 10 ** (np.asarray(mask_db) / 10))

    @classmethod
    def join(cls, *parts: "Directions") -> Self:
        rows = [np.empty((3, 0)), *(np.array([part.u, part.v, part.factor]) for part in parts)]
        return cls(*np.concatenate(rows, axis=1))

    def __len__(self) -> int:
        return self.u.size

    def __getitem__(self, which: Indices | Flags | slice) -> "Directions":
        return Directions(self.u[which], self.v[which], self.factor[which])


class _Antenna(Protocol):
    @property
    def gain_db(self) -> float: ...


class Lit(Protocol):
    """A scenario of any kind, as far as it says what lights the surface."""

    @property
    def aperture(self) -> Aperture: ...

    @property
    def source_point(self) -> Point: ...

    @property
    def source(self) -> _Antenna: ...


def illumination(scenario: Lit) -> Complexes:
    """The source's field at each element, its gain included."""
    amplitude: float = 10 ** (scenario.source.gain_db / 20)
    return amplitude * scenario.aperture.leg(scenario.source_point)


def excite(scenario: Lit, weights: Complexes) -> Complexes:
    """What leaves each element."""
    shape = scenario.aperture.shape
    if np.shape(weights) != shape or not np.isfinite(weights).all():
        raise ProblemError(
            f"The weights do not fit the surface. Give {shape[0]}×{shape[1]} finite values."
        )
    return illumination(scenario) * weights


def steering(
    aperture: Aperture, axis: int, cosines: Floats, lines: Indices | slice = slice(None)
) -> Singles:
    """The phase factor of each column (axis 0) or row (axis 1), in a row for each cosine."""
    turns = np.outer(cosines, aperture.axes_m()[axis][lines] / aperture.wavelength_m)
    # Whole turns go first, so that single precision is enough for the rest.
    return phasors((2 * np.pi * (turns - np.rint(turns))).astype(np.float32))


def phasors(phases: Reals) -> Singles:
    """exp(j phases), several times faster than the complex exponential."""
    result = np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(phases), np.sin(phases)
    return result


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

    Each zenith is a line array: an oversampled FFT gives its pattern, and a cubic reads that off.
    """
    zeniths, length = np.radians(zeniths_deg), OVERSAMPLING * 16 * -(-aperture.columns // 16)
    lines = steering(aperture, 1, np.cos(zeniths)) @ excitation.T.astype(np.complex64)
    bins = np.sin(np.radians(azimuths_deg)) * aperture.column_spacing_wavelengths * length
    power = np.empty((zeniths.size, bins.size), np.float32)
    count = max(BLOCK_POINTS // max(bins.size, length // 4), 1)
    for first in range(0, zeniths.size, count):
        rows = slice(first, first + count)
        padded = np.zeros((len(lines[rows]), length), np.complex64)
        padded[:, np.arange(aperture.columns) - aperture.columns // 2] = lines[rows]
        spectra = np.asarray(np.fft.ifft(padded, norm="forward"), np.complex64)
        power[rows] = np.abs(_cubic(spectra, np.outer(np.sin(zeniths[rows]), bins))) ** 2
    return power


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


def gain_grid_db(
    scenario: Scenario, weights: Complexes, azimuths_deg: ArrayLike, zeniths_deg: ArrayLike
) -> Floats:
    """The gain on a grid, indexed [zenith, azimuth] as an image is. One of either gives a cut."""
    azimuths = np.atleast_1d(np.asarray(azimuths_deg, np.float64))
    zeniths = np.atleast_1d(np.asarray(zeniths_deg, np.float64))
    power = array_power(scenario.aperture, excite(scenario, weights), azimuths, zeniths)
    return decibels(power * Directions.toward(scenario.aperture, azimuths, zeniths[:, None]).factor)


def mask_grid_db(scenario: Scenario, azimuths_deg: ArrayLike, zeniths_deg: ArrayLike) -> Floats:
    """The highest mask of any zone on the same grid, and NaN outside them all."""
    grid = np.meshgrid(np.asarray(azimuths_deg, np.float64), np.asarray(zeniths_deg, np.float64))
    masks = [np.where(zone.covers(*grid), zone.mask_db(*grid), np.nan) for zone in scenario.areas]
    return np.asarray(np.fmax.reduce(masks), np.float64)
