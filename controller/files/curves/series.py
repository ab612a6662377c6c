"""What every kind of file is read into: columns of values, each with what it was swept over."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files.curves.headings import FREQUENCY, NUMBER, Kind, variable

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Variable:
    values: Floats
    """One for each of the series' values."""
    unit: str = ""
    in_column: bool = False

    @property
    def could_be_magnitude(self) -> bool:
        """Even if it never changes."""
        if self.unit:
            return self.unit.lower() == "db" and bool(self.values.any())
        return bool(np.any((self.values > 0) & (self.values < 1)))


@dataclass(frozen=True)
class Series:
    path: Path
    heading: str
    kind: Kind
    trace: str
    values: Floats
    lines: NDArray[np.int64]
    """Zeros if they are not known."""
    variables: dict[str, Variable]

    def error(self, index: int, problem: str, remedy: str) -> InputError:
        line = self.lines[index]
        return InputError(problem, remedy, self.path, f"line {line}" if line else None)


def constants(parameters: Mapping[str, str], count: int) -> dict[str, Variable]:
    """Those of the parameters that are numbers, such as 1.5mm."""
    found = {}
    for name, text in parameters.items():
        if match := re.fullmatch(rf"({NUMBER})\s*([^\W\d]*)", text):
            # A model's own parameter f is not the frequency of its sweep.
            swept = variable(name)[0] == FREQUENCY and match[2].lower().endswith("hz")
            values = np.broadcast_to(float(match[1]), count)
            found[FREQUENCY if swept else name + "_" * (name == FREQUENCY)] = Variable(
                values, match[2]
            )
    return found
