"""Places and directions, as the surface sees them and as a floor plan does.

In its own frame the surface lies in the y-z plane and faces +x: +y runs along its columns, +z along
its rows, and points are measured from its centre. The plan's x and y lie on the floor, and z is up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optimizer.model.arrays import Floats


@dataclass(frozen=True)
class Point:
    """A place in front of the surface. Without a distance it is in the far field."""

    azimuth_deg: float
    zenith_deg: float
    distance_m: float | None = None

    @property
    def unit(self) -> Floats:
        azimuth, zenith = np.radians([self.azimuth_deg, self.zenith_deg])
        across = np.sin(zenith)
        return np.array([np.cos(azimuth) * across, np.sin(azimuth) * across, np.cos(zenith)])


@dataclass(frozen=True)
class Pose:
    """Heading turns the normal from the plan's +x toward +y; tilt then lowers it."""

    position_m: tuple[float, float, float]
    heading_deg: float = 0.0
    tilt_deg: float = 0.0

    def to_surface(self, places_m: ArrayLike) -> Floats:
        """Rows of (x, y, z) on the plan, in the surface's frame."""
        heading, tilt = np.radians([self.heading_deg, self.tilt_deg])
        ahead = np.array([np.cos(heading), np.sin(heading), 0.0])
        left = np.array([-np.sin(heading), np.cos(heading), 0.0])
        up = np.array([0.0, 0.0, 1.0])
        axes = np.column_stack(
            [
                ahead * np.cos(tilt) - up * np.sin(tilt),
                left,
                up * np.cos(tilt) + ahead * np.sin(tilt),
            ]
        )
        return np.asarray((np.asarray(places_m, float) - self.position_m) @ axes, np.float64)

    def point(self, x_m: float, y_m: float, z_m: float) -> Point:
        """A place on the plan, as the surface sees it."""
        ahead, left, up = self.to_surface([x_m, y_m, z_m])
        return Point(
            azimuth_deg=float(np.degrees(np.arctan2(left, ahead))),
            zenith_deg=float(np.degrees(np.arctan2(np.hypot(ahead, left), up))),
            distance_m=float(np.linalg.norm([ahead, left, up])),
        )
