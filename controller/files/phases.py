"""Files of phases: our table with a line for each element, and other tools' matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.errors import InputError
from controller.files import phase_form, stacks
from controller.files.arrays import Array, format_matlab, format_numpy, is_matlab, read_arrays
from controller.files.header import (
    Header,
    check_near_misses,
    check_repeats,
    find_header,
    header_at,
    spelled,
)
from controller.files.limits import MAX_TABLE_BYTES
from controller.files.matrix import read_matrix
from controller.files.names import fold, quote
from controller.files.phase_form import LAYOUTS, Floats, Form, Layout, Unit
from controller.files.table import Sheet, Table, open_sheets
from controller.files.text import read_bytes
from controller.files.workbook import format_workbook

HEADER = ("column", "row", "phase_deg")
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
SUFFIXES = (*_SEPARATORS, ".xlsx", ".npy", ".mat")
_UNIT_OF: dict[str, Unit | None] = {
    "phase_deg": "deg",
    "phase_rad": "rad",
    "phase_turns": "turns",
    "phase_bits": "bits",
    "phase": None,
}
_OWN = spelled(("column", "row", *_UNIT_OF))
_AS_WRITTEN = Form()


@dataclass(frozen=True)
class _Part:
    """A variable, a sheet or a whole file."""

    name: str
    values: Array
    listed: bool = False
    """It named each element's place, so `values` is [column, row] already."""
    unit: Unit | None = None


