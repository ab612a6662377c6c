"""Where a site's surface hangs, and its antennas: in angles from the surface, or on the plan."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from optimizer.errors import SettingError
from optimizer.model.geometry import Point, Pose
from optimizer.model.schema import QUIET, Grid, Location, Place, Position

# Calibrations compare angles exactly, and the last bits of a sine differ between machines.
_DECIMALS = 9
_IN_PLANE_M = 1e-6
_PLACE: TypeAdapter[Place] = TypeAdapter(Place)
# Stands in for a place that cannot be worked out, so that only the cause of that is reported.
_ANYWHERE = Point(0, 90, 1)


class InstalledSurface(Grid):
    """The keys of the mounting are those of a scenario in metres, but a site may go without."""

    position_m: Annotated[Place | None, QUIET] = None
    heading_deg: Annotated[float | None, QUIET] = Field(default=None, ge=-360, le=360)
    tilt_deg: Annotated[float, QUIET] = Field(default=0.0, ge=-90, le=90)

    @model_validator(mode="after")
    def _whole_mounting(self) -> Self:
        if self.position_m and self.heading_deg is None:
            raise SettingError(
                "the surface has a position but no heading. "
                "Add heading_deg: 0 faces the plan's +x, and 90 its +y.",
                ("position_m",),
            )
        if not self.position_m and (turns := {"heading_deg", "tilt_deg"} & self.model_fields_set):
            raise SettingError(
                "the surface is turned, but has no position. Add position_m = [x, y, z].",
                (min(turns),),
            )
        return self

    @property
    def pose(self) -> Pose | None:
        if self.position_m is None or self.heading_deg is None:
            return None
        return Pose(self.position_m, self.heading_deg, self.tilt_deg)


def plan_position_m(antenna: Location, pose: Pose) -> Place:
    """On the plan, whichever way it was given."""
    if antenna.position_m:
        return antenna.position_m
    place_m = pose.place(replace(antenna.point, distance_m=antenna.distance_m))
    x_m, y_m, z_m = place_m.round(_DECIMALS).tolist()
    return x_m, y_m, z_m


def _locate(table: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Location:
    around = info.context or info.data
    surface, room = around.get("surface"), around.get("room")
    pose = surface.pose if surface else None
    if isinstance(table, dict) and "position_m" in table:
        if twice := [key for key in Position.model_fields if key in table]:
            raise SettingError(
                "the place is given twice. "
                "Keep position_m, or else azimuth_deg, zenith_deg and distance_m.",
                (twice[0],),
            )
        if surface and not pose:
            raise SettingError(
                "the site does not say where the surface hangs. "
                "Add position_m and heading_deg under [surface].",
                ("position_m",),
            )
        point = _seen_from(pose, table["position_m"]) if pose else _ANYWHERE
        table = table | {key: round(value, _DECIMALS) for key, value in vars(point).items()}
    elif pose and isinstance(table, dict) and not any(k in table for k in Position.model_fields):
        check(table | vars(_ANYWHERE))  # A misspelt position_m is the likelier cause.
        raise ValueError("the antenna has no place. Add position_m = [x, y, z].")
    antenna: Location = check(table)
    if pose and room:
        height_m = plan_position_m(antenna, pose)[2]
        key = "position_m" if antenna.position_m else "distance_m"
        room.check_inside(height_m, f"the antenna, at a height of {height_m:.3g} m,", (key,))
    return antenna


def _seen_from(pose: Pose, position_m: object) -> Point:
    try:
        place_m = _PLACE.validate_python(position_m)
    except ValidationError:
        return _ANYWHERE
    if pose.to_surface(place_m)[0] <= _IN_PLANE_M:
        raise SettingError(
            "the antenna is behind the surface or in its plane. Move it, or turn the surface: "
            f"it faces {pose.heading_deg:g}°, where 0° is the plan's +x and 90° its +y.",
            ("position_m",),
        )
    return pose.point(*place_m)


LOCATED = WrapValidator(_locate)
"""As in `Annotated[Antenna, LOCATED]`: works out the angles from `position_m`.

It takes `surface` and `room` from the keys before it, or from the context of the validation.
"""
