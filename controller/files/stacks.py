"""Finding the sets of phases for a surface in an array of any shape."""

import logging
from collections.abc import Iterator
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
    ways = [array, np.moveaxis(array, -1, 0)][:: -1 if last else 1]
    found = [way.reshape(-1, *one) for way in ways if way.shape[1:] in (one, (size,))]
    below_each_other = array.ndim == 2 and array.shape[1] == one[1] and len(array) % one[0] == 0
    return [array.reshape(-1, *one)] if below_each_other and not found else found


def without_numbering(matrix: Array, shape: tuple[int, int], layout: Layout) -> Array:
    """Less a first line or column that only counts, unless the matrix is one set with it."""
    if (whole := sets_in(matrix, shape, layout)) and len(whole[0]) == 1:
        return matrix
    return next((each for each in _unnumbered(matrix) if sets_in(each, shape, layout)), matrix)


def _unnumbered(matrix: Array) -> Iterator[Array]:
    if matrix.dtype.kind == "c":
        return
    if len(matrix) > 1 and is_count(matrix[0].tolist()):
        yield matrix[1:]
    if len(matrix) > 1 and is_count(matrix[:, 0].tolist()):
        yield matrix[:, 1:]


def check_not_listed(matrix: Array, shape: tuple[int, int], path: Path) -> None:
    """Lines of column, row and phase that lack their header would pass for three sets."""
    if len(matrix) != shape[0] * shape[1] or len(matrix) < 4 or matrix.shape[1] < 3:
        return
    counts = {len(each) for each in map(np.unique, matrix.real.T) if is_count(each.tolist())}
    if counts >= set(shape) and matrix.shape[1] <= 4:
        remedy = (
            "Put a line such as column,row,phase_deg above the values, with the names in the "
            "order of your columns."
        )
        raise InputError("no line names the table's columns", remedy, path, "line 1")


def warn_of_other_way(ways: list[Array], last: bool, path: Path) -> None:
    if len(ways) > 1:
        logging.getLogger(__name__).warning(
            f"{path}: the sets could run along the first axis or the last, and are counted along "
            f"the {'last' if last else 'first'}. If that is wrong, save the wanted set alone."
        )
