"""Curves as tables: our own, a report of HFSS, or CST's blocks of one setting each."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.curves import headings
from controller.files.curves.headings import FILE, FREQUENCY, SETTING, column_name
from controller.files.curves.series import Series, Variable, constants
from controller.files.header import (
    NUMERIC,
    Header,
    check_near_misses,
    check_repeats,
    header_at,
    spelled,
)
from controller.files.names import quote
from controller.files.numbers import is_plain, tidy
from controller.files.table import Sheet, Table, find_table, open_sheets

OWN = ("setting", "phase_deg", "loss_db")
_PARAMETERS = re.compile(r"\W*Parameters\s*=\s*\{(.*)", re.IGNORECASE)
_CST_HEADER = '#"'
# Keysight's analyzers put these around their rows.
_FRAME = re.compile(r"(BEGIN( \w+)?|END)\s*")


def open_curve(path: Path) -> tuple[Sheet, Header]:
    sheets = [
        replace(sheet, lines=["\n" if _FRAME.fullmatch(line) else line for line in sheet.lines])
        for sheet in open_sheets(path)
    ]
    sheet, header = find_table(sheets, column_name, OWN[:2])
    # The header that names the most need not be that of CST's first block.
    for number, line in enumerate(sheet.lines[: header.line - 1], 1):
        if line.startswith(_CST_HEADER):
            first, fits = header_at(sheet.lines, number, header.separator, column_name)
            return sheet, first if fits else header
    return sheet, header


def listed_files(sheet: Sheet, header: Header) -> list[tuple[float, Path]] | None:
    """If this is a list of settings and their files, and no curve."""
    if FILE not in header.positions or header.positions.keys() - {SETTING, FILE}:
        return None
    if SETTING not in header.positions:
        problem, remedy = "the files are listed without settings", "Call their column setting."
        raise InputError(problem, remedy, sheet.path, header.place)
    table = sheet.table(header, (SETTING, FILE))
    paths = [sheet.path.parent / name for name in table.texts(FILE)]
    return list(zip(table.floats(SETTING).tolist(), paths, strict=True))


def read_series(sheet: Sheet, header: Header) -> list[Series]:
    check_repeats(sheet.path, header, header.names(spelled(OWN)))
    if not header.positions.keys() & {"loss_db", "magnitude_db", "magnitude", "real"}:
        check_near_misses(sheet.path, header, OWN[2:])
    blocks = [(block[0], list(_read_block(sheet, *block))) for block in _blocks(sheet, header)]
    if unread := [head for head, series in blocks if not series]:
        logging.getLogger(__name__).warning(
            f"{sheet.path}: {unread[0].place}: {quote(unread[0].headings[-1])} is not used, since "
            "no heading on that line names a phase or a magnitude."
        )
    return [each for _, series in blocks for each in series]


def _blocks(sheet: Sheet, header: Header) -> Iterator[tuple[Header, int | None, dict[str, str]]]:
    """Each header, the last line of its rows, and the parameters that stand above it."""
    parameters: dict[str, str] = {}
    coming, end = parameters, None
    for number, line in enumerate(sheet.lines, 1):
        if given := _PARAMETERS.match(line):
            coming = headings.assignments(given[1])
            parameters, end = (coming, None) if number < header.line else (parameters, number - 1)
        elif number > header.last_line and (other := _next_header(sheet, number, header)):
            yield header, end or number - 1, parameters
            header, parameters, end = other, coming, None
    yield header, None, parameters


def _next_header(sheet: Sheet, number: int, above: Header) -> Header | None:
    line = sheet.lines[number - 1]
    if NUMERIC.match(line) or not re.search(r"[A-Za-z]", line):
        return None
    if line.startswith("# ") and not sheet.lines[above.line - 1].startswith("# "):
        return None
    header, fits = header_at(sheet.lines, number, above.separator, column_name)
    known = line.startswith(_CST_HEADER) or any(map(headings.quantity, header.headings))
    return header if fits and known else None


def _read_block(
    sheet: Sheet, header: Header, end: int | None, parameters: dict[str, str]
) -> Iterator[Series]:
    named = {at: heading for at, heading in enumerate(header.headings) if heading}
    quantities = {at: found for at in named if (found := headings.quantity(named[at]))}
    others = _variables({at: named[at] for at in named if at not in quantities})
    # Messages call a column by its heading, unless that is one of our own.
    names = {at: spelled(OWN)(heading) or quote(heading) for at, heading in named.items()}
    names |= {at: f"column {at + 1}" for at in names if [*names.values()].count(names[at]) > 1}
    certain = [*quantities, *(at for at in others if others[at][0] in (SETTING, FREQUENCY))]
    header = replace(header, positions={name: at for at, name in names.items()})
    table = sheet.table(header, [names[at] for at in others if others[at][0] == SETTING], end)
    # Notes must not sway how the numbers are read.
    numbers = table.just([names[at] for at in certain])
    variables = constants(parameters, len(table))
    own_setting = any(name == SETTING for name, _ in others.values())
    for at, (name, unit) in others.items():
        if name == SETTING:
            variables[name] = Variable(numbers.floats(names[at]), unit, True)
        elif name == FREQUENCY and names[at] in table:
            variables[name] = _frequencies(numbers, names[at], unit)
        elif swept := _variable(
            table.just([names[x] for x in (at, *certain)]), names[at], unit, own_setting
        ):
            variables[name] = swept
    for at, quantity in quantities.items():
        twin = quantity.kind in table and not (quantity.trace or quantity.parameters)
        if names[at] not in table or (twin and names[at] not in OWN):
            continue
        try:
            values = numbers.floats(names[at])
        except InputError:
            if _is_note(quantity, table, names[at]):
                continue
            raise
        values = np.sign(values) * np.abs(values) ** 0.5 if quantity.squared else values
        own = constants(dict(quantity.parameters), len(table))
        columns = {name: each for name, each in variables.items() if each.in_column}
        what = named[at], quantity.kind, quantity.trace
        yield Series(sheet.path, *what, values, np.array(table.lines), variables | own | columns)


def _variables(named: dict[int, str]) -> dict[int, tuple[str, str]]:
    """Each one's name and unit. `Setting (mm)` beside `Setting (steps)` keeps its whole heading."""
    found = {at: headings.variable(heading) for at, heading in named.items()}
    counts = Counter(name for name, _ in found.values())
    return {
        at: (named[at] if counts[name] > 1 and unit and name != FREQUENCY else name, unit)
        for at, (name, unit) in found.items()
    }


