"""Arrays of numbers from NumPy (.npy, .npz) and MATLAB (.mat). Nothing is ever unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files import limits
from controller.files.workbook import ZIP_MARK, unpack

Array = NDArray[Any]

_NUMPY_MARK = b"\x93NUMPY"
_MAT_HEADER_BYTES, _MAT_COMPRESSED, _MAT_HDF5 = 128, 15, 0x0200
_NOT_NUMBERS = {"char", "object", "function", "opaque", "unknown"}
_SAVE_MAT = "In MATLAB, save a plain matrix with save('phases.mat', 'phases', '-v7')."


def is_matlab(data: bytes) -> bool:
    return data[124:128] in (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM", b"\x02\x00MI")


def read_arrays(data: bytes, path: Path) -> dict[str, Array] | None:
    """By their names. None if the file is of another kind."""
    if data.startswith(_NUMPY_MARK):
        array = _from_numpy(data, path)
        if array is None:
            remedy = "Save a plain array, with numpy.save(file, numpy.array(phases, float))."
            raise InputError("this array holds objects or text, not numbers", remedy, path)
        return {"": array}
    if is_matlab(data):
        return _from_matlab(data, path)
    if data.startswith(ZIP_MARK) and _is_npz(data):
        arrays = {name: _from_numpy(each, path) for name, each in unpack(data, path).items()}
        return {name.removesuffix(".npy"): x for name, x in arrays.items() if x is not None}
    return None


def _is_npz(data: bytes) -> bool:
    try:
        return all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist())
    except zipfile.BadZipFile, ValueError, RuntimeError:
        return False


def _from_numpy(data: bytes, path: Path) -> Array | None:
    file, npy = io.BytesIO(data), np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.kind not in "biufc":
            return None
        limits.check_size(0, math.prod(shape), path)
        return npy.read_array(io.BytesIO(data), allow_pickle=False)
    except InputError:
        raise
    except Exception:  # A damaged header ends in errors of Python's own parser.
        problem = "this NumPy file is damaged or cut short"
        raise InputError(problem, "Save or copy it again.", path) from None


def _from_matlab(data: bytes, path: Path) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    file: Any = io.BytesIO(data)  # scipy's types know only paths.
    order = "<" if data[126:128] == b"IM" else ">"
    if struct.unpack_from(f"{order}H", data, 124)[0] == _MAT_HDF5:
        raise InputError("this MATLAB file has the format 7.3, which is HDF5", _SAVE_MAT, path)
    try:
        _check_unpacked(data, order, path)
        with warnings.catch_warnings(action="ignore"):
            listed = whosmat(file)
            shapes = {name: shape for name, shape, kind in listed if kind not in _NOT_NUMBERS}
            limits.check_size(0, sum(map(math.prod, shapes.values())), path)
            names = [name for name in shapes if not name.startswith("__")]
            loaded = loadmat(file, variable_names=names) if names else {}
            arrays = dict(each for name in names for each in _matrices(name, loaded[name], path))
    except InputError:
        raise
    except Exception:  # scipy has no one error for a damaged file.
        raise InputError("this MATLAB file is damaged or cut short", _SAVE_MAT, path) from None
    if all(array.size < 2 for array in arrays.values()):
        raise InputError("no variable holds a matrix of numbers", _SAVE_MAT, path)
    return arrays


def _matrices(name: str, value: Any, path: Path) -> Iterator[tuple[str, Array]]:
    """Those of one variable, also in its cells and fields, named as MATLAB would index them."""
    if hasattr(value, "toarray"):  # Sparse.
        limits.check_size(0, math.prod(value.shape), path)
        value = value.toarray()
    if type(value) is not np.ndarray:  # Strings, tables and functions have classes of their own.
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind in "OV":
        for number, item in enumerate(value.ravel("F"), 1):
            if value.dtype.names is None:
                yield from _matrices(f"{name}{{{number}}}", item, path)
            for field in value.dtype.names or ():
                index = f"({number})" * (value.size > 1)
                yield from _matrices(f"{name}{index}.{field}", item[field], path)


def _check_unpacked(data: bytes, order: str, path: Path) -> None:
    """A variable's shape does not bound what its compressed bytes grow to."""
    at, total = _MAT_HEADER_BYTES, 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind == _MAT_COMPRESSED:
            room = limits.MAX_TABLE_BYTES + 1 - total
            total += len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + size], room))
            limits.check_unpacked(total, path)
        at += 8 + size


def format_numpy(array: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(array), allow_pickle=False)
    return file.getvalue()


def format_matlab(name: str, array: Array) -> bytes:
    from scipy.io import savemat

    file: Any = io.BytesIO()
    # MATLAB's integers do not mix with its other numbers.
    savemat(file, {name: array.astype(np.float64)})
    return bytes(file.getvalue())
