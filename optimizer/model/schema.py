"""The keys that describe a surface and its source, for scenarios and site files alike."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from optimizer.model.aperture import Aperture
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
