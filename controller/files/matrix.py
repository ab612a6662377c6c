"""A table without a header: lines of numbers, perhaps with a title and labels."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np

from controller.errors import InputError
from controller.files import limits
from controller.files.arrays import Array
from controller.files.header import BLANKS, NUMERIC, split
from controller.files.numbers import is_count, is_plain, tidy
from controller.files.table import Sheet, Table

Rows = list[tuple[int, list[str]]]

# Commas come last of the marks, since they may be decimal.
_SEPARATORS = (";", "\t", "|", " ", ",")
_NO_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|#[A-Z/]+0?[!?]?", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?[\d.eE+-]*\d[ij]\)?")
_REMARK = re.compile(r"\s(#|%|//)\s.*")
# A declaration's own brackets, as in `int phi[4][6] =`, hold no values.
_DECLARED = re.compile(r"^[\w \[\]]+=")
_BRACKETED = re.compile(r"[\[{](\s*[+−-]?\.?\d[^\[\]{}]*)[\]}]")
_MATLAB_ROW, _WHOLE = re.compile(r"[^;\n]+"), re.compile(r".+", re.DOTALL)
_ROW_START = re.compile(r"^[^\w\n]*\d", re.MULTILINE)
_SAMPLE_LINES = 20


def read_matrix(sheet: Sheet, size: int, *, digits: bool = False) -> Array | None:
    """None if it has no line of numbers. `size` is how many values are expected.

    With `digits`, 0110 is four values.
    """
    lines = [
        (number, _REMARK.sub("", line).strip(" \n").rstrip(";").strip(" "))
        for number, line in enumerate(sheet.lines, 1)
        if line.strip(BLANKS + ",;|") and not _is_comment(line)
    ]
    lines = _without_brackets(lines)
    sample = [line for _, line in lines if NUMERIC.search(line)][-_SAMPLE_LINES:]
    separator = max(_SEPARATORS, key=lambda each: _fit(sample, each))
    limits.check_size(0, sum(line.count(separator) for _, line in lines), sheet.path)
    rows = [(number, _cells(line, separator)) for number, line in lines]
    if not (rows := _without_labels([row for row in rows if _is_data(row[1])])):
        return None
    if digits and all(len(row) == 1 and row[0].isdigit() and row[0][1:] for _, row in rows):
        rows = [(number, list(row[0])) for number, row in rows] if len(rows) < size else rows
    if digits and _is_binary([cell for _, row in rows for cell in row]):
        rows = [(number, [str(int(cell, 2)) for cell in row]) for number, row in rows]
    if separator == "," and len(rows) == size and not digits:
        rows, separator = _one_column_or_two(rows, sheet)
    _check_widths(rows, separator, sheet)
    return _values(rows, separator, sheet).reshape(len(rows), -1)


def _without_brackets(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A line for each row of an array as MATLAB, Python, JSON or C write it."""
    text = "\n".join(_DECLARED.sub("", line) for _, line in lines)
    groups, outside = list(_BRACKETED.finditer(text)), _BRACKETED.sub("", text)
    # Brackets in a title or a label leave most digits outside them.
    inside = (group[1] for group in groups)
    if not groups or _digits([outside]) >= _digits(inside) or _ROW_START.search(outside):
        return lines
    rows, at, position = [], 0, 0
    for group in groups:
        # MATLAB ends its rows inside one pair of brackets. NumPy wraps them inside a pair each.
        row_form = _MATLAB_ROW if len(groups) == 1 else _WHOLE
        for row in row_form.finditer(text, *group.span(1)):
            at, position = at + text.count("\n", position, row.start()), row.start()
            rows.append((lines[at][0], " ".join(row[0].replace(",", " ").split())))
    return [(number, row) for number, row in rows if row]


def _digits(texts: Iterable[str]) -> int:
    return sum(text.count(digit) for text in texts for digit in "0123456789")


