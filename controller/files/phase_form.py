"""How another tool holds phases: their unit, their order, and which set of several."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files.arrays import Array

Unit = Literal["deg", "rad", "turns", "bits"]
Layout = Literal["rows-up", "rows-down", "columns"]
Floats = NDArray[np.float64]

UNITS = {"deg": "degrees", "rad": "radians", "turns": "turns", "bits": "numbered states"}
LAYOUTS: dict[Layout, str] = {
    "rows-up": "the bottom row",
    "rows-down": "the top row",
    "columns": "the left column, from the bottom",
}
_DEGREES_EACH = {"deg": 1.0, "rad": 180 / math.pi, "turns": 360.0}
# Two turns in radians. No surface is designed with so few degrees.
_FEW = 12.6
_MOST_GUESSED_STATES = 16
_ON_STATE_DEG = 0.01

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Form:
    """What the user says of a file. None is unsaid."""

    unit: Unit | None = None
    layout: Layout | None = None
    pick: int | None = None

    def __post_init__(self) -> None:
        for name, kind in (("unit", Unit), ("layout", Layout)):
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                remedy = f"Use one of {', '.join(get_args(kind))}."
                raise InputError(f"there is no {name} {value!r}", remedy)


def line_shape(shape: tuple[int, int], layout: Layout) -> tuple[int, int]:
    """The lines of a matrix for this surface, and the values on each."""
    return shape if layout == "columns" else (shape[1], shape[0])


def from_lines(matrix: Array, layout: Layout) -> Array:
    """To [column, row]."""
    return {"rows-up": matrix.T, "rows-down": matrix[::-1].T, "columns": matrix}[layout]


def to_lines(values: Array, layout: Layout) -> Array:
    return {"rows-up": values.T, "rows-down": values.T[::-1], "columns": values}[layout]


def ask_layout(layouts: list[Layout]) -> str:
    choices = [f"--layout {layout} if the first line is {LAYOUTS[layout]}" for layout in layouts]
    return f"Seen from the front, give {'; or '.join(choices)}."


def ask_unit(values: Array) -> str | None:
    """None if only degrees make sense of them, or they are complex and need no unit."""
    if values.dtype.kind == "c" or not values.any():
        return None
    values = values.astype(np.float64)
    one_byte = np.all(values % 1 == 0) and values.min() >= 0 and 90 <= values.max() < 256
    if one_byte and np.any(values % 5):
        return "Give --unit deg, or --unit bits if they number the states of 7 or 8 bits."
    # Radians that were never wrapped can span as much, but only in small steps.
    steps = np.abs(np.diff(values, axis=-1))
    if np.abs(values).max() <= 360 and np.ptp(values) >= 90 and np.any(steps > _FEW):
        return None
    likely = suggested_units(values)
    hint = f" They look like {' or '.join(UNITS[unit] for unit in likely)}." if likely else ""
    return f"Give --unit deg, rad, turns or bits.{hint}"


def suggested_units(values: Array) -> list[Unit]:
    """What the values look like, if their size tells. Equal phases are right in any unit."""
    largest, span = float(np.abs(values).max()), float(np.ptp(values.astype(np.float64)))
    if span == 0:
        return []
    if np.all(values == np.rint(values)) and values.min() >= -1 and largest < _MOST_GUESSED_STATES:
        return ["bits"]
    if largest <= 1:
        return ["turns"]
    if largest <= _FEW:
        return ["rad"]
    return ["deg"] if largest <= 360 and span >= 90 else []


def to_degrees(values: Array, unit: Unit, states: int | None, path: Path) -> Floats:
    """`states` is how many evenly spaced phases the surface has, if that is known."""
    if values.dtype.kind == "c":
        sizes = np.abs(values)
        if np.ptp(sizes) > 0.01 * sizes.max():
            _log.warning(f"{path}: the weights differ in magnitude. Only their phases are used.")
        return np.asarray(np.angle(values, deg=True) % 360, np.float64)
    if unit == "bits":
        return _from_states(values, states, path)
    likely = suggested_units(values)
    # Wrapped degrees jump, and radians that run up to hundreds do not.
    smooth = (
        likely == ["deg"]
        and max(np.abs(np.diff(values, axis=n)).max(initial=0) for n in (0, 1)) <= _FEW
    )
    if likely and unit not in likely and not smooth:
        _log.warning(
            f"{path}: the phases are read as {UNITS[unit]}, but run from {values.min():.3g} to "
            f"{values.max():.3g}. If they are {UNITS[likely[0]]}, give --unit {likely[0]}."
        )
    return np.asarray(values * _DEGREES_EACH[unit], np.float64)


def _from_states(values: Floats, states: int | None, path: Path) -> Floats:
    if values.min() == -1 and np.all(np.abs(values) == 1):
        return np.where(values < 0, 180.0, 0.0)
    for value in values[(values != np.rint(values)) | (values < 0)]:
        remedy = "With --unit bits, give whole numbers from 0. Otherwise give another --unit."
        raise InputError(f"{value:g} is not the number of a state", remedy, path)
    highest = int(values.max())
    needed = 2 ** max(highest.bit_length(), 1)
    if states is None and needed <= _MOST_GUESSED_STATES:
        states = needed
        if states > 2:
            _log.warning(
                f"{path}: the highest state is {highest}, so the states are taken to be "
                f"{360 / states:g}° apart. To settle it, give phase_bits in the scenario."
            )
    if states is None or highest >= states:
        has = f"has the states 0 to {states - 1}" if states else "does not say how many it has"
        remedy = "Count them from 0, give the scenario's phase_bits, or give another --unit."
        raise InputError(f"there is a state {highest}, and the surface {has}", remedy, path)
    if 0 < highest < states / 2 and states > 2:
        _log.warning(
            f"{path}: the states are read as {360 / states:g}° apart, but only reach {highest} of "
            f"{states - 1}. If they are for fewer bits, change the scenario's phase_bits."
        )
    return values * (360 / states)


def from_degrees(phases_deg: Floats, unit: Unit, states: int | None) -> Array:
    if unit != "bits":
        return phases_deg / _DEGREES_EACH[unit]
    for count in (states,) if states else (2, 4, 8, _MOST_GUESSED_STATES):
        numbers = np.rint(phases_deg * count / 360)
        if np.abs(numbers * 360 / count - phases_deg).max() <= _ON_STATE_DEG:
            return numbers.astype(np.int64) % count
    remedy = "Design with phase_bits under [surface], or give another --unit."
    raise InputError("these phases are not on evenly spaced states", remedy)
