"""A scenario in metres whose surface has its place: what it sees, and its link budget."""

import math
from typing import Self

import numpy as np
import shapely
from pydantic import model_validator

from optimizer.errors import SettingError
from optimizer.model.arrays import Floats
from optimizer.model.channel import FreeSpace, LinkBudget
from optimizer.model.geometry import Point
from optimizer.problems.areas import inner_point
from optimizer.problems.floor.brief import (
    Area,
    Brief,
    Floor,
)
from optimizer.problems.floor.sampling import Plane

_IN_PLANE_M = 1e-6
# A surface stands proud of its wall, so a floor that reaches the wall ends this little behind it.
_TO_THE_WALL_M = 0.5
# These hold a design to 2 GiB and a few minutes.
MAX_BEAMS = 8000
MAX_BEAM_ELEMENTS = 200_000_000
MAX_SHARE_ELEMENTS = 200 * 200
BORDER_PER_BEAM = 4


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
