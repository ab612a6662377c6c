"""Where antennas really stand. Nobody errs through a wall, into the floor or behind the surface."""

from dataclasses import dataclass, replace

import numpy as np

from simulators.flaws import MountingError
from simulators.radio.geometry import Antenna, Floats, Pose, rotate
from simulators.radio.room import Room

# A tripod's height is easier to measure than its place on the floor.
_ERROR_BY_AXIS = np.array([1.0, 1.0, 0.3])
_BEARINGS = 720


@dataclass(frozen=True)
class Misplacer:
    """For the surface as it really hangs, in the room as it really is."""

    drawn_pose: Pose
    pose: Pose
    room: Room | None

    def as_written(self, antenna: Antenna) -> Antenna:
        """It keeps its place on the plan when the surface hangs askew."""
        if self.pose == self.drawn_pose:
            return antenna
        return self._put(antenna, self.drawn_pose.place_m(antenna))

    def within_deg(self, antenna: Antenna, most_deg: float, random: np.random.Generator) -> Antenna:
        errors_rad = np.array(in_disc(most_deg, random))
        while self.room and abs(errors_rad).max() > 1e-6:
            if self._is_clear(antenna, _turned(antenna, *1.25 * errors_rad)):
                break
            errors_rad /= 2
        return _turned(antenna, *errors_rad)

    def by_m(self, antenna: Antenna, rms_m: float, random: np.random.Generator) -> Antenna:
        place_m, error_m = self.pose.place_m(antenna), random.normal(0, rms_m * _ERROR_BY_AXIS)
        while abs(error_m).max() > 1e-6:
            if self._can_reach(antenna, self._put(antenna, place_m + 1.25 * error_m)):
                return self._put(antenna, place_m + error_m)
            error_m /= 2
        return antenna

    def off_by_deg(self, source: Antenna, angle_deg: float, random: np.random.Generator) -> Antenna:
        """By exactly this angle, to any side that has room for it."""
        if not angle_deg:
            return source
        for bearing in 2 * np.pi * random.permutation(_BEARINGS) / _BEARINGS:
            turn_rad = np.radians(angle_deg) * np.array([np.cos(bearing), np.sin(bearing)])
            if self._can_reach(source, _turned(source, *1.05 * turn_rad)):
                return _turned(source, *turn_rad)
        problem = f"the room has no place for the source {angle_deg:g}° from where it is written"
        raise MountingError("source_off_deg", problem, "Give a smaller angle.")

    def _put(self, antenna: Antenna, place_m: Floats) -> Antenna:
        return replace(self.pose.put(antenna, place_m), plane_wave=antenna.plane_wave)

    def _can_reach(self, start: Antenna, end: Antenna) -> bool:
        return bool(end.direction[0] > 0) and self._is_clear(start, end)

    def _is_clear(self, start: Antenna, end: Antenna) -> bool:
        return not self.room or self.room.is_clear(self.pose.place_m(start), self.pose.place_m(end))


def in_disc(radius_deg: float, random: np.random.Generator) -> tuple[float, float]:
    """Two angles in radians, spread evenly over a disc."""
    length, bearing = np.radians(radius_deg) * np.sqrt(random.random()), 2 * np.pi * random.random()
    return length * np.cos(bearing), length * np.sin(bearing)


def _turned(antenna: Antenna, a: float, b: float) -> Antenna:
    sideways = np.cross([0, 0, 1], antenna.direction)
    sideways /= np.linalg.norm(sideways)
    x, y, z = rotate(antenna.direction, a * sideways + b * np.cross(antenna.direction, sideways))
    azimuth_deg, zenith_deg = np.degrees([np.arctan2(y, x), np.arccos(z)])
    return replace(antenna, azimuth_deg=float(azimuth_deg), zenith_deg=float(zenith_deg))
