"""The trim table that a site file names: the direction and the zero of single elements."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from controller.errors import InputError
from controller.files.phases import element_indices
from controller.files.table import read_table
from drivers.elements import Floats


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
