"""Finding a table's header, and with it the separator and the columns."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.errors import InputError
from controller.files.limits import MAX_TITLE_LINES
from controller.files.names import fold, nearest, quote, unit_named
from controller.files.numbers import is_plain, tidy

SEPARATORS = (",", ";", "\t", "|", " ")
BLANKS = " \t\n\xa0-=_:`"
NUMERIC = re.compile(r"\s*[+−-]?[.,]?\d")
_LONGEST_LINE = 100_000

Namer = Callable[[str], str | None]
"""From a heading to the column that it stands for, if any."""


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    cells: list[str]
    """The headings as they are written."""
    units: list[str]
    """One for each heading, from the row of units if there is one."""
    last_line: int
    """That of the units, or else its own."""
    positions: dict[str, int]

    @property
    def place(self) -> str:
        return f"line {self.line}"

    @property
    def headings(self) -> list[str]:
        """Each with its unit, also where that stands in the row below."""
        return [
            f"{cell} [{unit.strip('[]()')}]" if fold(unit) and not _has_unit(cell) else cell
            for cell, unit in zip(self.cells, self.units, strict=True)
        ]

    def names(self, namer: Namer) -> list[str | None]:
        return [
            None if is_plain(cell) else namer(whole) or namer(cell)
            for whole, cell in zip(self.headings, self.cells, strict=True)
        ]


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Rows of cells, one for each line or more where a quoted cell holds line breaks."""
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def cells_of(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(split([line[:_LONGEST_LINE]], separator), [])]


def spelled(names: Iterable[str]) -> Namer:
    """These names in any letter case and punctuation."""
    known = {name.replace("_", ""): name for name in names}
    return lambda heading: known.get(fold(heading).replace("_", ""))


def find_header(lines: Sequence[str], namer: Namer, required: Sequence[str] = ()) -> Header | None:
    """The line that names the most columns. What stands above it is a title."""
    best, best_rank = None, (0, False, False, 0, False)
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        # A line of numbers alone, however long, is passed over quickly.
        for separator in SEPARATORS if re.search(r"[^\W\deE]", line) else ():
            header, fits = header_at(lines, number, separator, namer)
            # A title or a comment may well mention the columns: it loses a tie.
            plain = separator != " " and not line.startswith("#")
            found = len(header.positions)
            wanted = len(header.positions.keys() & required)
            rank = (wanted, fits, plain and found > 1, found, plain)
            if found and (best is None or rank > best_rank):
                best, best_rank = header, rank
        if best_rank[:3] == (len(required), True, True):
            break
    return best


def header_at(
    lines: Sequence[str], number: int, separator: str, namer: Namer
) -> tuple[Header, bool]:
    """This line as a header, and whether a row of numbers of its width follows."""
    below = _rows_below(lines, number, separator)
    units: list[str] = []
    last_line, row = next(below, (number, []))
    if any(map(unit_named, row)) and not any(map(NUMERIC.match, row)):
        units, row = row, next(below, (number, []))[1]
    cells = _headings(lines[number - 1], separator, _width(row))
    units = (units + [""] * len(cells))[: len(cells)]
    header = Header(number, separator, cells, units, last_line if any(units) else number, {})
    header.positions.update({name: at for at, name in enumerate(header.names(namer)) if name})
    fits = _width(row) == _width(cells) > 1 and _has_numbers(row) and not _has_numbers(cells)
    return header, fits


def _rows_below(
    lines: Sequence[str], number: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    for below, line in enumerate(lines[number : number + 20], number + 1):
        if line.strip(BLANKS + ",;|") and not re.match(r"\s*#\s*[^\d\s]", line):
            yield below, cells_of(line, separator)


def _headings(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r'^(# |#(?=")|% )', "", line)  # As NumPy, CST and MATLAB mark a header.
    cells = cells_of(line, separator)
    if len(cells) <= width:
        return cells
    if separator == " ":
        spaced = re.split(r"\s{2,}|\t", line.strip())
        return spaced if len(spaced) == width else cells
    # S(1,1) is not always in quotes.
    whole: list[str] = []
    for cell in cells:
        if whole and whole[-1].count("(") > whole[-1].count(")"):
            whole[-1] += separator + cell
        else:
            whole.append(cell)
    return whole if _width(whole) == width else cells


def _width(cells: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(is_plain(tidy(cell, "deg")) for cell in cells)


def _has_unit(heading: str) -> bool:
    return "_" in (name := fold(heading)) and bool(unit_named(name.rpartition("_")[2]))


def no_header(path: Path, example: Sequence[str]) -> InputError:
    remedy = (
        f"Put a line such as {','.join(example)} above the values, with a name for each of your "
        "columns and in their order."
    )
    return InputError("no line names the table's columns", remedy, path, "line 1")


def check_header(
    path: Path, header: Header, required: Sequence[str], optional: Sequence[str]
) -> None:
    names = header.names(spelled((*required, *optional)))
    check_repeats(path, header, names)
    absent = [name for name in (*required, *optional) if name not in header.positions]
    check_near_misses(path, header, absent)
    if missing := [name for name in required if name in absent]:
        remedy = f"The header must name {', '.join(required)}."
        raise InputError(f"there is no column {', '.join(missing)}", remedy, path, header.place)


def check_repeats(path: Path, header: Header, names: Sequence[str | None]) -> None:
    for name in header.positions:
        if names.count(name) > 1:
            problem = f"two columns are called {name}"
            raise InputError(problem, "Remove or rename one.", path, header.place)


def check_near_misses(path: Path, header: Header, absent: Sequence[str]) -> None:
    """Other columns are the user's notes, unless one looks like a column that is absent."""
    for at, heading in enumerate(header.headings):
        if at not in header.positions.values() and (meant := nearest(heading, absent, cutoff=0.8)):
            remedy = (
                f"Did you mean {meant}? Rename it, and convert its values if the unit differs; "
                "to have it ignored, give it another name."
            )
            raise InputError(f"unknown column {quote(heading)}", remedy, path, header.place)
