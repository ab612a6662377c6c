"""A coverage scenario on a floor plan, in metres."""

import math
from typing import Annotated, Literal, Self

import numpy as np
import shapely
from pydantic import AfterValidator, Field, model_validator

from optimizer.errors import SettingError
from optimizer.model.aperture import Aperture
from optimizer.model.channel import FreeSpace, LinkBudget
from optimizer.model.geometry import Point, Pose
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

MAX_HOLES = 500
_IN_PLANE_M = 1e-6
# These hold a design to 2 GiB and a few minutes.
MAX_BEAMS = 8000
MAX_BEAM_ELEMENTS = 200_000_000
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


class Leakage(Settings):
    gap_db: float = Field(default=10.0, ge=-60, le=60)
    """How far the keep-outs stay under the worst power on the floors."""


class FloorScenario(Settings):
    version: Literal[1] = 1
    name: str | None = Field(None, min_length=1, max_length=200)
    frequency_ghz: Gigahertz
    surface: MountedSurface
    source: PlacedSource
    receiver: Receiver = Receiver()
    floor: tuple[Area, ...] = Field(min_length=1, max_length=MAX_ZONES)
    keep_out: tuple[Area, ...] = Field((), max_length=MAX_ZONES)
    sidelobes: Leakage = Leakage()
    tolerance: Tolerance | None = None
    bandwidth_mhz: Annotated[Megahertz | None, QUIET] = None
    room: Annotated[Room | None, QUIET] = None
    picture: Annotated[Picture | None, QUIET] = None

    @model_validator(mode="after")
    def _can_be_designed(self) -> Self:
        self.surface.check_size(self.frequency_ghz)
        check_band(self.frequency_ghz, self.bandwidth_mhz)
        return self

    @model_validator(mode="after")
    def _source_lights_the_face(self) -> Self:
        if self.pose.to_surface(self.source.position_m)[0] <= _IN_PLANE_M:
            raise SettingError(
                "the source is behind the surface or in its plane. "
                f"Move it, or turn the surface: {self._facing}.",
                ("source", "position_m"),
            )
        return self

    @model_validator(mode="after")
    def _areas_are_in_view(self) -> Self:
        for label, area in self.labelled:
            key, corners_m = self._key(area), np.array(area.polygon_m)
            ahead_m = self.plane.points_m(corners_m)[:, 0]
            if ahead_m.min() <= (_IN_PLANE_M if key[0] == "floor" else -_IN_PLANE_M):
                x_m, y_m = corners_m[ahead_m.argmin()]
                raise SettingError(
                    f"corner [{x_m:g}, {y_m:g}] of {label} is behind the surface or in its plane. "
                    f"Draw only the part in front, or turn the surface: {self._facing}.",
                    key,
                )
            if (range_m := self.nearest_m(area)) < self.plane.closest_m:
                raise SettingError(
                    f"{label} comes within {range_m:.2f} m of the surface's centre. Keep it "
                    f"{self.plane.closest_m:.2f} m away: the model does not hold any closer.",
                    key,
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

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        beams = sum(len(self.plane.inside(area.polygon, 1)) for _, area in self.labelled)
        most = min(MAX_BEAMS, MAX_BEAM_ELEMENTS // (self.surface.columns * self.surface.rows))
        if beams > most:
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

    def _key(self, area: Area) -> tuple[str, int, str]:
        table = "keep_out" if area in self.keep_out else "floor"
        return table, getattr(self, table).index(area), "polygon_m"

    @property
    def _facing(self) -> str:
        return f"it faces {self.surface.heading_deg:g}°, where 0° is the plan's +x and 90° its +y"

    @property
    def labelled(self) -> list[tuple[str, Area]]:
        """Every floor, then every keep-out, with what to call it."""
        return [
            (f'{kind} "{area.name}"' if area.name else f"{kind} {number}", area)
            for kind, areas in (("floor", self.floor), ("keep-out", self.keep_out))
            for number, area in enumerate(areas, 1)
        ]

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
