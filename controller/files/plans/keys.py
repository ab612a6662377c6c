"""The keys with which an entry names a layer of a plan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimizer.errors import SettingError
from optimizer.model.room import Corner
from optimizer.model.schema import Settings

Unit = Literal["mm", "cm", "dm", "m", "in", "ft", "us-ft"]
METRES: dict[Unit, float] = {
    "mm": 0.001,
    "cm": 0.01,
    "dm": 0.1,
    "m": 1.0,
    "in": 0.0254,
    "ft": 0.3048,
    "us-ft": 1200 / 3937,
}
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]


class LayerKeys(Settings):
    file: str = Field(min_length=1)
    layer: str | None = None
    """A plan with one layer needs none."""
    unit: Unit | None = None
    origin: tuple[Longitude, Latitude] | None = None
    """The place on the globe that is [0, 0] on the plan."""
    within_m: tuple[Corner, Corner] | None = None
    """Two opposite corners of the part to keep."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit and self.origin:
            raise SettingError(
                "unit and origin are both given. "
                "Keep origin for longitude and latitude, or unit for lengths.",
                ("unit",),
            )
        if self.within_m and any(a == b for a, b in zip(*self.within_m, strict=True)):
            raise SettingError("the box has no area. Give two opposite corners.", ("within_m",))
        return self


class WallKeys(LayerKeys):
    max_thickness_m: float = Field(default=0.6, ge=0, le=10)
    """Parallel lines up to this far apart are the faces of one wall."""
