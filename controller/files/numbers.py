"""Numbers as spreadsheets of any locale write them."""

import re
from collections.abc import Iterable

_MINUS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-"})
_SPACED_GROUPS = re.compile(r"[+-]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
# 1,234 and 1.234 are a thousand times apart in different countries.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class AmbiguousNumberError(ValueError):
    """Nothing shows whether the mark in a number is a decimal mark or groups thousands."""


def tidy(cell: str, unit: str) -> str:
    """Remove what is certainly decoration: the column's own unit, and spaces between digits."""
    cell = cell.strip().removeprefix("'").translate(_MINUS)
    if not cell[-1:].isdigit():
        for suffix in ("°", "º", "deg") if unit == "deg" else (unit,):
            if suffix and cell.lower().endswith(suffix) and len(cell) > len(suffix):
                cell = cell[: -len(suffix)].rstrip()
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED_GROUPS.fullmatch(cell) else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    marks = set()
    for cell in cells:
        if _AMBIGUOUS.fullmatch(cell):
            continue
        if plain := _PLAIN.fullmatch(cell):
            marks.add(plain[1] or plain[2])
        else:
            marks.update(mark for mark, form in _GROUPED.items() if form.fullmatch(cell))
    return marks & {".", ","}


def parse(cell: str, marks: set[str], customary: str) -> float:
    """A tidy cell's value, given the decimal marks seen in its file and usual for its kind."""
    if _AMBIGUOUS.fullmatch(cell):
        if len(marks) == 1 and cell[-4] not in marks:
            return float(cell.replace(cell[-4], ""))
        if cell[-4] not in marks | {customary} or (len(marks) == 2 and cell[-4] != customary):
            raise AmbiguousNumberError(cell)
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    for mark, form in _GROUPED.items():
        if form.fullmatch(cell):
            return float(cell.replace("," if mark == "." else ".", "").replace(",", "."))
    raise ValueError(cell)


def is_plain(text: str) -> bool:
    """Whether the text is a number and nothing else."""
    return _PLAIN.fullmatch(text) is not None
