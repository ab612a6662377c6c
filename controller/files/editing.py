"""Changing keys in a user's TOML file, with its comments and its order kept."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.names import fold
from controller.files.text import read_text
from controller.files.toml import MAX_TOML_BYTES


def with_keys(path: Path, tables: Mapping[str, Mapping[str, object]]) -> str:
    """The file's text with these keys set, under its own spelling of each. None removes one."""
    import tomlkit

    def spelled(name: str, among: Mapping[str, Any]) -> str:
        return next((key for key in among if fold(key) == name), name)

    try:
        document: Any = tomlkit.parse(read_text(path, MAX_TOML_BYTES, quiet=True))
    except ValueError as error:
        keys = ", ".join(f"{t}.{key} = {x!r}" for t in tables for key, x in tables[t].items() if x)
        raise InputError(f"it cannot be edited ({error})", f"Set {keys} by hand.", path) from None
    for name, keys_of in tables.items():
        if (name := spelled(name, document)) not in document:
            document[name] = tomlkit.table()
        for key, value in keys_of.items():
            if value is None:
                document[name].pop(spelled(key, document[name]), None)
            else:
                document[name][spelled(key, document[name])] = value
    return tomlkit.dumps(document)
