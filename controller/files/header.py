"""Finding a table's header, and with it the separator and the columns."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.errors import InputError
from controller.files.names import fold, nearest, quote

SEPARATORS = (",", ";", "\t", "|", " ")
MAX_TITLE_LINES = 200


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    cells: list[str]
    positions: dict[str, int]


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Rows of cells, one for each line or more where a quoted cell holds line breaks."""
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(
    path: Path, lines: Sequence[str], required: Sequence[str], optional: Sequence[str]
) -> Header:
    """The line that names the most columns. What stands above it is a title."""
    known = {name.replace("_", ""): name for name in (*required, *optional)}
    best, best_rank = None, (0, False, 0, False)
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        text = line[:10_000].removeprefix("# ")  # As numpy.savetxt writes a header.
        for separator in SEPARATORS:
            cells = [cell.strip() for cell in next(split([text], separator), [])]
            names = [known.get(fold(cell).replace("_", "")) for cell in cells]
            positions = {name: index for index, name in enumerate(names) if name}
            # A title or a comment may well mention the columns: it loses a tie.
            plain = separator != " " and not line.startswith("#")
            found = len(positions)
            rank = (len(positions.keys() & required), plain and found > 1, found, plain)
            if positions and (best is None or rank > best_rank):
                best, best_rank = (Header(number, separator, cells, positions), names), rank
    expected = ",".join(required or optional)
    if best is None:
        remedy = f"Put the line {expected} above the values."
        raise InputError("no line names the table's columns", remedy, path, "line 1")
    _check(path, *best, required, optional)
    return best[0]


def _check(
    path: Path,
    header: Header,
    names: list[str | None],
    required: Sequence[str],
    optional: Sequence[str],
) -> None:
    place = f"line {header.line}"
    for name in header.positions:
        if names.count(name) > 1:
            raise InputError(f"two columns are called {name}", "Remove or rename one.", path, place)
    absent = [name for name in (*required, *optional) if name not in header.positions]
    # Other columns are the user's notes, unless one looks like a column that is absent.
    for cell, found in zip(header.cells, names, strict=True):
        if not found and (meant := nearest(cell, absent, cutoff=0.8)):
            remedy = (
                f"Did you mean {meant}? Rename it, and convert its values if the unit differs; "
                "to have it ignored, give it another name."
            )
            raise InputError(f"unknown column {quote(cell)}", remedy, path, place)
    if missing := [name for name in required if name in absent]:
        remedy = f"The header must name {', '.join(required)}."
        raise InputError(f"there is no column {', '.join(missing)}", remedy, path, place)
