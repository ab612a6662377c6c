"""The one reader and writer of TOML, and the one way from its tables to checked settings."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from controller.errors import InputError
from controller.files.derived import as_written
from controller.files.problems import describe
from controller.files.schema import Key, Problem, conform, fold_keys
from controller.files.syntax import explain_syntax, find_line, tidy_spaces
from controller.files.text import MIB, read_text

MAX_TOML_BYTES = 4 * MIB
MAX_PROBLEMS_SHOWN = 5


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Keys at the top are in lower case; `validate` sees to the others."""
    text = tidy_spaces(read_text(path, MAX_TOML_BYTES))
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise explain_syntax(error, text, path) from None
    problems: list[Problem] = []
    data = fold_keys(data, (), problems)
    if problems:
        raise _refusal(problems, path, "")
    return data


def validate[Model: BaseModel](
    model: type[Model], data: object, path: Path, place: str = "", context: object = None
) -> Model:
    """Check `data`, which stands in `path` under the dotted key `place`, against `model`.

    Keys and choices may have any letter case. A validator's ValueError reads "problem. Remedy."
    If it has a `key` attribute, such as ("floor", 1), that narrows the place within its model.
    The validators get `context`.
    """
    problems: list[Problem] = []
    conformed = conform(data, model, (), problems)
    try:
        checked = model.model_validate(conformed, context=context)
    except ValidationError as error:
        problems += describe(error, model, conformed)
    if problems:
        raise _refusal(as_written(problems, data), path, place)
    return checked


def key_error(path: Path, key: Key, problem: str, remedy: str) -> InputError:
    """The error to raise about a key such as ("panels", 2, "link"), with its line in the file."""
    return _refusal([Problem(key, problem, remedy)], path, "")


def _refusal(problems: list[Problem], path: Path, place: str) -> InputError:
    try:
        text = read_text(path, MAX_TOML_BYTES, quiet=True) if path.is_file() else ""
    except InputError:
        text = ""
    prefix = tuple(part for part in place.strip("[]").split(".") if part)
    first, *others = (
        InputError(found.problem, found.remedy, path, _place(prefix + found.key, text))
        for found in problems[:MAX_PROBLEMS_SHOWN]
    )
    more = [str(other) for other in others]
    if len(problems) > MAX_PROBLEMS_SHOWN:
        more.append(f"... and {len(problems) - MAX_PROBLEMS_SHOWN} more")
    return InputError(first.problem, "\n".join([first.remedy, *more]), path, first.place)


def _place(key: Key, text: str) -> str | None:
    line = find_line(text, key)
    name = ".".join(part for part in key if isinstance(part, str))
    if entry := next((part + 1 for part in key if isinstance(part, int)), None):
        name += f" (entry {entry})"
    return ", ".join(filter(None, [f"line {line}" if line else "", name])) or None


def format_toml(tables: Mapping[str, Any]) -> str:
    """A key whose value is None is left out. Takes tuples, arrays and paths too."""
    import tomlkit  # Most commands only read.

    text = tomlkit.dumps(_writable(tables))
    # tomlkit sets no blank line before the first table of a list within a table.
    return re.sub(r"(?<=[^\n])\n(?=\[)", "\n\n", text)


def _writable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _writable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_writable(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value
