"""Which element of the surface each motor of a panel turns.

Seen from the front, columns count to the right and rows count up. An upright panel numbers its
motors the same way, row by row from its lower left corner.
"""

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
    def motors(self) -> int:
        return self.columns * self.rows

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.column, self.column + self.columns), slice(self.row, self.row + self.rows)

    @property
    def elements(self) -> Index:
        """The column and row of each motor, so that `phases[elements]` is in motor order."""
        quarters = self.orientation_deg // 90
        upright = np.rot90(np.mgrid[self.area], -quarters, axes=(1, 2))
        return upright[0].T.ravel(), upright[1].T.ravel()
