"""The keys that describe a surface and its antennas, with one set of limits for every file.

Stored digests hash these tables as they are dumped, so the order of their keys has to stay.
"""

from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from optimizer.model.aperture import Aperture
from optimizer.model.geometry import Point
from optimizer.model.levels import Levels

MAX_SIDE = 1024
MAX_ELEMENTS = 512 * 512
MAX_SIDE_WAVELENGTHS = 1024


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _in_front(azimuth_deg: float) -> float:
    if abs(azimuth_deg) > 90:
        raise ValueError(
            f"azimuth {azimuth_deg:g}° is behind the surface. "
            "Keep it between -90 and 90, or turn the surface."
        )
    return azimuth_deg


def _pole_to_pole(zenith_deg: float) -> float:
    if not 0 <= zenith_deg <= 180:
        raise ValueError(
            f"zenith {zenith_deg:g}° is behind the surface. "
            "Keep it between 0 (straight up) and 180 (straight down); 90 is the horizon."
        )
    return zenith_deg


Azimuth = Annotated[float, AfterValidator(_in_front)]
Zenith = Annotated[float, AfterValidator(_pole_to_pole)]
Side = Annotated[int, Field(ge=1, le=MAX_SIDE)]
Spacing = Annotated[float, Field(ge=1e-9, le=10)]
Gigahertz = Annotated[float, Field(ge=1e-9, le=1e4)]
Decibels = Annotated[float, Field(ge=-200, le=200)]
Distance = Annotated[float, Field(gt=0, le=1e9)]
# Wide enough for map coordinates, such as UTM.
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Place = tuple[Metres, Metres, Metres]


class Grid(Settings):
    """The elements of a surface."""

    columns: Side
    rows: Side
    spacing_wavelengths: Spacing = 0.5
    row_spacing_wavelengths: Spacing | None = None
    """Between rows, when it differs from the spacing between columns."""
    element_gain_db: float = Field(default=4.0, le=20)

    @field_validator("element_gain_db")
    @classmethod
    def _half_space(cls, gain_db: float) -> float:
        if gain_db < 3:
            raise ValueError(
                f"with {gain_db:g} dB the element pattern is infinite along the surface. "
                "Give 3 dB or more: that is an element that radiates evenly into half of space."
            )
        return gain_db

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.columns * self.rows > MAX_ELEMENTS:
            raise ValueError(
                f"a surface of {self.columns}×{self.rows} elements is too large. "
                f"Use at most {MAX_ELEMENTS:,} (512×512)."
            )
        return self

    @property
    def spacings_wavelengths(self) -> tuple[float, float]:
        """Between columns, and between rows."""
        return self.spacing_wavelengths, self.row_spacing_wavelengths or self.spacing_wavelengths

    def aperture(self, frequency_ghz: float) -> Aperture:
        across, down = self.spacings_wavelengths
        return Aperture(
            self.columns, self.rows, across, down, self.element_gain_db, frequency_ghz * 1e9
        )


class Surface(Grid):
    """A grid to design for. A site's levels follow from its mechanics instead."""

    phase_bits: int | None = Field(None, ge=1, le=16)
    phase_levels: int | None = Field(None, ge=2, le=2**16)
    """Evenly spaced levels whose number is not a power of two."""

    @model_validator(mode="after")
    def _can_be_designed(self) -> Self:
        if self.phase_bits is not None and self.phase_levels is not None:
            raise ValueError("the levels are given twice. Keep phase_bits or phase_levels.")
        across, down = self.spacings_wavelengths
        if (side := max(self.columns * across, self.rows * down)) > MAX_SIDE_WAVELENGTHS:
            raise ValueError(
                f"the surface is {side:g} wavelengths across. Keep it within "
                f"{MAX_SIDE_WAVELENGTHS}, and check that the spacing is in wavelengths."
            )
        return self

    @property
    def levels(self) -> Levels | None:
        """None when any phase can be set."""
        count = 2**self.phase_bits if self.phase_bits else self.phase_levels
        return Levels.uniform(count) if count else None


class MountedSurface(Surface):
    """A surface on a floor plan."""

    position_m: Place
    """Of its centre."""
    heading_deg: float = Field(ge=-360, le=360)
    """Where it faces, from the plan's +x toward +y."""
    tilt_deg: float = Field(0.0, ge=-90, le=90)
    """Downward. At 90 it hangs flat from a ceiling."""


class Bearing(Settings):
    """The direction of an antenna from the surface's centre."""

    azimuth_deg: Azimuth
    zenith_deg: Zenith

    @field_validator("azimuth_deg", "zenith_deg")
    @classmethod
    def _faces_the_surface(cls, angle_deg: float, info: ValidationInfo) -> float:
        if angle_deg in ((-90, 90) if info.field_name == "azimuth_deg" else (0, 180)):
            raise ValueError(
                f"at {angle_deg:g}° an antenna lies in the plane of the surface, where the "
                "elements do not radiate. Move it in front of the surface."
            )
        return angle_deg


class Position(Bearing):
    distance_m: Distance

    @property
    def point(self) -> Point:
        return Point(self.azimuth_deg, self.zenith_deg, self.distance_m)


class Antenna(Position):
    """One end of an installed link."""

    gain_db: Decibels = 0.0
    cable_loss_db: float = Field(default=0.0, ge=0, le=200)

    @property
    def net_gain_db(self) -> float:
        return self.gain_db - self.cable_loss_db


class Source(Bearing):
    """The source of a design in angles, which needs no link budget."""

    gain_db: Decibels
    distance_m: Distance | None = None
    """Without it the source is a plane wave."""

    @property
    def point(self) -> Point:
        return Point(self.azimuth_deg, self.zenith_deg, self.distance_m)


class InstalledSource(Antenna):
    """The source of a site."""

    power_dbm: Decibels
    plane_wave: bool = False

    @property
    def point(self) -> Point:
        """Where the wavefront comes from. The distance of a plane wave sets only its path loss."""
        return Point(
            self.azimuth_deg, self.zenith_deg, None if self.plane_wave else self.distance_m
        )


class PlacedSource(Settings):
    """The source on a floor plan."""

    position_m: Place
    power_dbm: Decibels
    gain_db: Decibels
