"""Tables with a line for each element, and the commonest of them: phases.csv."""

import logging
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.errors import InputError
from controller.files.table import Table, read_table

HEADER = ("column", "row", "phase_deg")


def read_phases(path: Path, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Phases in degrees as [column, row]. Every element must have exactly one line."""
    table = read_table(path, HEADER)
    phases_deg = np.full(shape, np.nan)
    phases_deg[element_indices(table, shape)] = table.floats("phase_deg")
    missing = np.argwhere(np.isnan(phases_deg))
    if len(missing):
        others = f", and so are {len(missing) - 1} more" if len(missing) > 1 else ""
        problem = f"this element of the {shape[0]}×{shape[1]} surface is missing{others}"
        remedy = "Give every element one line, and check that the file is meant for this surface."
        raise InputError(problem, remedy, path, "column {}, row {}".format(*missing[0]))
    if look_like_radians(phases_deg):
        logging.getLogger(__name__).warning(
            f"{path}: every phase is within ±2π. If these are radians, convert them to degrees."
        )
    return phases_deg


def check_phases(values: ArrayLike, shape: tuple[int, int]) -> NDArray[np.float64]:
    """A copy of phases that a program gave, as `read_phases` would return them."""
    remedy = f"Give degrees, in an array of shape {shape} that is indexed [column, row]."
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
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
    lines = [
        f"{column},{row},{phase_deg!r}\n"
        for column, values in enumerate(np.asarray(phases_deg, dtype=np.float64).tolist())
        for row, phase_deg in enumerate(values)
    ]
    return ",".join(HEADER) + "\n" + "".join(lines)
