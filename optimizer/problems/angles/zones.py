"""An area of directions to cover, and the level wanted at each place in it."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Protocol, Self

import numpy as np
import shapely
from pydantic import (
    AfterValidator,
    Field,
    field_validator,
    model_validator,
)

from optimizer.model.arrays import Flags, Floats
from optimizer.model.schema import Azimuth, Settings, Zenith
from optimizer.problems.areas import Level, check_polygon, inner_point

MAX_MASK_POINTS = 721
ELLIPSE_CORNERS = 360
PARABOLA_EDGE_DB = -3.0


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    low, high = ends
    if low > high:
        raise ValueError(f"the range [{low:g}, {high:g}] is reversed. Write [{high:g}, {low:g}].")
    return ends


AzimuthRange = Annotated[tuple[Azimuth, Azimuth], AfterValidator(_ascending)]
ZenithRange = Annotated[tuple[Zenith, Zenith], AfterValidator(_ascending)]


class MaskTable(Settings):
    """Levels on a grid: linear in dB between the entries, and constant beyond them."""

    azimuth_deg: tuple[Azimuth, ...] = Field((0.0,), min_length=1, max_length=MAX_MASK_POINTS)
    zenith_deg: tuple[Zenith, ...] = Field((90.0,), min_length=1, max_length=MAX_MASK_POINTS)
    level_db: tuple[tuple[Level, ...], ...]
    """A row for each zenith, with an entry for each azimuth. A plain list serves one axis."""

    @field_validator("level_db", mode="before")
    @classmethod
    def _one_row(cls, rows: Any) -> Any:
        plain = isinstance(rows, list | tuple) and rows and not isinstance(rows[0], list | tuple)
        return [rows] if plain else rows

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for axis in (self.azimuth_deg, self.zenith_deg):
            if any(a >= b for a, b in pairwise(axis)):
                raise ValueError("the mask's angles are out of order. List them in rising order.")
        rows, entries = len(self.zenith_deg), len(self.azimuth_deg)
        lengths = [len(row) for row in self.level_db]
        if lengths != [entries] * rows and not (entries == 1 and lengths == [rows]):
            raise ValueError(
                "level_db does not match the mask's angles. Give a row for each zenith "
                f"({rows}), with a level for each azimuth ({entries})."
            )
        return self

    def at(self, azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
        table = np.reshape(self.level_db, (len(self.zenith_deg), len(self.azimuth_deg)))
        table = np.pad(table, (0, 1), mode="edge")
        across = np.interp(azimuth_deg, self.azimuth_deg, range(len(self.azimuth_deg)))
        down = np.interp(zenith_deg, self.zenith_deg, range(len(self.zenith_deg)))
        i, j, a, b = down.astype(int), across.astype(int), down % 1, across % 1
        upper = table[i, j] * (1 - b) + table[i, j + 1] * b
        lower = table[i + 1, j] * (1 - b) + table[i + 1, j + 1] * b
        return np.asarray(upper * (1 - a) + lower * a, np.float64)


class Area(Protocol):
    """What the solver and the check need of a zone."""

    @property
    def corners_deg(self) -> Floats: ...

    def covers(self, azimuth_deg: Floats, zenith_deg: Floats) -> Flags: ...

    def mask_db(self, azimuth_deg: Floats, zenith_deg: Floats) -> Floats: ...


class Zone(Settings):
    """A rectangle, the ellipse inside it, or a polygon, in azimuth and zenith."""

    azimuth_deg: AzimuthRange | None = None
    zenith_deg: ZenithRange | None = None
    shape: Literal["rectangle", "ellipse"] = "rectangle"
    polygon_deg: (
        Annotated[tuple[tuple[Azimuth, Zenith], ...], AfterValidator(check_polygon)] | None
    ) = None
    mask: Literal["flat", "parabolic"] = "flat"
    mask_table: MaskTable | None = None
    level_db: Level = 0.0
    """Added to the mask: -6 asks for 6 dB less here."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        ranges = (self.azimuth_deg is not None) + (self.zenith_deg is not None)
        if self.polygon_deg is None and ranges < 2:
            raise ValueError(
                "the area is not defined. Give both azimuth_deg and zenith_deg, or polygon_deg."
            )
        frames_mask = ranges == 2 and self.mask == "parabolic"
        if self.polygon_deg and (self.shape == "ellipse" or (ranges and not frames_mask)):
            raise ValueError(
                "the area is defined twice. Give polygon_deg, or azimuth_deg and zenith_deg."
            )
        if self.mask_table is not None and self.mask != "flat":
            raise ValueError("there are two masks. Remove mask or mask_table.")
        return self

    def _frame(self) -> tuple[Floats, Floats]:
        """Centre and half-widths of the ranges, or else of the polygon's bounding box."""
        box = np.transpose(
            [self.azimuth_deg, self.zenith_deg] if self.azimuth_deg and self.zenith_deg else []
        )
        points = box if box.size else np.array(self.polygon_deg)
        low, high = points.min(axis=0), points.max(axis=0)
        return (low + high) / 2, (high - low) / 2

    @property
    def corners_deg(self) -> Floats:
        """Rows of (azimuth, zenith), in order round the edge."""
        if self.polygon_deg is not None:
            return np.array(self.polygon_deg, np.float64)
        centre, half = self._frame()
        unit = np.array([(-1.0, -1.0), (1, -1), (1, 1), (-1, 1)])
        if self.shape == "ellipse":
            turn = np.radians(np.arange(ELLIPSE_CORNERS) * 360 / ELLIPSE_CORNERS)
            unit = np.column_stack([np.cos(turn), np.sin(turn)])
        return np.asarray(centre + half * unit, np.float64)

    @property
    def centre_deg(self) -> tuple[float, float]:
        if self.polygon_deg is None:
            azimuth_deg, zenith_deg = self._frame()[0]
            return float(azimuth_deg), float(zenith_deg)
        return inner_point(shapely.Polygon(self.polygon_deg))

    def covers(self, azimuth_deg: Floats, zenith_deg: Floats) -> Flags:
        """Which directions lie inside or on the edge."""
        polygon = shapely.Polygon(self.corners_deg)
        shapely.prepare(polygon)
        return np.asarray(shapely.intersects_xy(polygon, azimuth_deg, zenith_deg), np.bool_)

    def mask_db(self, azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
        """The level wanted in each direction, relative to the reported gain."""
        level_db = np.full(np.broadcast(azimuth_deg, zenith_deg).shape, self.level_db)
        if self.mask_table is not None:
            level_db += self.mask_table.at(azimuth_deg, zenith_deg)
        elif self.mask == "parabolic":
            for angle, centre, half in zip((azimuth_deg, zenith_deg), *self._frame(), strict=True):
                level_db += PARABOLA_EDGE_DB * ((angle - centre) / (half or np.inf)) ** 2
        return level_db
