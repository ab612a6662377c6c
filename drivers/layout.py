"""Which elements of the surface each motor of a panel turns.

Seen from the front, columns count to the right and rows count up. An upright panel lists its
elements the same way, row by row from its lower left corner. Without gears, that is motor order.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Index = tuple[NDArray[np.intp], NDArray[np.intp]]


@dataclass(frozen=True)
class Placement:
    """The area that a panel covers as mounted, and how far it is turned counter-clockwise."""

    column: int
    row: int
    columns: int
    rows: int
    orientation_deg: int = 0

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.column, self.column + self.columns), slice(self.row, self.row + self.rows)

    @property
    def upright_shape(self) -> tuple[int, int]:
        """Its columns and rows before it was turned."""
        sideways = self.orientation_deg % 180
        return (self.rows, self.columns) if sideways else (self.columns, self.rows)

    @property
    def elements(self) -> Index:
        """The column and row of each element, so that `phases[elements]` is in panel order."""
        quarters = self.orientation_deg // 90
        upright = np.rot90(np.mgrid[self.area], -quarters, axes=(1, 2))
        return upright[0].T.ravel(), upright[1].T.ravel()


@dataclass(frozen=True)
class Layout(Placement):
    """A placement with its motors, which are geared to blocks of elements or as a map says.

    Both describe the upright panel, so the gears turn with it.
    """

    block: tuple[int, int] = (1, 1)
    """Columns and rows. The blocks are numbered as the elements are, and must tile the panel."""
    motor_map: tuple[tuple[int, ...], ...] = ()
    """The motor of each element as the panel looks, with its top row first."""

    @property
    def motors(self) -> int:
        if self.motor_map:
            return max(map(max, self.motor_map)) + 1
        return self.columns * self.rows // (self.block[0] * self.block[1])

    @property
    def geared(self) -> bool:
        """Whether motor order differs from panel order."""
        return self.block != (1, 1) or bool(self.motor_map)

    @property
    def motor_of(self) -> NDArray[np.intp]:
        """The motor that turns each of `elements`."""
        if self.motor_map:
            return np.array(self.motor_map[::-1], np.intp).ravel()
        (columns, rows), (wide, high) = self.upright_shape, self.block
        return np.add.outer(
            np.arange(rows) // high * (columns // wide), np.arange(columns) // wide
        ).ravel()

    @property
    def firsts(self) -> NDArray[np.intp]:
        """For each motor, the first of `elements` that it turns."""
        return np.unique(self.motor_of, return_index=True)[1]

    @property
    def first_elements(self) -> Index:
        """The column and row by which each motor is reported."""
        (columns, rows), firsts = self.elements, self.firsts
        return columns[firsts], rows[firsts]

    def turned_by(self, motors: Iterable[int]) -> Index:
        """The column and row of every element that these motors turn."""
        (columns, rows), turned = self.elements, np.isin(self.motor_of, list(motors))
        return columns[turned], rows[turned]
