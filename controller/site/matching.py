"""Whether a design is for this site's surface, as it hangs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from controller.errors import InputError
from controller.files.toml import key_error
from optimizer.model.aperture import Aperture
from optimizer.model.geometry import Pose
from optimizer.model.schema import Surface

# A surface is not mounted any truer to its drawing.
SAME_MOUNTING_M = 0.1
SAME_MOUNTING_DEG = 0.5
_SAME_SIZE = 1e-4


class Described(Protocol):
    """A scenario of either kind."""

    @property
    def aperture(self) -> Aperture: ...

    @property
    def surface(self) -> Surface: ...


def check_aperture(ours: Aperture, theirs: Aperture, name: str, path: Path) -> None:
    for (what, here), (_, there) in zip(_sizes(ours), _sizes(theirs), strict=True):
        if not math.isclose(here, there, rel_tol=_SAME_SIZE):
            raise InputError(
                f"the site has {here:g}, but {name!r} is for {there:g}",
                "Give the scenario the site's surface and frequency, and design again.",
                path,
                what,
            )


def check_mounting(ours: Pose, theirs: Pose, name: str, path: Path) -> None:
    turn_deg = math.remainder(ours.heading_deg - theirs.heading_deg, 360)
    for key, apart in (
        ("position_m", math.dist(ours.position_m, theirs.position_m) / SAME_MOUNTING_M),
        ("heading_deg", abs(turn_deg) / SAME_MOUNTING_DEG),
        ("tilt_deg", abs(ours.tilt_deg - theirs.tilt_deg) / SAME_MOUNTING_DEG),
    ):
        if round(apart, 6) > 1:
            raise key_error(
                path,
                ("surface", key),
                f"the surface hangs {_hanging(ours)}, but {name!r} is for one {_hanging(theirs)}",
                "Give the scenario the site's position_m, heading_deg and tilt_deg, and design "
                "again. If the surface was moved, correct the site instead.",
            )


def _sizes(aperture: Aperture) -> Iterator[tuple[str, float]]:
    """By their keys. The size of a panel matters only across a gap."""
    yield "columns", aperture.columns
    yield "rows", aperture.rows
    yield "frequency_ghz", aperture.frequency_hz / 1e9
    yield "spacing_wavelengths", aperture.column_spacing_wavelengths
    yield "row_spacing_wavelengths", aperture.row_spacing_wavelengths
    gaps = aperture.gaps
    for axis, keys in enumerate((("gap_mm", "panel_columns"), ("row_gap_mm", "panel_rows"))):
        side = gaps.panel_shape[axis] if gaps else aperture.shape[axis]
        gap = gaps.wavelengths[axis] if gaps and side < aperture.shape[axis] else 0
        yield keys[0], gap * aperture.wavelength_m * 1000
        yield keys[1], side if gap else 0


def _hanging(pose: Pose) -> str:
    place = ", ".join(f"{value:.10g}" for value in pose.position_m)
    return f"at [{place}] with heading {pose.heading_deg:g}° and tilt {pose.tilt_deg:g}°"
