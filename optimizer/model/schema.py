"""The keys that describe a surface and its antennas, with one set of limits for every file.

Stored digests hash these tables as they are dumped, so the order of their keys has to stay.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from optimizer.errors import SettingError
from optimizer.model.aperture import SPEED_OF_LIGHT_M_S, Aperture, Gaps
from optimizer.model.geometry import Point, Pose
from optimizer.model.levels import Levels

MAX_SIDE = 1024
MAX_ELEMENTS = 512 * 512
MAX_SIDE_WAVELENGTHS = 1024
MAX_RELATIVE_BAND = 0.5


QUIET = "quiet"
"""Marks a key that is not dumped while it has its default. Every key added to a released format
needs it, as in `Annotated[float, QUIET]`, or the digests that users have stored would change."""


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        dumped: dict[str, Any] = dump(self)
        unused = self._unused_keys()
        return {name: value for name, value in dumped.items() if name not in unused}

    def _unused_keys(self) -> set[str]:
        return {
            name
            for name, field in type(self).model_fields.items()
            if QUIET in field.metadata and getattr(self, name) == field.default
        }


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
Millimetres = Annotated[float, Field(gt=0, le=1e5)]
Gap = Annotated[float, Field(ge=0, le=1e4)]
Megahertz = Annotated[float, Field(gt=0, le=1e6)]
Polarization = Literal["circular", "vertical", "horizontal", "slant"]
"""Circular is the hand that the elements are made for."""
Place = tuple[Metres, Metres, Metres]


class Grid(Settings):
    """The elements of a surface."""

    columns: Side
    rows: Side
    spacing_wavelengths: Spacing = 0.5
    row_spacing_wavelengths: Spacing | None = None
    """Between rows, when it differs from the spacing between columns."""
    element_gain_db: float = Field(default=4.0, le=20)
    spacing_mm: Annotated[Millimetres | None, QUIET] = None
    row_spacing_mm: Annotated[Millimetres | None, QUIET] = None
    """These two take the place of the spacings in wavelengths."""
    panel_columns: Annotated[Side | None, QUIET] = None
    panel_rows: Annotated[Side | None, QUIET] = None
    gap_mm: Annotated[Gap, QUIET] = 0.0
    """Between neighbouring panels, on top of the spacing."""
    row_gap_mm: Annotated[Gap | None, QUIET] = None
    leak_db: Annotated[Annotated[float, Field(ge=-60, le=0)] | None, QUIET] = None
    """What a rotated element reflects like a plain mirror, against what it steers."""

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

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        for name in ("spacing", "row_spacing"):
            key = f"{name}_wavelengths"
            if getattr(self, f"{name}_mm") and key in self.model_fields_set and getattr(self, key):
                raise ValueError(
                    f"the spacing is given twice. Keep {name}_mm or {name}_wavelengths."
                )
        return self

    @model_validator(mode="after")
    def _whole_panels(self) -> Self:
        for side, panel in (("columns", self.panel_columns), ("rows", self.panel_rows)):
            if panel and getattr(self, side) % panel:
                raise SettingError(
                    f"{getattr(self, side)} {side} are no whole number of panels of {panel}. "
                    "Correct one of the two.",
                    (f"panel_{side}",),
                )
        if (self.gap_mm or self.row_gap_mm) and not (self.panel_columns and self.panel_rows):
            raise ValueError("gaps lie between panels. Give panel_columns and panel_rows too.")
        return self

    def _unused_keys(self) -> set[str]:
        return super()._unused_keys() | ({"spacing_wavelengths"} if self.spacing_mm else set())

    def aperture(self, frequency_ghz: float) -> Aperture:
        per_mm = frequency_ghz * 1e6 / SPEED_OF_LIGHT_M_S
        across = self.spacing_mm * per_mm if self.spacing_mm else self.spacing_wavelengths
        down = self.row_spacing_mm * per_mm if self.row_spacing_mm else self.row_spacing_wavelengths
        gaps_mm = self.gap_mm, self.gap_mm if self.row_gap_mm is None else self.row_gap_mm
        gaps = None
        if any(gaps_mm) and self.panel_columns and self.panel_rows:
            wavelengths = gaps_mm[0] * per_mm, gaps_mm[1] * per_mm
            gaps = Gaps((self.panel_columns, self.panel_rows), wavelengths)
        frequency_hz = frequency_ghz * 1e9
        return Aperture(
            *self.shape, across, down or across, self.element_gain_db, frequency_hz, gaps
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns, self.rows


class Surface(Grid):
    """A grid to design for. A site's levels follow from its mechanics instead."""

    phase_bits: int | None = Field(None, ge=1, le=16)
    phase_levels: int | None = Field(None, ge=2, le=2**16)
    """Evenly spaced levels whose number is not a power of two."""

    @model_validator(mode="after")
    def _levels_given_once(self) -> Self:
        if self.phase_bits is not None and self.phase_levels is not None:
            raise ValueError("the levels are given twice. Keep phase_bits or phase_levels.")
        return self

    def check_size(self, frequency_ghz: float) -> None:
        """For a scenario's validator, which knows the frequency."""
        if (side := self.aperture(frequency_ghz).size_wavelengths.max()) > MAX_SIDE_WAVELENGTHS:
            raise SettingError(
                f"the surface is {side:g} wavelengths across. Keep it within "
                f"{MAX_SIDE_WAVELENGTHS}, and check the unit of the spacing.",
                ("surface",),
            )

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
    element: Annotated[Literal["rotation", "table"], QUIET] = "rotation"
    """A table element keeps the polarization that it reflects. A rotated one has a hand."""
    handedness: Annotated[Literal["right", "left"], QUIET] = "right"

    @property
    def pose(self) -> Pose:
        return Pose(self.position_m, self.heading_deg, self.tilt_deg)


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


class Location(Position):
    """A position that a site may give on the plan instead. Its angles are then worked out."""

    position_m: Annotated[Place | None, QUIET] = None

    def moved_to(self, point: Point) -> Self:
        return self.model_copy(update=vars(point) | {"position_m": None})


class Antenna(Location):
    """One end of an installed link."""

    gain_db: Decibels = 0.0
    cable_loss_db: float = Field(default=0.0, ge=0, le=200)
    polarization: Annotated[Polarization | None, QUIET] = None
    """Without it, the one that the elements are made for."""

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
    polarization: Annotated[Polarization | None, QUIET] = None
    """Without it, the one that the elements are made for."""


def check_band(frequency_ghz: float, bandwidth_mhz: float | None) -> None:
    """For the validator of a file that has both keys."""
    if bandwidth_mhz and bandwidth_mhz > MAX_RELATIVE_BAND * 1000 * frequency_ghz:
        raise SettingError(
            f"{bandwidth_mhz:g} MHz is over {MAX_RELATIVE_BAND:.0%} of the frequency. "
            "Give the width of one carrier, in MHz.",
            ("bandwidth_mhz",),
        )
