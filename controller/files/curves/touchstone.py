"""Touchstone files, as a VNA or a solver saves one for each setting."""

import io
import re
import warnings
from itertools import product
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files import limits
from controller.files.curves.headings import FREQUENCY, Kind, assignments
from controller.files.curves.series import Series, Variable, constants
from controller.files.text import read_text

MAX_PORTS = 16
_EXPORT = "Export it again, as S-parameters in a file that ends in .s1p for one port, .s2p for two."


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def read_series(path: Path) -> list[Series]:
    text = read_text(path, limits.MAX_TABLE_BYTES)
    limits.check_text(text, limits.MAX_ROWS, path)
    try:
        # Not Network(path), which first tries the file as a pickle.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        remedy = 'Run `pip install "qsirs[touchstone]"`.'
        raise InputError("Touchstone files need scikit-rf", remedy, path) from None
    comments = "\n".join(re.findall(r"^\s*!(.*)", text, re.MULTILINE))
    # Some instruments follow the computer's locale.
    file = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", text))
    file.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(file)
        frequencies_hz, matrices = np.asarray(parsed.f, np.float64), np.asarray(parsed.s)
    except Exception:  # scikit-rf has no one error for a damaged file.
        raise InputError("this Touchstone file cannot be read", _EXPORT, path) from None
    if str(parsed.parameter).lower() != "s" or not matrices.size:
        raise InputError("this Touchstone file holds no S-parameters", _EXPORT, path)
    if not (np.isfinite(matrices).all() and np.isfinite(frequencies_hz).all()):
        raise InputError("not every value is a finite number", _EXPORT, path)
    if (ports := matrices.shape[1]) > MAX_PORTS:
        raise InputError(f"it has {ports} ports", f"Export at most {MAX_PORTS}.", path)
    variables = constants(assignments(comments), len(frequencies_hz))
    variables[FREQUENCY] = Variable(frequencies_hz, "hz")
    lines, found = np.zeros(len(frequencies_hz), np.int64), []
    for out, into in product(range(ports), repeat=2):
        name, values = f"S{out + 1}{',' * (ports > 9)}{into + 1}", matrices[:, out, into]
        parts: tuple[Kind, Kind] = "real", "imaginary"
        for kind, part in zip(parts, (values.real, values.imag), strict=True):
            found.append(Series(path, name, kind, name, part, lines, variables))
    return found
