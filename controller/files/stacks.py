"""Finding the sets of phases for a surface in an array of any shape."""

import logging
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.arrays import Array
from controller.files.numbers import is_count
from controller.files.phase_form import Layout, line_shape


def sets_in(
    array: Array, shape: tuple[int, int], layout: Layout, *, last: bool = False
) -> list[Array]:
    """Each way to read it as [set, line, value], the likeliest first. Empty if it does not fit.

    MATLAB counts the sets along the `last` axis, and others along the first.
    """
    one, size = line_shape(shape, layout), shape[0] * shape[1]
    if array.ndim > 2:
        array = array.squeeze()
    if array.shape == one or (array.size == size and size in array.shape):
        return [array.reshape(1, *one)]
    if array.ndim not in (2, 3) or not array.size:
        return []
    if (diagonals := _diagonals(array, size, last)) is not None:
        return [diagonals.reshape(-1, *one)]
    ways = [array, np.moveaxis(array, -1, 0)][:: -1 if last else 1]
    found = [way.reshape(-1, *one) for way in ways if way.shape[1:] in (one, (size,))]
    below_each_other = array.ndim == 2 and array.shape[1] == one[1] and len(array) % one[0] == 0
    return [array.reshape(-1, *one)] if below_each_other and not found else found


def _diagonals(array: Array, size: int, last: bool) -> Array | None:
    """Papers write a surface as the matrix diag(weights)."""
    stack = np.moveaxis(array, -1, 0) if last and array.ndim == 3 else array
    if array.dtype.kind != "c" or stack.shape[-2:] != (size, size):
        return None
    diagonals = np.diagonal(stack, axis1=-2, axis2=-1)
    return diagonals if np.count_nonzero(diagonals) == np.count_nonzero(stack) else None


def without_numbering(matrix: Array, shape: tuple[int, int], layout: Layout) -> Array:
    """Less a first line or column that only counts, unless the matrix is one set with it."""
    if (whole := sets_in(matrix, shape, layout)) and len(whole[0]) == 1:
        return matrix
    found = _unnumbered(matrix, shape[0] * shape[1])
    return next((each for each in found if sets_in(each, shape, layout)), matrix)


def _unnumbered(matrix: Array, size: int) -> Iterator[Array]:
    if matrix.dtype.kind == "c":
        return
    if len(matrix) > 1 and is_count(matrix[0].tolist()):
        yield matrix[1:]
    if len(matrix) > 1 and is_count(matrix[:, 0].tolist()):
        yield matrix[:, 1:]
    if len(matrix) == size > 1 and is_count(sorted(matrix[:, 0].tolist())):
        yield matrix[matrix[:, 0].argsort(), 1:]


def check_not_listed(matrix: Array, shape: tuple[int, int], path: Path, *, picked: bool) -> None:
    """Lines of two coordinates and a phase would pass for three sets."""
    if len(matrix) != shape[0] * shape[1] or len(matrix) < 4 or not 3 <= matrix.shape[1] <= 6:
        return
    for pair in permutations(matrix.real.T, 2):
        places = [np.unique(each).tolist() for each in pair]
        if tuple(map(len, places)) != shape or len(set(zip(*pair, strict=True))) < len(matrix):
            continue
        remedy = (
            "Put a line such as column,row,phase_deg above the values, with the names in the "
            "order of your columns."
        )
        if not all(map(is_count, places)):
            if picked:  # Two beams, one along each axis, look the same.
                continue
            remedy += (
                " Number the columns and rows from 0 at the bottom left, seen from the front. "
                "Only if every column is a set of phases, give --pick N instead."
            )
        raise InputError("no line names the table's column and row", remedy, path, "line 1")


def warn_if_states(matrix: Array, bare: Array, path: Path) -> None:
    """0, 1, 2, 3 is a ramp as well as a numbering, where the other lines reach as high."""
    if bare.size < matrix.size and matrix.max() == bare.max():
        logging.getLogger(__name__).warning(
            f"{path}: the first {'line' if len(bare) < len(matrix) else 'column'} was left out as "
            "a numbering. If it holds states, the file is for a surface of another size."
        )


def warn_of_other_way(ways: list[Array], last: bool, path: Path) -> None:
    if len(ways) > 1:
        logging.getLogger(__name__).warning(
            f"{path}: the sets could run along the first axis or the last, and are counted along "
            f"the {'last' if last else 'first'}. If that is wrong, save the wanted set alone."
        )
