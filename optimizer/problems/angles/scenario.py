"""A coverage scenario in angles: the surface, its source, and what to cover."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optimizer.errors import SettingError
from optimizer.model.aperture import Aperture
from optimizer.model.channel import FreeSpace
from optimizer.model.geometry import Point
from optimizer.model.schema import (
    QUIET,
    Gigahertz,
    Megahertz,
    Settings,
    Source,
    Surface,
    check_band,
)
from optimizer.problems.angles.zones import ZenithRange, Zone
from optimizer.problems.areas import MAX_ZONES
from optimizer.solver.tolerance import Tolerance

# These hold a design over a band to about a GiB and a few minutes.
MAX_TONES = 64
MAX_TONE_ELEMENTS = 8 * 512 * 512
TONES_PER_BEAMWIDTH, SPARE_TONES = 1.25, 2.5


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


class Scenario(Settings):
    version: Literal[1] = 1
    name: str | None = Field(None, min_length=1, max_length=200)
    frequency_ghz: Gigahertz
    surface: Surface
    source: Source
    target: Target
    zones: tuple[Zone, ...] = Field((), max_length=MAX_ZONES)
    """Further areas to cover, each at its own level."""
    sidelobes: Sidelobes = Sidelobes()
    tolerance: Tolerance | None = None
    bandwidth_mhz: Annotated[Megahertz | None, QUIET] = None

    @model_validator(mode="after")
    def _can_be_designed(self) -> Self:
        self.surface.check_size(self.frequency_ghz)
        check_band(self.frequency_ghz, self.bandwidth_mhz)
        return self

    @model_validator(mode="after")
    def _band_can_be_followed(self) -> Self:
        most = min(MAX_TONES, MAX_TONE_ELEMENTS // math.prod(self.surface.shape))
        if self.tone_count > most:
            widest_mhz = math.floor((most - SPARE_TONES) / self._tones_per_mhz)
            raise SettingError(
                f"over this band the pattern of so large a surface moves by too many beamwidths. "
                f"Use at most {widest_mhz} MHz, or a smaller surface.",
                ("bandwidth_mhz",),
            )
        return self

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
    def pointing_deg(self) -> float:
        """The pointing error to allow for."""
        return (self.tolerance and self.tolerance.pointing_deg) or 0.0

    @property
    def tone_count(self) -> int:
        """How many frequencies it takes to average the power over the band."""
        if self.bandwidth_mhz is None:
            return 1
        return math.ceil(self.bandwidth_mhz * self._tones_per_mhz + SPARE_TONES)

    @property
    def _tones_per_mhz(self) -> float:
        """From the most that any part of the pattern moves."""
        aperture, source = self.aperture, self.source_point
        size = aperture.size_wavelengths
        curvature = size * aperture.wavelength_m / (2 * (source.distance_m or math.inf))
        arriving = np.minimum(np.abs(source.unit[1:]) + curvature, 1)
        beamwidths = float(size @ arriving + np.hypot(*size)) / (1000 * self.frequency_ghz)
        return TONES_PER_BEAMWIDTH * beamwidths

    @property
    def aperture(self) -> Aperture:
        return self.surface.aperture(self.frequency_ghz)

    @property
    def source_point(self) -> Point:
        return self.source.point

    @property
    def channel(self) -> FreeSpace:
        return FreeSpace(self.aperture, self.source_point, self.source.gain_db)

    @property
    def centre(self) -> Point:
        """The middle of the target, in the far field."""
        return Point(*self.target.centre_deg)
