"""The files of one curve: a single one, a folder, a pattern, or a list with their settings."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files import limits
from controller.files.curves import tables, touchstone
from controller.files.curves.headings import FREQUENCY, SETTING
from controller.files.curves.series import Series, Variable
from controller.files.numbers import is_count

MAX_FILES = 4096
FILE_NAME = "file name"
_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx")
# 1p5 is 1.5.
_IN_NAME = re.compile(r"([+-]?\d+(?:[.,p]\d+)?)")


def read_sources(folder: Path, name: str) -> tuple[list[Series], list[Path]]:
    """What `name` stands for, counted from `folder`, and every file that was read."""
    path = folder / name
    if path.is_dir() or (not path.exists() and re.search(r"[*?]", name)):
        paths = _matching(folder, name)
        return _named(_read_all(paths, path)), paths
    if touchstone.is_touchstone(path):
        return touchstone.read_series(path), [path]
    sheet, header = tables.open_curve(path)
    if (listed := tables.listed_files(sheet, header)) is None:
        return tables.read_series(sheet, header), [path]
    paths = [each for _, each in listed]
    found = zip(listed, _read_all(paths, path), strict=True)
    return [x for (at, _), series in found for x in _with(series, SETTING, at)], [path, *paths]


def _matching(folder: Path, name: str) -> list[Path]:
    if (folder / name).is_dir():
        paths = [each for each in (folder / name).iterdir() if not each.name.startswith((".", "~"))]
        paths = [each for each in paths if touchstone.is_touchstone(each)] or [
            each for each in paths if each.suffix.lower() in _SUFFIXES
        ]
    else:
        paths = [folder / each for each in glob.glob(name, root_dir=folder)]  # noqa: PTH207
    if not (paths := sorted(each for each in paths if each.is_file())):
        problem = "no table or Touchstone file is found here"
        raise InputError(problem, "Check the path.", folder / name)
    return paths


def _read_all(paths: list[Path], source: Path) -> list[list[Series]]:
    size_bytes = sum(each.stat().st_size for each in paths if each.is_file())
    if len(paths) > MAX_FILES or size_bytes > limits.MAX_TABLE_BYTES:
        problem = f"these are over {MAX_FILES} files, or over {limits.MAX_TABLE_BYTES >> 20} MiB"
        raise InputError(problem, "Export fewer settings or frequencies.", source)
    return [
        touchstone.read_series(each)
        if touchstone.is_touchstone(each)
        else tables.read_series(*tables.open_curve(each))
        for each in paths
    ]


def _named(files: list[list[Series]]) -> list[Series]:
    """With the number in each file's name as a variable, unless the files tell it themselves."""
    files = [each for each in files if each]
    everything = [series for each in files for series in each]
    if (found := _numbers_in([each[0].path for each in files])) is None:
        return everything
    numbers, unit = found
    # An instrument's comments may give its temperature, which is no reason to pass over the name.
    for name in set(varying(everything)) - {FREQUENCY}:
        told = [each[0].variables[name] for each in files]
        same = np.allclose([each.values[0] for each in told], numbers)
        if told[0].in_column or same or (is_count(sorted(numbers)) and not unit):
            return everything
    pairs = zip(numbers, files, strict=True)
    return [x for at, each in pairs for x in _with(each, FILE_NAME, at, unit)]


def _numbers_in(paths: list[Path]) -> tuple[list[float], str] | None:
    """The one number in which the paths differ, and its unit.

    None if anything else differs too, since 500mV is not more than 2V, and m1 may be -1.
    """
    names = [_IN_NAME.split(path.absolute().with_suffix("").as_posix().lower()) for path in paths]
    if len(set(map(len, names))) != 1:
        return None
    differing = [at for at, parts in enumerate(zip(*names, strict=True)) if len(set(parts)) > 1]
    if len(differing) != 1 or differing[0] % 2 == 0:
        return None
    at = differing[0]
    texts = [name[at] for name in names]
    # A hyphen that all have after a word only parts it from the number.
    if all(text[0] == "-" for text in texts) and names[0][at - 1][-1:] not in tuple("_= (/"):
        texts = [text[1:] for text in texts]
    unit = re.split(r"[\W_]", names[0][at + 1])[0]
    return [float(re.sub("[,p]", ".", text)) for text in texts], unit


def _with(series: list[Series], name: str, value: float, unit: str = "") -> list[Series]:
    return [
        replace(x, variables=x.variables | {name: Variable(np.full(len(x.values), value), unit)})
        for x in series
    ]


def varying(series: list[Series]) -> list[str]:
    """The variables that all have, and that take more than one value."""
    shared = (
        [n for n in series[0].variables if all(n in x.variables for x in series)] if series else []
    )
    return [
        name
        for name in shared
        if len(
            {
                (f(x.variables[name].values), x.variables[name].unit)
                for x in series
                for f in (np.min, np.max)
            }
        )
        > 1
    ]
