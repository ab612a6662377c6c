"""The grid of elements, and the path from each to one point, as a plane or a spherical wave.

Arrays of elements are indexed [column, row].
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from optimizer.model.arrays import Complexes, Floats
from optimizer.model.geometry import Point

SPEED_OF_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True)
class Gaps:
    """Extra room between panels of this many columns and rows. The panels tile the surface."""

    panel_shape: tuple[int, int]
    wavelengths: tuple[float, float]


@dataclass(frozen=True)
class Aperture:
    """The grid of elements at one frequency."""

    columns: int
    rows: int
    column_spacing_wavelengths: float
    row_spacing_wavelengths: float
    element_gain_db: float
    frequency_hz: float
    gaps: Gaps | None = None

    @property
    def spacings_wavelengths(self) -> tuple[float, float]:
        """Between the columns of a panel, and between its rows."""
        return self.column_spacing_wavelengths, self.row_spacing_wavelengths

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns, self.rows

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def size_wavelengths(self) -> Floats:
        """Width and height. A focused beam is about the inverse of each wide, in u and in v."""
        size = np.multiply(self.shape, self.spacings_wavelengths)
        if self.gaps:
            size += (np.divide(self.shape, self.gaps.panel_shape) - 1) * self.gaps.wavelengths
        return size

    @property
    def fraunhofer_m(self) -> float:
        """2 D² / λ, with D the diagonal."""
        return 2 * float(np.square(self.size_wavelengths).sum()) * self.wavelength_m

    def at(self, frequency_hz: float) -> Self:
        """The same elements, as many metres apart, at another frequency."""
        ratio, gaps = frequency_hz / self.frequency_hz, self.gaps
        if gaps:
            gaps = Gaps(
                gaps.panel_shape, (gaps.wavelengths[0] * ratio, gaps.wavelengths[1] * ratio)
            )
        return replace(
            self,
            column_spacing_wavelengths=self.column_spacing_wavelengths * ratio,
            row_spacing_wavelengths=self.row_spacing_wavelengths * ratio,
            frequency_hz=frequency_hz,
            gaps=gaps,
        )

    @property
    def size_m(self) -> Floats:
        return self.size_wavelengths * self.wavelength_m

    def axes_m(self) -> tuple[Floats, Floats]:
        """The y of each column and the z of each row."""
        return self._axis_m(0), self._axis_m(1)

    def _axis_m(self, axis: int) -> Floats:
        count = self.shape[axis]
        places = (np.arange(count) - (count - 1) / 2) * self.spacings_wavelengths[axis]
        if self.gaps:
            panels = np.arange(count) // self.gaps.panel_shape[axis]
            places += (panels - panels[-1] / 2) * self.gaps.wavelengths[axis]
        return np.asarray(places * self.wavelength_m, np.float64)

    def element_pattern(self, cosine: ArrayLike) -> Floats:
        """Linear power gain of one element, by the cosine of the angle from +x."""
        peak = 10 ** (self.element_gain_db / 10)
        return np.asarray(peak * np.maximum(cosine, 1e-30) ** (peak / 2 - 1), np.float64)

    def leg(self, point: Point) -> Complexes:
        """Field between each element and the point, less the centre's path loss and delay."""
        amplitude, extra_m = self.way(point)
        wavenumber = 2 * np.pi / self.wavelength_m
        return np.asarray(amplitude * np.exp(-1j * wavenumber * extra_m), np.complex128)

    def way(self, point: Point) -> tuple[Floats, Floats]:
        """The size of that field, and how much longer each element's way is than the centre's."""
        y_m, z_m = np.meshgrid(*self.axes_m(), indexing="ij")
        x, u, v = point.unit
        if point.distance_m is None:
            amplitude, extra_m = np.sqrt(self.element_pattern(x)), -(y_m * u + z_m * v)
        else:
            centre_m = point.distance_m
            range_m = np.sqrt(
                (centre_m * x) ** 2 + (centre_m * u - y_m) ** 2 + (centre_m * v - z_m) ** 2
            )
            amplitude = np.sqrt(self.element_pattern(centre_m * x / range_m)) * centre_m / range_m
            extra_m = range_m - centre_m
        return np.broadcast_to(amplitude, self.shape), extra_m
