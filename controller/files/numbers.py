"""Numbers as spreadsheets of any locale write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

_TYPOGRAPHY = str.maketrans("−–‐‑－＋．，０１２３４５６７８９", "-----+.,0123456789")
_SPACED_GROUPS = re.compile(r"[+-]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
# 1,234 and 1.234 are a thousand times apart in different countries.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class AmbiguousNumberError(ValueError):
    """Nothing shows whether the mark in a number is a decimal mark or groups thousands."""


def tidy(cell: str, unit: str) -> str:
    """Remove what is certainly decoration: the column's own unit, and spaces between digits."""
    cell = cell.strip().removeprefix("'").translate(_TYPOGRAPHY)
    if not cell[-1:].isdigit():
        for suffix in ("°", "º", "deg") if unit == "deg" else (unit,):
            if suffix and cell.lower().endswith(suffix) and len(cell) > len(suffix):
                cell = cell[: -len(suffix)].rstrip()
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED_GROUPS.fullmatch(cell) else cell


@dataclass(frozen=True)
class Marks:
    """What a file shows of its decimal and thousands marks, in cells with only one reading."""

    decimal: frozenset[str]
    grouping: frozenset[str]

    @classmethod
    def seen_in(cls, cells: Iterable[str]) -> Self:
        decimal: set[str] = set()
        grouping: set[str] = set()
        for cell in cells:
            if _AMBIGUOUS.fullmatch(cell):
                continue
            if plain := _PLAIN.fullmatch(cell):
                decimal.update(plain[1] or plain[2] or "")
            elif mark := _grouping_mark(cell):
                grouping.add(mark)
                decimal.add(_OTHER[mark])
        return cls(frozenset(decimal), frozenset(grouping))


def _grouping_mark(cell: str) -> str | None:
    return next((mark for mark, form in _GROUPED.items() if form.fullmatch(cell)), None)


def parse(cell: str, marks: Marks, customary: str) -> float:
    """A tidy cell's value. `customary` is the decimal mark that goes with the file's separator."""
    if _AMBIGUOUS.fullmatch(cell):
        mark = cell[-4]
        if mark in marks.grouping and mark not in marks.decimal:
            return float(cell.replace(mark, ""))
        if mark in marks.grouping or mark not in (marks.decimal or {customary}):
            raise AmbiguousNumberError(cell)
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouping := _grouping_mark(cell):
        return float(cell.replace(grouping, "").replace(",", "."))
    raise ValueError(cell)


def is_plain(text: str) -> bool:
    """Whether the text is a number and nothing else."""
    return _PLAIN.fullmatch(text) is not None


def is_count(labels: list[str] | list[float]) -> bool:
    """Whether these are 0, 1, 2 ... or 1, 2, 3 ..."""
    with suppress(ValueError):
        numbers = [float(label) for label in labels]
        return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))
    return False


def unambiguous(value: float) -> str:
    """Text that has only one reading, whatever else its file holds."""
    return repr(value) + "0" * bool(_AMBIGUOUS.fullmatch(repr(value)))
