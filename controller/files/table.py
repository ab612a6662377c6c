"""The one reader and writer of tables: phases, element curves, trims, points, walk tests."""

import csv
import io
import logging
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files import limits, numbers
from controller.files.header import Header, Namer, check_header, find_header, no_header, spelled
from controller.files.limits import MAX_ROWS, MAX_TABLE_BYTES
from controller.files.names import fold, quote, unit, unit_named
from controller.files.rows import read_rows
from controller.files.text import as_text, read_bytes
from controller.files.workbook import ZIP_MARK, read_sheets

# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LARGEST_INTEGER = 2.0**53


@dataclass(frozen=True)
class Table:
    """The known columns of a file. `len(table)` counts rows; `name in table` tests a column."""

    path: Path
    lines: Sequence[int]
    _cells: dict[str, list[str]]
    _separator: str
    _whole: Table | None = None
    """The table that this one is part of. All its rows show how numbers are written."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._cells

    def error(self, index: int, problem: str, remedy: str) -> InputError:
        """The error to raise about row `index`, with its file and line."""
        return InputError(problem, remedy, self.path, f"line {self.lines[index]}")

    def only(self, kept: NDArray[np.bool_]) -> Self:
        rows = np.flatnonzero(kept).tolist()
        cells = {name: [column[at] for at in rows] for name, column in self._cells.items()}
        lines = [self.lines[at] for at in rows]
        return replace(self, lines=lines, _cells=cells, _whole=self._whole or self)

    def just(self, names: Sequence[str]) -> Self:
        return replace(self, _cells={n: cells for n, cells in self._cells.items() if n in names})

    def texts(self, name: str) -> list[str]:
        """A column as text. An absent optional column is all empty."""
        cells = (
            unicodedata.normalize("NFC", cell.strip())
            for cell in self._cells.get(name, [""] * len(self))
        )
        return [c[1:] if c[:1] == "'" and c[1:].startswith(_FORMULA_STARTS) else c for c in cells]

    def floats(
        self,
        name: str,
        *,
        default: float | None = None,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> NDArray[np.float64]:
        """A column of finite numbers from `low` to `high`.

        `default`, which may be NaN, stands for empty cells and for an absent optional column.
        """
        cells = self._cells.get(name, [""] * len(self))
        values = self._plain_floats(cells)
        if values is None:
            # Each spelling is read once, and its first line is the one to blame.
            read = {cell: self._number(name, cell, cells, default) for cell in dict.fromkeys(cells)}
            values = np.array([read[cell] for cell in cells], dtype=np.float64)
        for index in np.flatnonzero((values < low) | (values > high)):
            if cells[index].strip():
                bounds = [f"at least {low:g}"] * (low > -math.inf)
                bounds += [f"at most {high:g}"] * (high < math.inf)
                problem = f"{name} is {values[index]:g}, which is out of range"
                raise self.error(int(index), problem, f"Make it {' and '.join(bounds)}.")
        return values

    def ints(
        self,
        name: str,
        *,
        default: int | None = None,
        low: float = -_LARGEST_INTEGER,
        high: float = _LARGEST_INTEGER,
    ) -> NDArray[np.int64]:
        """A column of whole numbers, which may be written as 3.0."""
        values = self.floats(name, default=default, low=low, high=high)
        for index in np.flatnonzero(values != np.rint(values)):
            problem = f"{name} is {values[index]:g}, which is not a whole number"
            raise self.error(int(index), problem, "Correct it, or check the order of the columns.")
        return values.astype(np.int64)

    def _plain_floats(self, cells: list[str]) -> NDArray[np.float64] | None:
        """The quick way, for files in which every mark is certainly a decimal mark."""
        if not self._sole_mark or "_" in "".join(cells):
            return None
        if self._sole_mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    @property
    def _customary_mark(self) -> str:
        return "," if self._separator == ";" else "."

    @cached_property
    def _sole_mark(self) -> str | None:
        if self._whole:
            return self._whole._sole_mark
        everything = "".join("".join(cells) for cells in self._cells.values())
        used = {mark for mark in ".," if mark in everything} or {self._customary_mark}
        shown = (
            numbers.Marks.seen_in([c]).decimal for cells in self._cells.values() for c in cells
        )
        if len(used) == 1 and (used == {self._customary_mark} or frozenset(used) in shown):
            return used.pop()
        return None

    @cached_property
    def _marks(self) -> numbers.Marks:
        if self._whole:
            return self._whole._marks
        return numbers.Marks.seen_in(
            numbers.tidy(cell, _suffix(name))
            for name, cells in self._cells.items()
            for cell in set(cells)
        )

    def _number(self, name: str, cell: str, cells: list[str], default: float | None) -> float:
        text = numbers.tidy(cell, _suffix(name))
        if not text and default is not None:
            return default
        try:
            value = numbers.parse(text, self._marks, self._customary_mark)
            if math.isfinite(value):
                return value
        except numbers.AmbiguousNumberError:
            whole, decimal = text.replace(text[-4], ""), text.replace(",", ".")
            problem = f"{name} is {quote(text)}, which could mean {decimal} or {whole}"
            remedy = f"Write {decimal}0 or {whole}."
            raise self.error(cells.index(cell), problem, remedy) from None
        except ValueError:
            pass
        found = f"{quote(cell.strip())}, which is not a finite number" if text else "empty"
        raise self.error(cells.index(cell), f"{name} is {found}", "Write a number there.")


def _suffix(name: str) -> str:
    """The unit that a column's cells may carry."""
    said = unit_named(fold(name).rpartition("_")[2])
    return said or ("deg" if fold(name) == "phase" else unit(name))


