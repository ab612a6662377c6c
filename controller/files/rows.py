"""The lines under a table's header: which of them are data, and whether they fit it."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.errors import InputError
from controller.files.header import Header, split
from controller.files.names import fold, quote, unit

_UNITS = {"deg", "rad", "radians", "db", "dbm", "dbi", "w", "mw", "m", "cm", "mm", "ft", "ohm", "ω"}
_SUMMARIES = {"total", "totals", "sum", "average", "mean", "median", "min", "max"}
_NUMERIC = re.compile(r"\s*[+-]?[.,]?\d")
_QUOTES = "Close or remove the quotation mark."
_DECIMAL_COMMAS = (
    "If its numbers have decimal commas, write points or separate the columns with semicolons."
)


def read_rows(
    path: Path, lines: Sequence[str], header: Header
) -> tuple[list[int], list[list[str]]]:
    """The line number and the cells of each row of data."""
    width = max(index for index, cell in enumerate(header.cells) if cell) + 1
    numbered = list(_data_rows(path, lines, header))
    if numbered and _gives_units(*numbered[0], path, header):
        del numbered[0]
    while len(numbered) > 1 and fold(label := numbered[-1][1][0]) in _SUMMARIES:
        line, _ = numbered.pop()
        logging.getLogger(__name__).warning(
            f"{path}: line {line}: the row {quote(label)} was left out as a summary of the others. "
            "If it is data, give it another name."
        )
    ragged = len({len(row) for _, row in numbered}) > 1
    for line, row in numbered:
        if len(row) > width:
            _check_extra(row, width, ragged, header, path, line)
        elif len(row) < width:
            row += [""] * (width - len(row))
    return [line for line, _ in numbered], [row for _, row in numbered]


def _data_rows(path: Path, lines: Sequence[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    following = header.line + 1
    try:
        for row in split(lines[header.line :], header.separator):
            line, following = following, following + 1
            if breaks := "".join(row).count("\n"):
                following += breaks
                _check_quotes(lines[line - 1 : following - 1], header, path, line)
            if lines[line - 1][0].isdigit() or not _is_filler(lines[line - 1], row, header):
                yield line, row
    except csv.Error:
        problem = "a quoted value is never closed, or is far too long"
        raise InputError(problem, _QUOTES, path, f"line {following}") from None


def _is_filler(text: str, row: list[str], header: Header) -> bool:
    """Blank rows, rules, comments, and the header again where files were joined."""
    if not "".join(row).strip(" \t\n\xa0-=_:`"):
        return True
    if text.lstrip().startswith("#"):
        # "#7" may be a point's name, and "#N/A" is a spreadsheet's error.
        return text.lstrip()[1:2].isspace() or not any(map(_NUMERIC.match, row[1:]))
    return all(
        at < len(row) and not row[at][-1:].isdigit() and fold(row[at]) == fold(header.cells[at])
        for at in header.positions.values()
    )


def _gives_units(line: int, row: list[str], path: Path, header: Header) -> bool:
    """Whether this is a row of units under the header. They must agree with the names."""
    given = {name: fold(row[at]) for name, at in header.positions.items() if at < len(row)}
    given = {name: text for name, text in given.items() if unit(name) and text}
    if any(map(_NUMERIC.match, row)) or not set(given.values()) <= _UNITS or not given:
        return False
    for name, text in given.items():
        if text != unit(name):
            problem = f"{name} is said to be in {quote(text)}"
            raise InputError(problem, f"Convert it to {unit(name)}.", path, f"line {line}")
    return True


def _check_quotes(lines: Sequence[str], header: Header, path: Path, line: int) -> None:
    """A stray quotation mark would swallow the rows after it without a trace."""
    inside = (text.partition('"')[0].split(header.separator) for text in lines[1:])
    swallows = any(sum(bool(_NUMERIC.match(cell)) for cell in cells) > 1 for cells in inside)
    if swallows or "".join(lines).count('"') % 2:
        problem = "a quotation mark is not closed in its row"
        raise InputError(problem, _QUOTES, path, f"line {line}")


def _check_extra(
    row: list[str], width: int, ragged: bool, header: Header, path: Path, line: int
) -> None:
    # Where the last column is mostly empty, a decimal comma only pushes an empty cell out.
    pushed = (
        ragged
        and header.separator == ","
        and len(row) > len(header.cells)
        and re.fullmatch(r"[+-]?\d+,\d+", ",".join(row[width - 2 : width])) is not None
    )
    if pushed or "".join(row[width:]).strip():
        remedy = _DECIMAL_COMMAS if header.separator == "," else "Remove the extra values."
        remedy += f" Put text that holds {header.separator!r} in quotes."
        problem = f"this row has {len(row)} values, and the header names {width}"
        raise InputError(problem, remedy, path, f"line {line}")
