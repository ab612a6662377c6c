"""The keys of a scenario in metres, wherever its surface hangs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import shapely
from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from optimizer.errors import SettingError
from optimizer.model import carrier
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Floats
from optimizer.model.channel import Paths
from optimizer.model.geometry import Pose
from optimizer.model.multipath import Elements, Lighting, Multipath
from optimizer.model.room import Picture, Room
from optimizer.model.schema import (
    QUIET,
    Decibels,
    Gigahertz,
    Megahertz,
    Metres,
    MountedSurface,
    PlacedSource,
    Polarization,
    Settings,
    check_band,
)
from optimizer.problems.areas import MAX_ZONES, Level, check_polygon
from optimizer.solver.tolerance import Tolerance

Ring = Annotated[tuple[tuple[Metres, Metres], ...], AfterValidator(check_polygon)]
Target = Annotated[float, Field(ge=-200, le=100)]
MAX_HOLES = 500
USUAL_SHARE = 0.95


class Receiver(Settings):
    height_m: Metres = 1.5
    gain_db: Decibels = 0.0
    polarization: Annotated[Polarization | None, QUIET] = None


class Area(Settings):
    name: str | None = Field(None, min_length=1, max_length=200)
    polygon_m: Ring
    level_db: Level = 0.0
    """On a floor, -6 asks for 6 dB less. In a keep-out, -6 allows 6 dB less."""
    holes_m: Annotated[tuple[Ring, ...], Field(max_length=MAX_HOLES), QUIET] = ()
    share: Annotated[Annotated[float, Field(ge=0.5, le=1)] | None, QUIET] = None
    """The part of the area that counts. The rest, wherever it is worst, is given up."""

    @model_validator(mode="after")
    def _holes_lie_inside(self) -> Self:
        if self.holes_m and not self.polygon.is_valid:
            raise SettingError(
                "a hole leaves the polygon, or overlaps another. "
                "Keep each inside it and apart, or draw the outline round it.",
                ("holes_m",),
            )
        return self

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.polygon_m, self.holes_m)

    @property
    def counted_share(self) -> float:
        return self.share or USUAL_SHARE


class Floor(Area):
    target_dbm: Annotated[Target | None, QUIET] = None
    target_rsrp_dbm: Annotated[Target | None, QUIET] = None

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        given = self.target_dbm is not None, self.target_rsrp_dbm is not None, self.level_db != 0
        if sum(given) > 1:
            raise ValueError(
                "the floor's level is given twice. "
                "Keep one of target_dbm, target_rsrp_dbm and level_db."
            )
        return self


class Leakage(Settings):
    gap_db: float = Field(default=10.0, ge=-60, le=60)
    """How far the keep-outs stay under the worst power on the floors."""


class Channels(Settings):
    """A file of channels from another tool, which take the place of the room."""

    file: str = Field(min_length=1)
    sha256: str | None = None
    """Filled in when the file is first read, so that a design can tell if it has changed."""
    _read: Callable[[], tuple[Floats, Paths]] = PrivateAttr()

    def bind(self, read: Callable[[], tuple[Floats, Paths]]) -> None:
        """`read` gives the receivers' places on the plan, and their paths from port to port."""
        self._read = read

    def read(self) -> tuple[Floats, Paths]:
        return self._read()


