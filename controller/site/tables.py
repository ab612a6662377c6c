"""The tables that a site file names: an element's measured curve, and the trim of single ones."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from controller.errors import InputError
from controller.files.phases import element_indices
from controller.files.table import read_table
from drivers.elements import Curve, Floats

# A passive element has no gain, but a measurement of a lossless one can show a little.
MAX_GAIN_DB = 0.5


@dataclass(frozen=True)
class Trim:
    """Indexed [column, row]."""

    direction: Floats
    zero_deg: Floats

    @classmethod
    def none(cls, shape: tuple[int, int]) -> Self:
        return cls(np.ones(shape), np.zeros(shape))


def read_trim(path: Path, shape: tuple[int, int]) -> Trim:
    table = read_table(path, ("column", "row"), ("direction", "zero_deg"))
    if "direction" not in table and "zero_deg" not in table:
        raise InputError(
            "the table trims nothing", "Add a column direction or zero_deg.", path, "header"
        )
    elements = element_indices(table, shape)
    direction = table.floats("direction", default=1.0)
    for index in np.flatnonzero(np.abs(direction) != 1):
        raise table.error(int(index), f"direction is {direction[index]:g}", "Write 1 or -1.")
    trim = Trim.none(shape)
    trim.direction[elements] = direction
    trim.zero_deg[elements] = table.floats("zero_deg", default=0.0, low=-360, high=360)
    return trim


def read_curve(path: Path) -> Curve:
    """Read the columns setting, phase_deg and (optional) loss_db, with the rows in any order."""
    table = read_table(path, ("setting", "phase_deg"), ("loss_db",))
    settings, phases_deg = table.floats("setting"), table.floats("phase_deg")
    loss_db = table.floats("loss_db") if "loss_db" in table else np.zeros(len(table))
    for index in np.flatnonzero(loss_db < -MAX_GAIN_DB):
        problem = f"loss_db is {loss_db[index]:g}, which would be a gain"
        remedy = "Write losses as positive numbers: an S11 of -1.5 dB is a loss of 1.5."
        raise table.error(int(index), problem, remedy)
    order = np.argsort(settings, kind="stable")
    for at in np.flatnonzero(np.diff(settings[order]) == 0):
        first, second = int(order[at]), int(order[at + 1])
        problem = f"setting {settings[first]:g} is repeated from line {table.lines[first]}"
        raise table.error(second, problem, "Give each setting one line only.")
    if np.ptp(phases_deg) == 0:
        remedy = "Give at least two settings with different phases."
        raise table.error(0, "the curve has only one phase", remedy)
    return Curve(settings[order], phases_deg[order], loss_db[order])