def _is_note(quantity: headings.Quantity, table: Table, name: str) -> bool:
    """Such as a column "phase checked by", or a second phase with gaps."""
    own = "phase_deg" if quantity.kind.startswith("phase") else "loss_db"
    return name not in OWN and (own in table or not any(map(NUMERIC.match, table.texts(name))))


def _frequencies(table: Table, name: str, unit: str) -> Variable:
    """One frequency may be written once, and with its unit."""
    texts = table.texts(name)
    once = table.only(np.array(texts) != "") if len(set(texts) - {""}) == 1 else table
    try:
        found = Variable(once.floats(name), unit, True)
    except InputError:
        if not (with_units := _with_units(once.texts(name))):
            raise
        found = with_units
    return replace(found, values=np.resize(found.values, len(table)))


def _variable(table: Table, name: str, unit: str, own_setting: bool) -> Variable | None:
    """None for a column of notes. One that could be the setting must not pass for that."""
    try:
        return Variable(table.floats(name), unit, True)
    except InputError:
        texts = table.texts(name)
        numeric = np.array([is_plain(tidy(x, "")) for x in texts])
        if (found := _with_units(texts)) or 2 * numeric.sum() <= len(texts):
            return found
        if not own_setting:
            raise
    # With its gaps, so that it is named if it goes unused.
    values = np.full(len(texts), np.nan)
    with suppress(InputError):
        values[numeric] = table.only(numeric).floats(name)
    return Variable(values, unit, True)


def _with_units(texts: list[str]) -> Variable | None:
    """Such as 1.5mm and 2mm."""
    given = [constants({"x": text}, 1).get("x") for text in texts]
    found = [each for each in given if each]
    if len(found) < len(given) or len({each.unit for each in found}) > 1:
        return None
    return Variable(np.concatenate([each.values for each in found]), found[0].unit, True)
