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

MAX_FILES = 4096
FILE_NAME = "file name"
_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx")
# A hyphen after a word only parts it from the number. 1p5 is 1.5.
_IN_NAME = re.compile(r"(?:(?<![^_= (])-)?\d+(?:[.,p]\d+)?")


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
    """With the number in each file's name as a variable, if the files tell no other."""
    files = [each for each in files if each]
    everything = [series for each in files for series in each]
    if any(name != FREQUENCY for name in varying(everything)):
        return everything
    numbers = [
        [float(re.sub("[,p]", ".", text)) for text in _IN_NAME.findall(each[0].path.stem)]
        for each in files
    ]
    differing = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(differing) != 1 or len(set(map(len, numbers))) > 1:
        return everything
    return [
        x for at, each in zip(differing[0], files, strict=True) for x in _with(each, FILE_NAME, at)
    ]


def _with(series: list[Series], name: str, value: float) -> list[Series]:
    return [
        replace(x, variables=x.variables | {name: Variable(np.full(len(x.values), value))})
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
