"""Places and directions, as the surface sees them and as a floor plan does.

In its own frame the surface lies in the y-z plane and faces +x: +y runs along its columns, +z along
its rows, and points are measured from its centre. The plan's x and y lie on the floor, and z is up.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from optimizer.model.arrays import Floats

FAR_M = 1e5


def direction_cosines(
    azimuth_deg: ArrayLike, zenith_deg: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Along the normal, the columns (u) and the rows (v). v has the zeniths' own shape."""
    azimuth, zenith = np.radians(np.asarray(azimuth_deg)), np.radians(np.asarray(zenith_deg))
    across = np.sin(zenith)
    return across * np.cos(azimuth), across * np.sin(azimuth), np.cos(zenith)


@dataclass(frozen=True)
class Point:
    """A place in front of the surface. Without a distance it is in the far field."""

    azimuth_deg: float
    zenith_deg: float
    distance_m: float | None = None

    @classmethod
    def at(cls, ahead_m: float, left_m: float, up_m: float) -> Self:
        """From x, y and z in the surface's frame."""
        return cls(
            azimuth_deg=float(np.degrees(np.arctan2(left_m, ahead_m))),
            zenith_deg=float(np.degrees(np.arctan2(np.hypot(ahead_m, left_m), up_m))),
            distance_m=float(np.linalg.norm([ahead_m, left_m, up_m])),
        )

    @property
    def unit(self) -> Floats:
        return np.array(direction_cosines(self.azimuth_deg, self.zenith_deg))

    def apart_deg(self, other: Point) -> float:
        """The angle between the two directions. The chord keeps it exact for small ones."""
        chord = np.linalg.norm(self.unit - other.unit)
        return float(np.degrees(2 * np.arcsin(min(chord / 2, 1.0))))

    def shifted(self, cosines: Floats) -> Self:
        """At the same distance, with this much added to u and v."""
        u, v = np.clip(self.unit[1:] + cosines, -1, 1)
        forward = np.sqrt(max(1 - u**2 - v**2, 1e-6))
        azimuth_deg, zenith_deg = np.degrees([np.arctan2(u, forward), np.arccos(v)]).tolist()
        return replace(self, azimuth_deg=azimuth_deg, zenith_deg=zenith_deg)


@dataclass(frozen=True)
class Pose:
    """Heading turns the normal from the plan's +x toward +y; tilt then lowers it."""

    position_m: tuple[float, float, float]
    heading_deg: float = 0.0
    tilt_deg: float = 0.0

    @property
    def axes(self) -> Floats:
        """The surface's x, y and z on the plan, as columns."""
        heading, tilt = np.radians([self.heading_deg, self.tilt_deg])
        ahead = np.array([np.cos(heading), np.sin(heading), 0.0])
        left = np.array([-np.sin(heading), np.cos(heading), 0.0])
        up = np.array([0.0, 0.0, 1.0])
        return np.column_stack(
            [
                ahead * np.cos(tilt) - up * np.sin(tilt),
                left,
                up * np.cos(tilt) + ahead * np.sin(tilt),
            ]
        )

    def to_surface(self, places_m: ArrayLike) -> Floats:
        """Rows of (x, y, z) on the plan, in the surface's frame."""
        return np.asarray((np.asarray(places_m, float) - self.position_m) @ self.axes, np.float64)

    def place(self, point: Point) -> Floats:
        """Where a point lies on the plan. One in the far field is put far away."""
        return np.asarray(self.position_m + self.axes @ point.unit * (point.distance_m or FAR_M))

    def point(self, x_m: float, y_m: float, z_m: float) -> Point:
        """A place on the plan, as the surface sees it."""
        return Point.at(*self.to_surface([x_m, y_m, z_m]))