def read_phases(
    path: Path, shape: tuple[int, int], form: Form = _AS_WRITTEN, states: int | None = None
) -> Floats:
    """Phases in degrees as [column, row]. `states` is how many the surface has, if known."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if (arrays := read_arrays(data, path)) is not None:
        parts = [_Part(name, each, unit=_unit_in(name)) for name, each in arrays.items()]
    else:
        parts = _from_sheets(open_sheets(path, data=data), shape, form)
    last = is_matlab(data)
    fitting = {layout: _sets(parts, shape, layout, last) for layout in LAYOUTS}
    layouts = [layout for layout, sets in fitting.items() if sets]
    if not layouts or form.layout not in (None, *layouts):
        raise _misfit(parts, shape, form, layouts, path)
    layout = form.layout or layouts[0]
    part, ways, index = _picked(fitting[layout], form, layouts, path)
    values = ways[0][index] if part.listed else phase_form.from_lines(ways[0][index], layout)
    values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, order="C")
    for column, row in np.argwhere(~np.isfinite(values)):
        place = f"column {column}, row {row}"
        raise InputError("the phase is not a finite number", "Give every element one.", path, place)
    stacks.warn_of_other_way(ways, last, path)
    return phase_form.to_degrees(values, form.unit or part.unit or "deg", states, path)


def _unit_in(name: str) -> Unit | None:
    """That of a variable or a sheet called phi_rad or Phase (deg). `n_bits` need be no phases."""
    stem, _, last = fold(name).rpartition("_")
    sure = last in ("deg", "rad") or stem == "phase"
    return _UNIT_OF.get(f"phase_{last}") if stem and sure else None


def _column(heading: str) -> str | None:
    return "column" if fold(heading) == "col" else _OWN(heading)


_Sets = list[tuple[_Part, list[Array]]]


def _sets(parts: Sequence[_Part], shape: tuple[int, int], layout: Layout, last: bool) -> _Sets:
    found = (
        (part, [part.values[None]] * (layout == "rows-up"))
        if part.listed
        else (part, stacks.sets_in(part.values, shape, layout, last=last))
        for part in parts
    )
    return [(part, ways) for part, ways in found if ways]


def _picked(
    sets: _Sets, form: Form, layouts: list[Layout], path: Path
) -> tuple[_Part, list[Array], int]:
    """One set. Everything that is open is asked at once."""
    counts = [len(ways[0]) for _, ways in sets]
    starts, total = np.cumsum([0, *counts]).tolist(), sum(counts)
    chosen = (form.pick or 1) - 1 if (form.pick or 1) in range(1, total + 1) else 0
    at = int(np.searchsorted(starts, chosen, "right")) - 1
    (part, ways), questions = sets[at], {}
    if form.pick not in (range(1, total + 1) if total > 1 else (None, 1)):
        names = [
            f"{first + 1}{f' to {first + count}' * (count > 1)} for {quote(each.name)}"
            for (each, _), first, count in zip(sets, starts, counts, strict=False)
        ]
        choice = ", ".join(names) if len(sets) > 1 else f"from 1 to {total}"
        if total == 1:
            raise InputError("the file holds only one set of phases", "Leave out --pick.", path)
        questions[f"which of its {total} sets to take"] = f"Give --pick N: {choice}."
    if not (form.layout or part.listed):
        questions["which element comes first"] = phase_form.ask_layout(layouts)
    if not (form.unit or part.unit) and (ask := phase_form.ask_unit(ways[0][chosen - starts[at]])):
        questions["the unit of its phases"] = ask
    if questions:
        problem = f"the file does not say {', or '.join(questions)}"
        raise InputError(problem, " ".join(questions.values()), path)
    return part, ways, chosen - starts[at]


def _misfit(
    parts: Sequence[_Part], shape: tuple[int, int], form: Form, layouts: list[Layout], path: Path
) -> InputError:
    if any(part.listed for part in parts):
        remedy = "Leave out --layout. Its rows count from the bottom."
        return InputError("this table names each element's column and row", remedy, path)
    held = [
        f"{f'{quote(part.name)} with ' * bool(part.name)}"
        f"{'×'.join(map(str, part.values.shape)) or 1} values"
        for part in parts[:8]
    ]
    problem = f"the file holds {', '.join(held) or 'no numbers'}"
    surface = f"a surface of {shape[0]} columns and {shape[1]} rows"
    if layouts:
        problem += f", which does not fit {surface} with --layout {form.layout}"
        return InputError(problem, phase_form.ask_layout(layouts), path)
    remedy = (
        f"For {surface}, give {shape[1]} lines of {shape[0]} phases, {shape[0]} lines of "
        f"{shape[1]}, or a table with the header {','.join(HEADER)}."
    )
    return InputError(problem, remedy, path)


def _from_sheets(sheets: Sequence[Sheet], shape: tuple[int, int], form: Form) -> list[_Part]:
    parts = []
    for sheet in sheets:
        header = find_header(sheet.lines, _column, HEADER[:2])
        if header and _heads_a_list(sheet, header):
            parts.append(_listed(sheet, header, shape, form))
            continue
        matrix = read_matrix(sheet, shape[0] * shape[1], digits=form.unit == "bits")
        if matrix is not None:
            stacks.check_not_listed(matrix, shape, sheet.path, picked=form.pick is not None)
            ways = [form.layout] if form.layout else LAYOUTS
            bare = (stacks.without_numbering(matrix, shape, layout) for layout in ways)
            values = min(bare, key=np.size)
            if form.unit == "bits":
                stacks.warn_if_states(matrix, values, sheet.path)
            alone = header and sum(map(bool, header.cells)) == 1
            name = next(iter(header.positions)) if header and alone else ""
            parts.append(_Part(sheet.name, values, unit=_unit_in(name) or _unit_in(sheet.name)))
    return parts


def _heads_a_list(sheet: Sheet, header: Header) -> bool:
    """A matrix's title may speak of rows and columns too."""
    fits = header_at(sheet.lines, header.line, header.separator, _column)[1]
    sentence = header.separator == " " and len(header.cells) > len(HEADER)
    return len(header.positions) > 1 and (fits or not sentence)


def _listed(sheet: Sheet, header: Header, shape: tuple[int, int], form: Form) -> _Part:
    """Every element must have exactly one line."""
    path, name = sheet.path, next((n for n in _UNIT_OF if n in header.positions), "phase_deg")
    wanted = ("column", "row", name)
    check_repeats(path, header, header.names(_column))
    header = replace(header, positions={n: at for n, at in header.positions.items() if n in wanted})
    if absent := [each for each in wanted if each not in header.positions]:
        check_near_misses(path, header, absent)
        remedy = f"The header must name {', '.join(HEADER)}."
        raise InputError(f"there is no column {', '.join(absent)}", remedy, path, header.place)
    table, values = sheet.table(header, wanted), np.full(shape, np.nan)
    given = table.floats(name)
    values[element_indices(table, shape)] = given
    missing = np.argwhere(np.isnan(values))
    if len(missing):
        others = f", and so are {len(missing) - 1} more" if len(missing) > 1 else ""
        problem = f"this element of the {shape[0]}×{shape[1]} surface is missing{others}"
        remedy = "Give every element one line, and check that the file is meant for this surface."
        raise InputError(problem, remedy, path, "column {}, row {}".format(*missing[0]))
    unit = _UNIT_OF[name]
    if unit in ("rad", "turns") and not form.unit and phase_form.suggested_units(values) == ["deg"]:
        problem = f"{name} runs from {values.min():.3g} to {values.max():.3g}, as degrees do"
        remedy = f"Did you mean phase_deg? Give --unit deg if so, and --unit {unit} if not."
        raise InputError(problem, remedy, path, header.place)
    return _Part(sheet.name, values, True, unit)


