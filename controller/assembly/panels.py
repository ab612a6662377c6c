"""How a surface is divided into panels, and a panel into printed sheets."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise, product

from controller.errors import InputError
from controller.site import Site
from drivers.layout import Placement

PAPER_PANEL_SIDE = 12
# More tiles across a page leave too little room for a setting.
MAX_SHEET_SIDE = 16


@dataclass(frozen=True)
class Panel:
    id: str
    place: Placement

    @property
    def sheets(self) -> list[Placement]:
        """The whole panel, or even parts of it that each fit a page, from the top left."""
        place = self.place
        rows = _parts(place.row, place.rows)[::-1]
        return [
            Placement(left, bottom, right - left, top - bottom, place.orientation_deg)
            for (bottom, top), (left, right) in product(rows, _parts(place.column, place.columns))
        ]


def _parts(first: int, count: int) -> list[tuple[int, int]]:
    parts = math.ceil(count / MAX_SHEET_SIDE)
    return list(pairwise(first + count * index // parts for index in range(parts + 1)))


def divide(shape: tuple[int, int], site: Site | None, size: str | None) -> tuple[Panel, ...]:
    """The site's panels, or else a grid of panels of `size`, such as "12x12"."""
    if site is not None and site.panels:
        if size is not None:
            remedy = "Leave out --panel."
            raise InputError("this site lists its own panels", remedy, site.path, "panels")
        return tuple(
            Panel(p.id, Placement(p.column, p.row, p.columns, p.rows, p.orientation_deg))
            for p in site.panels
        )
    columns, rows = shape
    if size is None:
        wide, high = (side if side <= MAX_SHEET_SIDE else PAPER_PANEL_SIDE for side in shape)
    elif match := re.fullmatch(r"([1-9][0-9]{0,3})(?:[xX×]([1-9][0-9]{0,3}))?", size):
        wide, high = int(match[1]), int(match[2] or match[1])
    else:
        raise InputError(f"--panel {size!r} is no size", "Give columns and rows, as in 12x12.")
    return tuple(
        Panel(
            f"c{column // wide}-r{row // high}",
            Placement(column, row, min(wide, columns - column), min(high, rows - row)),
        )
        for row, column in product(range(0, rows, high), range(0, columns, wide))
    )
