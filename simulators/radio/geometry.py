"""Where things are, in metres from the surface's centre. The surface faces +x and z is up."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import speed_of_light

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Cells = tuple[NDArray[np.intp], NDArray[np.intp]]
Polarization = Literal["circular", "vertical", "horizontal", "slant"]

FRONT = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True)
class Surface:
    columns: int
    rows: int
    column_spacing_wavelengths: float
    row_spacing_wavelengths: float
    element_gain_db: float
    frequency_hz: float
    panel_shape: tuple[int, int] = (1, 1)
    gaps_wavelengths: tuple[float, float] = (0.0, 0.0)
    """Extra room after every `panel_shape` columns and rows."""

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
        y = y + column // self.panel_shape[0] * self.gaps_wavelengths[0]
        z = z + row // self.panel_shape[1] * self.gaps_wavelengths[1]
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
    polarization: Polarization | None = None
    """Without it, the one that the elements are made for."""
    cable_loss_db: float = 0.0
    """Already in `gain_db`. The pattern follows from the gain before it."""

    @property
    def direction(self) -> Floats:
        level = np.exp(1j * np.radians(self.azimuth_deg)) * np.sin(np.radians(self.zenith_deg))
        return np.array([level.real, level.imag, np.cos(np.radians(self.zenith_deg))])

    def moved_to(self, other: Antenna) -> Antenna:
        return replace(
            other,
            gain_db=self.gain_db,
            polarization=self.polarization,
            cable_loss_db=self.cable_loss_db,
        )


@dataclass(frozen=True)
class Pose:
    """Where the surface hangs on the plan. It is tilted downward, and then turned about z."""

    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    heading_deg: float = 0.0
    tilt_deg: float = 0.0

    @property
    def axes(self) -> Floats:
        """The surface's x, y and z on the plan, as rows."""
        tilted = rotate(np.eye(3), np.radians([0, self.tilt_deg, 0]))
        return rotate(tilted, np.radians([0, 0, self.heading_deg]))

    def place_m(self, antenna: Antenna) -> Floats:
        return np.asarray(self.position_m + antenna.distance_m * antenna.direction @ self.axes)

    def put(self, antenna: Antenna, place_m: ArrayLike) -> Antenna:
        """The same antenna at a place on the plan."""
        x, y, z = (self.axes @ (np.asarray(place_m) - self.position_m)).tolist()
        return replace(
            antenna,
            azimuth_deg=float(np.degrees(np.arctan2(y, x))),
            zenith_deg=float(np.degrees(np.arctan2(np.hypot(x, y), z))),
            distance_m=float(np.linalg.norm([x, y, z])),
            plane_wave=False,
        )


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
    block: tuple[int, int] = (1, 1)
    motor_map: tuple[tuple[int, ...], ...] = ()
    """Gears on the upright panel: equal blocks, or else each element's motor, top row first."""

    @property
    def motors(self) -> int:
        return int(self.drives().max()) + 1

    def drives(self) -> NDArray[np.intp]:
        """The motor behind each of the cells."""
        up, across = self._upright()
        if self.motor_map:
            return np.asarray(np.array(self.motor_map)[-1 - up, across], np.intp)
        wide, high = self.block
        return np.asarray(up // high * ((across[-1] + 1) // wide) + across // wide, np.intp)

    def _upright(self) -> Cells:
        across = self.rows if self.orientation_deg % 180 else self.columns
        return np.divmod(np.arange(self.columns * self.rows), across)

    def cells(self) -> Cells:
        """The surface's column and row of each element, by turning the panel about its centre."""
        up, across = self._upright()
        upright = across + 1j * up
        turned = (upright - upright.mean()) * np.exp(1j * np.radians(self.orientation_deg))
        centre = complex(self.column + (self.columns - 1) / 2, self.row + (self.rows - 1) / 2)
        place = np.round(centre + turned)
        return place.real.astype(np.intp), place.imag.astype(np.intp)


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def dot[Number: (np.float64, np.complex128)](
    a: NDArray[Number], b: Floats | NDArray[Number]
) -> NDArray[Number]:
    """Written out, since numpy is slow to sum along so short an axis."""
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2])


def rotate(vectors: Floats, axis_rad: Floats) -> Floats:
    """Turn vectors about an axis whose length is the angle (Rodrigues)."""
    angle = float(np.linalg.norm(axis_rad))
    if angle == 0:
        return vectors
    axis = axis_rad / angle
    along = (vectors @ axis)[..., None] * axis
    turned = along + (vectors - along) * np.cos(angle) + np.cross(axis, vectors) * np.sin(angle)
    return np.asarray(turned, np.float64)
