"""A coverage scenario on a floor plan, in metres."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import shapely
from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from optimizer.errors import SettingError
from optimizer.model import carrier
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Floats
from optimizer.model.channel import FreeSpace, LinkBudget, Paths
from optimizer.model.geometry import Point, Pose
from optimizer.model.multipath import Elements, Multipath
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
from optimizer.problems.areas import MAX_ZONES, Level, check_polygon, inner_point
from optimizer.problems.floor.sampling import Plane
from optimizer.solver.tolerance import Tolerance

Ring = Annotated[tuple[tuple[Metres, Metres], ...], AfterValidator(check_polygon)]
Target = Annotated[float, Field(ge=-200, le=100)]

MAX_HOLES = 500
USUAL_SHARE = 0.95
_IN_PLANE_M = 1e-6
# A surface stands proud of its wall, so a floor that reaches the wall ends this little behind it.
_TO_THE_WALL_M = 0.5
# These hold a design to 2 GiB and a few minutes.
MAX_BEAMS = 8000
MAX_BEAM_ELEMENTS = 200_000_000
MAX_SHARE_ELEMENTS = 200 * 200
BORDER_PER_BEAM = 4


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
        return Multipath.of(
            self.aperture,
            self.pose,
            Elements(surface.element == "rotation", surface.handedness == "right", surface.leak_db),
            np.array(source.position_m),
            (source.gain_db, source.polarization),
            (receiver.gain_db, receiver.polarization),
            self.room,
            self.bandwidth_mhz,
        )


class FloorScenario(Brief):
    @model_validator(mode="after")
    def _source_lights_the_face(self) -> Self:
        if self.pose.to_surface(self.source.position_m)[0] <= _IN_PLANE_M:
            raise SettingError(
                "the source is behind the surface or in its plane. "
                f"Move it, or turn the surface: {self._facing}.",
                ("source", "position_m"),
            )
        if self.room:
            for edge_m in self.pose.axes[2, 2] * self._height_m * np.array([-0.5, 0.5]):
                where = self.surface.position_m[2] + edge_m, "an edge of the surface"
                self.room.check_inside(*where, ("surface", "position_m"))
        return self

    @model_validator(mode="after")
    def _areas_are_in_view(self) -> Self:
        for label, area in self.labelled:
            ahead_m, on_floor = self._ahead_m(area), isinstance(area, Floor)
            if on_floor and ahead_m.max() <= _IN_PLANE_M:
                raise SettingError(
                    f"{label} lies behind the surface. Turn the surface: {self._facing}.",
                    self._key(area),
                )
            if ahead_m.min() < -_TO_THE_WALL_M and not self._asks_for_share:
                x_m, y_m = area.polygon_m[ahead_m.argmin()]
                raise SettingError(
                    f"corner [{x_m:g}, {y_m:g}] of {label} is behind the surface or in its plane. "
                    f"Draw only the part in front, or turn the surface: {self._facing}.",
                    self._key(area),
                )
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        elements = self.surface.columns * self.surface.rows
        if self.by_share:
            if elements > MAX_SHARE_ELEMENTS:
                raise SettingError(
                    f"{elements:,} elements are too many to design for a room, a band or a share "
                    f"of the floor. Use at most {MAX_SHARE_ELEMENTS:,} (200×200).",
                    ("surface",),
                )
            return self
        beams = sum(len(self.plane.inside(area.polygon, 1)) for _, area in self.labelled)
        if beams > (most := min(MAX_BEAMS, MAX_BEAM_ELEMENTS // elements)):
            raise ValueError(
                f"the areas hold {beams:,} beam spots, and with this surface {most:,} can be "
                "designed. Use smaller areas or a smaller surface, or give the target in angles."
            )
        border = sum(self.plane.border_beamwidths(area.polygon) for _, area in self.labelled)
        if border > BORDER_PER_BEAM * most:
            raise ValueError(
                f"the areas' outlines are {border:,.0f} beamwidths long, and with this surface "
                f"{BORDER_PER_BEAM * most:,} can be designed. Join thin strips into plainer areas."
            )
        return self

    @property
    def by_share(self) -> bool:
        """Whether a share of each floor is designed for, and not its worst point.

        Only in plain free space, and clear of the surface, does the worst point mean anything.
        """
        return self._asks_for_share or any(
            self._ahead_m(area).min() <= (_IN_PLANE_M if isinstance(area, Floor) else -_IN_PLANE_M)
            or self.nearest_m(area) < self.plane.closest_m
            for _, area in self.labelled
        )

    @property
    def _asks_for_share(self) -> bool:
        keys = (
            *(self.room, self.channels, self.bandwidth_mhz, self.target_dbm, self.surface.leak_db),
            *(self.source.polarization, self.receiver.polarization),
            self.tolerance and self.tolerance.pointing_deg,
            *(area.share for _, area in self.labelled),
        )
        return any(key is not None for key in keys)

    def _ahead_m(self, area: Area) -> Floats:
        return self.plane.points_m(np.array(area.polygon_m))[:, 0]

    @property
    def _height_m(self) -> float:
        return float(np.ptp(self.aperture.axes_m()[1]))

    @property
    def _facing(self) -> str:
        return f"it faces {self.surface.heading_deg:g}°, where 0° is the plan's +x and 90° its +y"

    @property
    def plane(self) -> Plane:
        return Plane(self.aperture, self.pose, self.receiver.height_m)

    def point(self, x_m: float, y_m: float, height_m: float | None = None) -> Point:
        """A place on the plan in the surface's frame, at the receivers' height unless told."""
        return self.pose.point(x_m, y_m, self.receiver.height_m if height_m is None else height_m)

    def nearest_m(self, area: Area) -> float:
        """From the surface's centre to the closest receiver in the area."""
        x_m, y_m, z_m = self.surface.position_m
        across_m = area.polygon.distance(shapely.Point(x_m, y_m))
        return float(np.hypot(across_m, z_m - self.receiver.height_m))

    @property
    def source_point(self) -> Point:
        return self.pose.point(*self.source.position_m)

    @property
    def middle_m(self) -> tuple[float, float]:
        """The middle of the first floor, on the plan."""
        return inner_point(self.floor[0].polygon)

    @property
    def channel(self) -> FreeSpace:
        return FreeSpace(self.aperture, self.source_point, self.source.gain_db)

    @property
    def centre(self) -> Point:
        """The same place in the surface's frame. Gains are referred to its distance."""
        return self.point(*self.middle_m)

    @property
    def centre_m(self) -> float:
        return math.dist((*self.middle_m, self.receiver.height_m), self.surface.position_m)

    @property
    def budget(self) -> LinkBudget:
        source_m = math.dist(self.source.position_m, self.surface.position_m)
        return LinkBudget(self.aperture.wavelength_m, self.source.power_dbm, source_m)

    @property
    def budget_dbm(self) -> float:
        """The power received at the centre through a gain of 0 dB."""
        return self.budget.dbm(self.centre_m, self.receiver.gain_db)
