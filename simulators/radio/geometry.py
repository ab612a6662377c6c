"""Where things are, in metres from the surface's centre. The surface faces +x and z is up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Cells = tuple[NDArray[np.intp], NDArray[np.intp]]

FRONT = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True)
class Surface:
    columns: int
    rows: int
    column_spacing_wavelengths: float
    row_spacing_wavelengths: float
    element_gain_db: float
    frequency_hz: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns, self.rows

    @property
    def wavelength_m(self) -> float:
        return speed_of_light / self.frequency_hz

    def positions_m(self) -> Floats:
        """The place of each element as drawn, indexed [column, row, axis]."""
        column, row = np.indices(self.shape)
        y, z = column * self.column_spacing_wavelengths, row * self.row_spacing_wavelengths
        corner = np.stack([0 * y, y, z], axis=-1) * self.wavelength_m
        return np.asarray(corner - corner.mean(axis=(0, 1)), np.float64)


@dataclass(frozen=True)
class Antenna:
    """`gain_db` is net of its cable. The distance of a plane wave sets only its path loss."""

    azimuth_deg: float
    zenith_deg: float
    distance_m: float
    gain_db: float = 0.0
    plane_wave: bool = False

    @property
    def direction(self) -> Floats:
        level = np.exp(1j * np.radians(self.azimuth_deg)) * np.sin(np.radians(self.zenith_deg))
        return np.array([level.real, level.imag, np.cos(np.radians(self.zenith_deg))])


@dataclass(frozen=True)
class Mount:
    """A panel on the wall: the cells it covers, and its turn counter-clockwise from the front."""

    id: str
    column: int
    row: int
    columns: int
    rows: int
    orientation_deg: int = 0
    direction: int = 1

    @property
    def motors(self) -> int:
        return self.columns * self.rows

    def cells(self) -> Cells:
        """The surface's column and row under each motor, by turning the panel about its centre."""
        sideways = self.orientation_deg % 180 != 0
        up, across = np.divmod(np.arange(self.motors), self.rows if sideways else self.columns)
        upright = across + 1j * up
        turned = (upright - upright.mean()) * np.exp(1j * np.radians(self.orientation_deg))
        centre = complex(self.column + (self.columns - 1) / 2, self.row + (self.rows - 1) / 2)
        place = np.round(centre + turned)
        return place.real.astype(np.intp), place.imag.astype(np.intp)


def rotate(vectors: Floats, axis_rad: Floats) -> Floats:
    """Turn vectors about an axis whose length is the angle (Rodrigues)."""
    angle = float(np.linalg.norm(axis_rad))
    if angle == 0:
        return vectors
    axis = axis_rad / angle
    along = (vectors @ axis)[..., None] * axis
    turned = along + (vectors - along) * np.cos(angle) + np.cross(axis, vectors) * np.sin(angle)
    return np.asarray(turned, np.float64)
