"""What every kind of plan gives: the lines of one layer, in metres."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.files.names import quote
from controller.files.plans.keys import LayerKeys
from optimizer.model.arrays import Floats

MAX_ENTITIES = 20_000
MAX_POINTS = 200_000
MAX_COORDINATE_M = 1e8
CUT_DOWN = "Save a copy with only the part near the source, the surface and the floor."
KEEP_A_PART = "Add within_m = [[x, y], [x, y]] round the source, the surface and the floor."


@dataclass
class Layer:
    """A line is rows of (x, y). A closed one ends where it began, and a point has one row."""

    file: Path
    name: str
    lines_m: list[Floats] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    points: int = 0

    def add(self, line_m: Floats, place: str) -> None:
        if not (np.abs(line_m) <= MAX_COORDINATE_M).all():
            problem = f"{place} has a coordinate that is out of range"
            raise self.refusal(problem, "Delete or correct it, and check the unit.")
        self.points += len(line_m)
        if self.points > MAX_POINTS:
            raise self.refusal(f"the layer has over {MAX_POINTS:,} points", CUT_DOWN)
        self.lines_m.append(line_m)

    def check_entities(self, count: int) -> None:
        if count > MAX_ENTITIES:
            problem = f"the layer has {count:,} entities, and {MAX_ENTITIES:,} can be read"
            raise self.refusal(problem, CUT_DOWN)

    def refusal(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, self.file, f"layer {quote(self.name)}")


class Plan(Protocol):
    @property
    def layers(self) -> list[str]:
        """Those on which something is drawn."""

    def read(self, name: str, keys: LayerKeys) -> Layer: ...


def at(place_m: ArrayLike) -> str:
    """A place, for a message."""
    return "[{:.2f}, {:.2f}] m".format(*np.asarray(place_m).round(2) + 0.0)