@dataclass(frozen=True)
class Sheet:
    """The lines of a text file, or of one sheet of a workbook."""

    path: Path
    name: str
    lines: list[str]
    max_rows: int

    def table(self, header: Header, required: Sequence[str] = (), end: int | None = None) -> Table:
        """The columns at the header's `positions`, up to line `end`."""
        starts, rows = read_rows(self.path, self.lines, header, end)
        if not rows:
            problem, remedy = "there are no rows under the header", "Add the values below it."
            raise InputError(problem, remedy, self.path, header.place)
        if len(rows) > self.max_rows:
            raise limits.too_many_rows(self.max_rows, self.path)
        cells = {name: [row[at] for row in rows] for name, at in header.positions.items()}
        # An optional column that was left empty is as good as absent.
        cells = {name: c for name, c in cells.items() if name in required or "".join(c).strip()}
        return Table(self.path, starts, cells, header.separator)


def open_sheets(path: Path, max_rows: int = MAX_ROWS, data: bytes | None = None) -> list[Sheet]:
    """`data` is the file's content, if that has been read already."""
    data = read_bytes(path, MAX_TABLE_BYTES) if data is None else data
    if data.startswith(ZIP_MARK):
        sheets = read_sheets(data, path, max_rows)
        return [Sheet(path, name, lines, max_rows) for name, lines in sheets.items()]
    text = as_text(data, path)
    limits.check_text(text, max_rows, path)
    return [Sheet(path, "", io.StringIO(text).readlines(), max_rows)]


def find_table(
    sheets: Sequence[Sheet], namer: Namer, example: Sequence[str], required: Sequence[str] = ()
) -> tuple[Sheet, Header]:
    """The first of the sheets whose header names the most columns."""
    found = [(s, header) for s in sheets if (header := find_header(s.lines, namer, required))]
    if not found:
        raise no_header(sheets[0].path, example)
    sheet, header = max(found, key=lambda each: len(each[1].positions))
    alike = min(2, len(header.positions))
    if others := [s.name for s, other in found if s is not sheet and len(other.positions) >= alike]:
        logging.getLogger(__name__).warning(
            f"{sheet.path}: the sheet {quote(sheet.name)} was read, and not "
            f"{', '.join(map(quote, others))}. To read another, hide the rest."
        )
    return sheet, header


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read a table with a header and at least one row. Other columns are ignored."""
    namer = spelled((*required, *optional))
    sheet, header = find_table(open_sheets(path), namer, required or optional, required)
    check_header(path, header, required, optional)
    return sheet.table(header, required)


def format_table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """CSV in which no text can act as a formula. None and NaN are empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_safe, header))
    writer.writerows(map(_safe, row) for row in rows)
    return text.getvalue()


def _safe(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return None
    if not isinstance(value, str):
        return value
    value = value.replace("\r\n", "\n").replace("\r", "\n")
    if value.lstrip().startswith(_FORMULA_STARTS) and not numbers.is_plain(value):
        return f"'{value.lstrip()}"
    return value
