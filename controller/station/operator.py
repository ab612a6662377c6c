"""The person who watches a run and does what takes hands, or a positioner in their place."""

import asyncio
import shlex
import shutil
import subprocess
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from controller.errors import InputError, RunError
from optimizer.model.geometry import Point, Pose
from optimizer.model.schema import Position

Place = tuple[float, float, float]
"""Azimuth and zenith in degrees, and the distance in metres."""
MoveProbe = Callable[[Point], Awaitable[None]]

POSITIONER_TIMEOUT_S = 600


def _ignore(*_: object) -> None:
    """Nobody is watching."""


@dataclass(frozen=True)
class Operator:
    """The last two return once the deed is done. Leave them out when nobody is there to do it."""

    tell: Callable[[str], None] = _ignore
    progress: Callable[[float, str], None] = _ignore
    move_probe: MoveProbe | None = None
    switch_transmitter: Callable[[bool], Awaitable[None]] | None = None


def positioner(command: str) -> MoveProbe:
    """Runs a program, without a shell, with the position filled into its arguments."""
    remedy = "Give a program and its arguments, with {azimuth_deg}, {zenith_deg} and {distance_m}."
    try:
        words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
        _filled(words, Point(0, 90, 1))
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        problem = f"the command cannot be read ({error})"
        raise InputError(problem, remedy, place="--move-command") from None
    if not (words and (program := shutil.which(words[0]))):
        raise InputError("there is no such program", remedy, place="--move-command")

    async def move(point: Point) -> None:
        await asyncio.to_thread(_run, [program, *_filled(words[1:], point)])

    return move


def place_point(place: Place | str, where: str | None = None) -> Point:
    """From azimuth, zenith and distance, as numbers or as typed."""
    try:
        parts = place.split(",") if isinstance(place, str) else place
        return Position.model_validate(dict(zip(Position.model_fields, parts, strict=True))).point
    except ValueError, TypeError:
        raise InputError(
            f"{place!r} is no position in front of the surface",
            "Give azimuth and zenith in degrees and the distance in metres, as in 3,128,20.",
            place=where,
        ) from None


def describe_point(point: Point, pose: Pose | None = None) -> str:
    """On the plan, if the surface's `pose` on it is known."""
    if pose:
        return "x {:z.2f}, y {:z.2f}, z {:z.2f} m".format(*pose.place(point))
    return (
        f"azimuth {point.azimuth_deg:z.4g}°, zenith {point.zenith_deg:.4g}°, "
        f"{point.distance_m:.4g} m"
    )


def _filled(words: list[str], point: Point) -> list[str]:
    return [word.format(**vars(point)) for word in words]


def _run(words: list[str]) -> None:
    remedy = "Mend the positioner or its command, and run this again."
    try:
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, timeout=POSITIONER_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"the probe was not moved: {error}", remedy) from None
    if done.returncode:
        said = done.stderr.decode("utf-8", "replace").strip()[-300:] or "no message"
        raise RunError(f"the probe was not moved: exit status {done.returncode} ({said})", remedy)