def _is_binary(cells: list[str]) -> bool:
    """00, 01, 10 and 11 are the states 0 to 3."""
    padded = len(set(map(len, cells))) == 1 and any(cell[:-1].startswith("0") for cell in cells)
    return padded and set("".join(cells)) == {"0", "1"}


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "!", "//")) and not re.match(r"#[A-Z/]{3}", line)


def _cells(line: str, separator: str) -> list[str]:
    cells = line.split(separator) if separator != " " else line.split()
    if '"' in line:
        cells = next(split([line], separator)) if len(line) < 100_000 else cells
        cells = [cell.strip('"') for cell in cells]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_value(cell: str) -> bool:
    if is_plain(cell):
        return True
    # Spaces separate values here, and group no thousands.
    cell = cell if " " in cell.removesuffix(" deg") else tidy(cell, "deg")
    return is_plain(cell) or bool(_NO_VALUE.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def _fit(lines: list[str], separator: str) -> tuple[float, bool]:
    """How many lines this separator makes values of, and whether it splits any."""
    rows = [_cells(line[:20_000], separator)[:200] for line in lines]
    shares = (
        sum(_is_value(cell) and not cell.endswith(",") for cell in row) / len(row)
        for row in ([cell for cell in each if cell] for each in rows)
        if row
    )
    return sum(shares), any(len(row) > 1 for row in rows)


def _is_data(cells: list[str]) -> bool:
    """A mistyped value does not make a title of its line."""
    values = [_is_value(cell) for cell in islice(filter(None, cells), 20)]
    return 2 * sum(values) > len(values) or (len(values) == 2 and values[0])


def _without_labels(rows: Rows) -> Rows:
    """Columns of names or notes, empty ones, and numbered headings beside an empty corner."""
    while rows and not any(row[0] for _, row in rows):
        rows = [(number, row[1:]) for number, row in rows]
    while len(rows) > 1 and not any(_is_value(row[-1]) for _, row in rows):
        rows = [(number, row[:-1]) for number, row in rows]
    if len(rows) > 1 and not _is_value(rows[0][1][0]) and is_count(rows[0][1][1:]):
        labels = [row[0] for _, row in rows[1:]]
        if is_count(labels) or is_count(labels[::-1]) or not any(map(_is_value, labels)):
            return [(number, row[1:]) for number, row in rows[1:]]
    if len(rows) > 1 and not any(_is_value(row[0]) for _, row in rows):
        return [(number, row[1:]) for number, row in rows]
    return rows


def _one_column_or_two(rows: Rows, sheet: Sheet) -> tuple[Rows, str]:
    """12,5 on each line is a list with decimal commas, or two lists of whole numbers."""
    joined = [(number, [",".join(row)]) for number, row in rows]
    if not all(re.fullmatch(r"[+−-]?\d+(,\d+)?", row[0]) for _, row in joined):
        return rows, ","
    if any(len(row) == 1 or re.match(r"0\d|\d{4}", row[1]) for _, row in rows):
        return joined, ";"
    if is_count([row[0] for _, row in rows]):
        return rows, ","
    problem = f"{joined[0][1][0]} could be one number or two"
    remedy = "Write decimal points for one, or a semicolon between two."
    raise InputError(problem, remedy, sheet.path, f"line {rows[0][0]}")


def _check_widths(rows: Rows, separator: str, sheet: Sheet) -> None:
    first, width = rows[0][0], len(rows[0][1])
    for number, row in rows:
        if len(row) != width:
            problem = f"this line has {len(row)} values, and line {first} has {width}"
            remedy = "Give every line as many, and put a # before one that holds no phases."
            remedy += " Decimal commas need semicolons between the values." * (separator == ",")
            raise InputError(problem, remedy, sheet.path, f"line {number}")


def _values(rows: Rows, separator: str, sheet: Sheet) -> Array:
    cells = [cell for _, row in rows for cell in row]
    if any(cell.endswith(("i", "j", "j)")) for cell in cells):
        with suppress(ValueError):
            return np.array([complex(cell.replace("i", "j")) for cell in cells])
    lines = [number for number, row in rows for _ in row]
    return Table(sheet.path, lines, {"phase": cells}, separator).floats("phase")
