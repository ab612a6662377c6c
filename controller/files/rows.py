"""The lines under a table's header: which of them are data, and whether they fit it."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.errors import InputError
from controller.files.header import BLANKS, NUMERIC, Header, split
from controller.files.names import fold, quote, unit, unit_named

_SUMMARIES = {"total", "totals", "sum", "average", "mean", "median", "min", "max"}
_QUOTES = "Close or remove the quotation mark."
_DECIMAL_COMMAS = (
    "If its numbers have decimal commas, write points or separate the columns with semicolons."
)


def read_rows(
    path: Path, lines: Sequence[str], header: Header, end: int | None = None
) -> tuple[list[int], list[list[str]]]:
    """The line number and the cells of each row of data, up to line `end`."""
    width = max(index for index, cell in enumerate(header.cells) if cell) + 1
    _check_units(path, header)
    numbered = _without_comments(list(_data_rows(path, lines, header, end)), lines, path, header)
    while len(numbered) > 1 and fold(label := numbered[-1][1][0]) in _SUMMARIES:
        line, _ = numbered.pop()
        logging.getLogger(__name__).warning(
            f"{path}: line {line}: the row {quote(label)} was left out as a summary of the others. "
            "If it is data, give it another name."
        )
    _warn_if_cut(path, lines, numbered, width)
    ragged = len({len(row) for _, row in numbered}) > 1
    for line, row in numbered:
        if len(row) > width:
            _check_extra(row, width, ragged, header, path, line)
        elif len(row) < width:
            row += [""] * (width - len(row))
    return [line for line, _ in numbered], [row for _, row in numbered]


def _warn_if_cut(
    path: Path, lines: Sequence[str], rows: list[tuple[int, list[str]]], width: int
) -> None:
    """A logger that is killed leaves -8 of -82."""
    short = [line for line, row in rows if len(row) < width]
    if len(rows) > 1 and short == [len(lines)] and not lines[-1].endswith("\n"):
        logging.getLogger(__name__).warning(
            f"{path}: line {len(lines)}: the file ends in the middle of this row. If it was cut "
            "off there, remove the row."
        )


def _data_rows(
    path: Path, lines: Sequence[str], header: Header, end: int | None
) -> Iterator[tuple[int, list[str]]]:
    following = header.last_line + 1
    try:
        for row in split(lines[header.last_line : end], header.separator):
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
    """Blank rows, rules, comments without numbers, and the header again where files were joined."""
    if not "".join(row).strip(BLANKS):
        return True
    if text.lstrip().startswith("#"):
        # "#7" may be a point's name, and "#N/A" is a spreadsheet's error.
        return not any(map(NUMERIC.match, row[1:]))
    return any(
        all(
            at < len(row) and not row[at][-1:].isdigit() and fold(row[at]) == fold(above[at])
            for at in header.positions.values()
        )
        for above in (header.cells, header.units)[: 1 + any(header.units)]
    )


def _without_comments(
    rows: list[tuple[int, list[str]]], lines: Sequence[str], path: Path, header: Header
) -> list[tuple[int, list[str]]]:
    """`# 1` is a point's name, unless the others are called 2 and 3 and this one is struck out."""
    marked = {line for line, _ in rows if re.match(r"\s*#\s", lines[line - 1])}
    if not marked:
        return rows
    numeric = [at for name, at in header.positions.items() if name != "name"]
    if 0 not in numeric:
        spaced = header.separator == " "
        whole = {
            line: " ".join(row[: 1 + spaced]).strip()
            for line, row in rows
            if line in marked and len(row) > max(numeric, default=0)
        }
        if not spaced and not any(
            NUMERIC.match(row[0]) for line, row in rows if line not in marked
        ):
            marked -= {line for line, name in whole.items() if re.match(r"#\s+\d", name)}
        if struck := sorted(marked & whole.keys()):
            others = f", and {len(struck) - 1} more like it" * (len(struck) > 1)
            logging.getLogger(__name__).warning(
                f"{path}: line {struck[0]}: the row {quote(whole[struck[0]])} was left out as a "
                f"comment{others}. If it is data, remove the space after the #."
            )
    return [(line, row) for line, row in rows if line not in marked]


def _check_units(path: Path, header: Header) -> None:
    """A row of units under the header must agree with the names."""
    for name, at in header.positions.items():
        given = header.units[at]
        if unit_named(unit(name)) and fold(given) and unit_named(given) != unit(name):
            problem = f"{name} is said to be in {quote(fold(given))}"
            remedy = f"Convert it to {unit(name)}."
            raise InputError(problem, remedy, path, f"line {header.last_line}")


def _check_quotes(lines: Sequence[str], header: Header, path: Path, line: int) -> None:
    """A stray quotation mark would swallow the rows after it without a trace."""
    inside = (text.partition('"')[0].split(header.separator) for text in lines[1:])
    swallows = any(sum(bool(NUMERIC.match(cell)) for cell in cells) > 1 for cells in inside)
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