def check_phases(values: ArrayLike, shape: tuple[int, int]) -> NDArray[np.float64]:
    """A copy of phases that a program gave, as `read_phases` would return them."""
    remedy = f"Give degrees, in an array of shape {shape} that is indexed [column, row]."
    try:
        array = np.asarray(values)
    except ValueError, TypeError:
        raise InputError("the phases are no array of numbers", remedy) from None
    if array.dtype.kind == "c":
        raise InputError("the phases are complex", "Give numpy.angle(weights, deg=True).")
    if array.dtype.kind not in "iuf":
        raise InputError("the phases are no array of numbers", remedy)
    if array.shape != shape:
        remedy += " This one seems to be [row, column]: give its .T." * (array.shape == shape[::-1])
        raise InputError(f"the phases have the shape {array.shape}", remedy)
    phases_deg = np.where(np.ma.getmask(values), np.nan, array).astype(np.float64)
    for column, row in np.argwhere(~np.isfinite(phases_deg)):
        place = f"column {column}, row {row}"
        raise InputError("the phase is not a finite number", "Give every element one.", place=place)
    return phases_deg


def look_like_radians(phases_deg: NDArray[np.float64]) -> bool:
    return bool(np.abs(phases_deg).max() < 6.3 and np.ptp(phases_deg) > 3.1)


def element_indices(
    table: Table, shape: tuple[int, int]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A table's `column` and `row`, refusing elements that are off the surface or repeated."""
    columns, rows = table.ints("column"), table.ints("row")
    outside = (columns < 0) | (columns >= shape[0]) | (rows < 0) | (rows >= shape[1])
    for index in np.flatnonzero(outside):
        element = f"column {columns[index]}, row {rows[index]}"
        remedy = "Check that the file is meant for this surface; columns and rows count from 0."
        if columns.min() == rows.min() == 1:
            remedy = "This file seems to count from 1: subtract 1 from each column and row."
        problem = f"{element} is outside the {shape[0]}×{shape[1]} surface"
        raise table.error(int(index), problem, remedy)
    _, first, same = np.unique(columns * shape[1] + rows, return_index=True, return_inverse=True)
    for index in np.flatnonzero(first[same] != np.arange(len(table))):
        element = f"column {columns[index]}, row {rows[index]}"
        problem = f"{element} is repeated from line {table.lines[first[same[index]]]}"
        raise table.error(int(index), problem, "Give each element one line only.")
    return columns, rows


def format_phases(phases_deg: NDArray[np.float64]) -> str:
    """The text of phases.csv. Phases are written in full, so they read back exactly."""
    return _joined([HEADER, *_elements(np.asarray(phases_deg, dtype=np.float64))], ",")


def format_as(path: Path, phases_deg: Floats, form: Form, states: int | None = None) -> str | bytes:
    """The content for a file of this name: a matrix if `form` has a layout, or else a table."""
    suffix, unit = path.suffix.lower(), form.unit or "deg"
    if suffix in (".xls", ".ods", ".npz", ".json"):
        remedy = f"Use one of {', '.join(SUFFIXES)}."
        raise InputError(f"phases are not written as {suffix}", remedy, path)
    values, name = phase_form.from_degrees(phases_deg, unit, states), f"phase_{unit}"
    rows: list[Sequence[object]]
    if form.layout:
        values = phase_form.to_lines(values, form.layout)
        if suffix in (".npy", ".mat"):
            return format_numpy(values) if suffix == ".npy" else format_matlab(name, values)
        rows = values.tolist()
    elif suffix in (".npy", ".mat"):
        problem = "a matrix needs an order for its elements"
        raise InputError(problem, phase_form.ask_layout(list(LAYOUTS)), path)
    else:
        rows = [("column", "row", name), *_elements(values)]
    if suffix == ".xlsx":
        return format_workbook(name, rows)
    return _joined(rows, _SEPARATORS.get(suffix, ",") if form.layout or suffix == ".tsv" else ",")


def _elements(values: Array) -> list[tuple[int, int, float]]:
    return [
        (column, row, value)
        for column, each in enumerate(values.tolist())
        for row, value in enumerate(each)
    ]


def _joined(rows: Sequence[Sequence[object]], separator: str) -> str:
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)
