"""Measured trims: one file for each panel's id, in motor order, which holds wherever it hangs."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from controller.errors import InputError
from controller.files import stored
from controller.files.output import format_json
from controller.files.toml import key_error, validate
from controller.site.schema import ElementSettings, PanelSettings
from controller.site.tables import Trim
from drivers.config import Section

USUAL_FOLDER, SUFFIX = "trims", ".trim.json"

State = Literal["sound", "weak", "slipping", "dead", "jammed"]


class MotorTrim(Section):
    """`direction` and `zero_deg` are as in a trim table, and None where they were not measured."""

    state: State
    direction: Literal[1, -1] | None = None
    zero_deg: Annotated[float, Field(ge=-360, le=360)] | None = None


class PanelTrim(Section):
    """The radio shows only phases. `handedness` is the one by which they became rotations.

    `shape` is the upright panel's columns and rows.
    """

    version: int = stored.PANEL_TRIM.version
    panel: str
    created: datetime
    shape: tuple[int, int]
    handedness: Literal["right", "left"]
    steps_per_turn: Annotated[float, Field(ge=4, le=1e6)] | None = None
    takeup_steps: Annotated[int, Field(ge=0, le=10_000)] | None = None
    """Those two as the bench has confirmed or corrected them, for a wall to adopt."""
    motors: tuple[MotorTrim, ...]

    def text(self) -> str:
        return format_json(self)


def trims_folder(element: ElementSettings, site_path: Path) -> Path:
    return site_path.parent / (element.trims or USUAL_FOLDER)


def trim_path(folder: Path, panel_id: str) -> Path:
    """Ids that differ only in letter case are one."""
    return folder / f"{panel_id.lower()}{SUFFIX}"


def read_panel_trim(path: Path) -> PanelTrim:
    return validate(PanelTrim, stored.PANEL_TRIM.read(path), path)


def find_trims(
    element: ElementSettings, panels: Sequence[PanelSettings], site_path: Path
) -> list[tuple[PanelSettings, PanelTrim]]:
    """Those of these panels that have been measured."""
    folder = trims_folder(element, site_path)
    if element.trims and not folder.is_dir():
        remedy = "Make it, or correct the path, which counts from the site file's folder."
        raise key_error(site_path, ("element", "trims"), f"there is no folder {folder}", remedy)
    paths = [(x, trim_path(folder, x.id)) for x in panels if element.kind == "rotation"]
    return [(x, check_fits(read_panel_trim(path), x, path)) for x, path in paths if path.is_file()]


def check_fits(found: PanelTrim, panel: PanelSettings, path: Path) -> PanelTrim:
    layout = panel.placement
    if (found.shape, len(found.motors)) != (layout.upright_shape, layout.motors):
        problem = "this trim is of {}×{} elements on {} motors, and panel {} has {}×{} on {}"
        sizes = *found.shape, len(found.motors), panel.id, *layout.upright_shape, layout.motors
        remedy = "Correct the panel, or remove this file if it is of another with the same id."
        raise InputError(problem.format(*sizes), remedy, path)
    return found


def with_measured(
    written: Trim, element: ElementSettings, measured: Iterable[tuple[PanelSettings, PanelTrim]]
) -> Trim:
    """What was measured replaces what is written. A group's elements keep their differences."""
    trim = Trim(written.direction.copy(), written.zero_deg.copy())
    for panel, found in measured:
        layout = panel.placement
        sign = 1 if found.handedness == element.handedness else -1
        motors = np.array([(x.direction, x.zero_deg) for x in found.motors], float)
        direction, zero_deg = sign * motors[layout.motor_of].T
        zero_deg -= written.zero_deg[layout.first_elements][layout.motor_of]
        known = np.isfinite(direction + zero_deg)
        at = layout.elements[0][known], layout.elements[1][known]
        trim.direction[at] = panel.direction * direction[known]
        trim.zero_deg[at] += zero_deg[known]
    return trim
