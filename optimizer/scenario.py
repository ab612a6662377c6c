"""A coverage scenario in angles: the surface, its source, and what to cover."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from optimizer.levels import Levels
from optimizer.propagation import Aperture, Point
from optimizer.zones import Azimuth, Settings, Zenith, ZenithRange, Zone

MAX_SIDE = 1024
MAX_ELEMENTS = 512 * 512
MAX_SIDE_WAVELENGTHS = 1024
MAX_ZONES = 32


class Surface(Settings):
    columns: int = Field(ge=1, le=MAX_SIDE)
    rows: int = Field(ge=1, le=MAX_SIDE)
    spacing_wavelengths: float = Field(ge=0.01, le=10)
    row_spacing_wavelengths: float | None = Field(None, ge=0.01, le=10)
    """Between rows, when it differs from the spacing between columns."""
    element_gain_db: float = Field(le=20)
    phase_bits: int | None = Field(None, ge=1, le=16)
    phase_levels: int | None = Field(None, ge=2, le=2**16)
    """Evenly spaced levels whose number is not a power of two."""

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
    def _within_limits(self) -> Self:
        if self.phase_bits is not None and self.phase_levels is not None:
            raise ValueError("the levels are given twice. Keep phase_bits or phase_levels.")
        if self.columns * self.rows > MAX_ELEMENTS:
            raise ValueError(
                f"{self.columns}×{self.rows} elements are more than can be designed. "
                f"Use at most {MAX_ELEMENTS:,} (512×512)."
            )
        across, down = self.spacings_wavelengths
        if (side := max(self.columns * across, self.rows * down)) > MAX_SIDE_WAVELENGTHS:
            raise ValueError(
                f"the surface is {side:g} wavelengths across. Keep it within "
                f"{MAX_SIDE_WAVELENGTHS}, and check that the spacing is in wavelengths."
            )
        return self

    @property
    def spacings_wavelengths(self) -> tuple[float, float]:
        """Between columns, and between rows."""
        return self.spacing_wavelengths, self.row_spacing_wavelengths or self.spacing_wavelengths

    @property
    def levels(self) -> Levels | None:
        """None when any phase can be set."""
        count = 2**self.phase_bits if self.phase_bits else self.phase_levels
        return Levels.uniform(count) if count else None

    def aperture(self, frequency_ghz: float) -> Aperture:
        across, down = self.spacings_wavelengths
        return Aperture(
            self.columns, self.rows, across, down, self.element_gain_db, frequency_ghz * 1e9
        )


class Source(Settings):
    azimuth_deg: Azimuth
    zenith_deg: Zenith
    gain_db: float = Field(ge=-100, le=100)
    distance_m: float | None = Field(None, ge=1e-3, le=1e9)
    """Without it the source is a plane wave."""

    @model_validator(mode="after")
    def _lights_the_face(self) -> Self:
        if abs(self.azimuth_deg) == 90 or self.zenith_deg in (0, 180):
            raise ValueError(
                "the source lies in the plane of the surface, and cannot light it. "
                "Move it in front of the surface."
            )
        return self


class Target(Zone):
    sample_step_deg: float | None = Field(None, ge=0.5, le=90)
    """Only directions on this grid count, in every zone and among the sidelobes."""
    distance_m: float | None = Field(None, gt=0)
    """To the nearest receiver. Only used to warn when that is not in the far field."""


class Sidelobes(Settings):
    gap_db: float | None = Field(default=None, ge=-60, le=60)
    """Without it the sidelobes are measured, but not constrained."""
    guard_deg: float = Field(default=10.0, ge=0, le=180)
    zenith_deg: ZenithRange = (90.0, 180.0)
    """Where sidelobes count: below the horizon, unless told otherwise."""


class Tolerance(Settings):
    phase_rms_deg: float = Field(gt=0, le=90)
    keep_margin: bool = False
    """Widen the design's gap until 95% of builds meet the required one."""


class Scenario(Settings):
    version: Literal[1] = 1
    name: str | None = Field(None, min_length=1, max_length=200)
    frequency_ghz: float = Field(ge=1e-3, le=1e4)
    surface: Surface
    source: Source
    target: Target
    zones: tuple[Zone, ...] = Field((), max_length=MAX_ZONES)
    """Further areas to cover, each at its own level."""
    sidelobes: Sidelobes = Sidelobes()
    tolerance: Tolerance | None = None

    @model_validator(mode="after")
    def _can_be_sampled(self) -> Self:
        if self.target.sample_step_deg and any(zone.shape == "ellipse" for zone in self.areas):
            raise ValueError(
                "sample_step_deg is not defined for an ellipse. "
                "Remove it to cover the whole area, or use a rectangle or a polygon."
            )
        return self

    @property
    def areas(self) -> tuple[Zone, ...]:
        """The target, then the further zones."""
        return (self.target, *self.zones)

    @property
    def aperture(self) -> Aperture:
        return self.surface.aperture(self.frequency_ghz)

    @property
    def source_point(self) -> Point:
        return Point(self.source.azimuth_deg, self.source.zenith_deg, self.source.distance_m)

    @property
    def centre(self) -> Point:
        """The middle of the target, in the far field."""
        return Point(*self.target.centre_deg)
