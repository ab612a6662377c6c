"""The [commissioning] table of the site file."""

from pydantic import Field

from controller.errors import InputError
from controller.files.toml import validate
from controller.site import Site
from controller.site.sections import Azimuth, Distance, Zenith
from drivers.config import Section
from optimizer.model.geometry import Point

MAX_POSITIONS = 8


class Position(Section):
    azimuth_deg: Azimuth
    zenith_deg: Zenith
    distance_m: Distance

    @property
    def point(self) -> Point:
        return Point(self.azimuth_deg, self.zenith_deg, self.distance_m)


class CommissioningSettings(Section):
    probes: tuple[Position, ...] = Field((), max_length=MAX_POSITIONS)
    max_tilt_deg: float = Field(1.0, ge=0.01, le=10)
    element_error_deg: float = Field(5.0, ge=0.1, le=45)
    target_error_deg: float = Field(3.0, gt=0, le=45)
    max_shortfall_db: float = Field(20.0, gt=0, le=200)
    max_misfit_db: float = Field(0.75, gt=0, le=10)
    max_readings: int | None = Field(None, ge=1)


def read_settings(site: Site) -> CommissioningSettings:
    return validate(CommissioningSettings, site.commissioning, site.path, "commissioning")


def parse_position(text: str) -> Point:
    """From "azimuth,zenith,distance", as typed after --probe."""
    try:
        values = dict(zip(Position.model_fields, text.split(","), strict=True))
        return Position.model_validate(values).point
    except ValueError:
        raise InputError(
            f"{text!r} is no position in front of the surface",
            "Give azimuth and zenith in degrees and the distance in metres, as in 3,128,20.",
            place="--probe",
        ) from None
