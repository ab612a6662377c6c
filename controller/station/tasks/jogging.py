"""Relative moves by hand."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.errors import InputError, RunError
from controller.site import Site
from controller.site.schema import PanelSettings
from controller.station.station import Station
from drivers.elements import Steps
from optimizer.results import Progress

# More than this is a slip of the finger, and would keep a panel busy for minutes.
MAX_TURNS = 10


@dataclass(frozen=True)
class Jog:
    panel: str
    motors: list[int]
    steps: Steps
    """One for each of `motors`."""


def resolve_jog(
    site: Site,
    panel_id: str | None,
    motor: int | None,
    element: tuple[int, int] | None,
    steps: int | None,
    rotation_deg: float | None,
) -> Jog:
    """Which motors, and how far, by the site file as written."""
    motion = site.motion
    if (panel_id is None) == (element is None) or (element and motor is not None):
        remedy = "Give --panel, with or without --motor, or else --element."
        raise InputError("it is not clear what to move", remedy)
    if (steps is None) == (rotation_deg is None):
        raise InputError("it is not clear how far to move", "Give either --steps or --deg.")
    panel, motors = _element(site, element) if element else _motors(site, panel_id or "", motor)
    if rotation_deg is not None and motion.steps_per_turn is None:
        raise InputError("these elements do not rotate", "Give --steps.", site.path)
    turn = motion.steps_per_turn or motion.search_steps
    size = steps if steps is not None else (rotation_deg or 0) / 360 * turn
    if not abs(size) <= MAX_TURNS * turn:
        remedy = f"Keep it within {MAX_TURNS * turn:.0f} steps."
        raise InputError("this is too far for a jog", remedy)
    # Of a group, it is the element that was named, or else the first, that turns by the angle.
    trim = site.trim.direction
    direction = panel.direction * (
        np.array([trim[element]]) if element else trim[panel.placement.first_elements][motors]
    )
    signs = np.ones(len(motors)) if rotation_deg is None else direction
    return Jog(panel.id, motors, np.rint(size * signs).astype(np.int64))


async def jog_motors(
    station: Station, jog: Jog, progress: Progress | None = None
) -> dict[str, Any]:
    """Returns the panel, and the new position of each motor that could be moved."""
    await station.finish(progress)
    targets = (await station.locate([jog.panel]))[jog.panel].copy()
    if jog.panel not in station.positions:
        problem = f"nobody knows where the motors of panel {jog.panel} stand"
        raise RunError(problem, "Run `qsirs home` first.")
    stuck = station.faults().stuck.get(jog.panel, ())
    if not (working := [motor for motor in jog.motors if motor not in stuck]):
        raise RunError(
            f"motor {jog.motors[0]} of panel {jog.panel} failed its last homing",
            "Free it or repair its sensor, then run `qsirs home`.",
        )
    targets[jog.motors] += jog.steps
    if limits := station.site.motion_of(jog.panel).limits:
        for motor in working:
            if not limits[0] <= targets[motor] <= limits[1]:
                problem = f"motor {motor} would end at step {targets[motor]}"
                raise InputError(problem, "Its travel is from {} to {}.".format(*limits))
    await station.nudge({jog.panel: targets}, progress)
    motors = [{"motor": motor, "position_steps": int(targets[motor])} for motor in working]
    return {"panel": jog.panel, "motors": motors}


def _motors(site: Site, panel_id: str, motor: int | None) -> tuple[PanelSettings, list[int]]:
    panel = site.panel(panel_id)
    if motor is None:
        return panel, list(range(panel.placement.motors))
    if not 0 <= motor < panel.placement.motors:
        remedy = f"Its motors count from 0 to {panel.placement.motors - 1}."
        raise InputError(f"panel {panel.id} has no motor {motor}", remedy, site.path)
    return panel, [motor]


def _element(site: Site, element: tuple[int, int]) -> tuple[PanelSettings, list[int]]:
    for panel in site.panels:
        columns, rows = panel.placement.elements
        there = (columns == element[0]) & (rows == element[1])
        if motors := panel.placement.motor_of[there].tolist():
            return panel, motors
    remedy = "The surface has {}×{} elements, counted from 0.".format(*site.aperture.shape)
    raise InputError("there is no column {}, row {}".format(*element), remedy, site.path)