class Brief(Settings):
    """The keys of a scenario in metres, with the checks that hold wherever the surface hangs."""

    version: Literal[1] = 1
    name: str | None = Field(None, min_length=1, max_length=200)
    frequency_ghz: Gigahertz
    surface: MountedSurface
    source: PlacedSource
    receiver: Receiver = Receiver()
    floor: tuple[Floor, ...] = Field(min_length=1, max_length=MAX_ZONES)
    keep_out: tuple[Area, ...] = Field((), max_length=MAX_ZONES)
    sidelobes: Leakage = Leakage()
    tolerance: Tolerance | None = None
    bandwidth_mhz: Annotated[Megahertz | None, QUIET] = None
    subcarrier_khz: Annotated[carrier.SubcarrierKhz | None, QUIET] = None
    resource_blocks: Annotated[Annotated[int, Field(ge=1, le=10_000)] | None, QUIET] = None
    room: Annotated[Room | None, QUIET] = None
    channels: Annotated[Channels | None, QUIET] = None
    picture: Annotated[Picture | None, QUIET] = None
    _lighting: Lighting | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _can_be_designed(self) -> Self:
        self.surface.check_size(self.frequency_ghz)
        check_band(self.frequency_ghz, self.bandwidth_mhz)
        if self.room:
            self.room.check_inside(
                self.source.position_m[2], "the source", ("source", "position_m")
            )
            self.room.check_inside(self.receiver.height_m, "a receiver", ("receiver", "height_m"))
        return self

    @model_validator(mode="after")
    def _targets_are_complete(self) -> Self:
        for index, floor in enumerate(self.floor):
            if floor.target_rsrp_dbm is not None and self.rsrp_offset_db is None:
                raise SettingError(
                    "RSRP needs the number of subcarriers. At the top of the file give "
                    "bandwidth_mhz and subcarrier_khz of a 5G NR carrier, or resource_blocks.",
                    ("floor", index, "target_rsrp_dbm"),
                )
        lacking = [target is None for target in self.targets_dbm]
        if any(lacking) and not all(lacking):
            raise SettingError(
                "another floor has a target, and this one has none. Give one to each, or to none.",
                ("floor", lacking.index(True)),
            )
        return self

    @model_validator(mode="after")
    def _keep_outs_are_apart(self) -> Self:
        floors, keep_outs = self.labelled[: len(self.floor)], self.labelled[len(self.floor) :]
        for label, area in keep_outs:
            for floor_label, floor in floors:
                if area.polygon.intersects(floor.polygon):
                    raise SettingError(
                        f"{label} touches {floor_label}. "
                        "Leave a strip between them, in which the power can fall.",
                        self._key(area),
                    )
        return self

    def _key(self, area: Area) -> tuple[str, int, str]:
        table = "floor" if isinstance(area, Floor) else "keep_out"
        return table, getattr(self, table).index(area), "polygon_m"

    @property
    def labelled(self) -> list[tuple[str, Area]]:
        """Every floor, then every keep-out, with what to call it."""
        return [
            (f'{kind} "{area.name}"' if area.name else f"{kind} {number}", area)
            for kind, areas in (("floor", self.floor), ("keep-out", self.keep_out))
            for number, area in enumerate(areas, 1)
        ]

    @property
    def rsrp_offset_db(self) -> float | None:
        """How far RSRP lies under the carrier's power, if that is spread evenly."""
        blocks = self.resource_blocks
        if blocks is None and self.bandwidth_mhz and self.subcarrier_khz:
            blocks = carrier.resource_blocks(
                self.frequency_ghz, self.bandwidth_mhz, self.subcarrier_khz
            )
        return 10 * math.log10(carrier.SUBCARRIERS_A_BLOCK * blocks) if blocks else None

    @property
    def targets_dbm(self) -> list[float | None]:
        """For each floor, as the power of the whole carrier."""
        offset_db = self.rsrp_offset_db or 0.0
        return [
            floor.target_dbm if floor.target_rsrp_dbm is None else floor.target_rsrp_dbm + offset_db
            for floor in self.floor
        ]

    @property
    def target_dbm(self) -> float | None:
        """The highest of the floors' targets, from which their levels count."""
        return max((each for each in self.targets_dbm if each is not None), default=None)

    @property
    def levels_db(self) -> list[float]:
        """For each floor, then for each keep-out."""
        floors = [
            floor.level_db if target_dbm is None else target_dbm - (self.target_dbm or 0.0)
            for floor, target_dbm in zip(self.floor, self.targets_dbm, strict=True)
        ]
        return floors + [area.level_db for area in self.keep_out]

    @property
    def required_gap_db(self) -> float | None:
        return self.sidelobes.gap_db if self.keep_out else None

    @property
    def aperture(self) -> Aperture:
        return self.surface.aperture(self.frequency_ghz)

    @property
    def pose(self) -> Pose:
        return self.surface.pose

    @property
    def multipath(self) -> Multipath:
        surface, source, receiver = self.surface, self.source, self.receiver
        drawn = Multipath.of(
            self.aperture,
            self.pose,
            Elements(surface.element == "rotation", surface.handedness == "right", surface.leak_db),
            np.array(source.position_m),
            (source.gain_db, source.polarization),
            (receiver.gain_db, receiver.polarization),
            self.room,
            self.bandwidth_mhz,
        )
        return replace(drawn, lighting=self._lighting)

    @property
    def lighting(self) -> Lighting | None:
        return self._lighting

    def lit_by(self, lighting: Lighting) -> Self:
        """With the source's wave as it was measured. No file holds that."""
        lit = self.model_copy()
        lit._lighting = lighting
        return lit
