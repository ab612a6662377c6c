"""Entries that stand in for those that the user wrote, and errors traced back to the latter."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from controller.files.names import fold
from controller.files.schema import Problem


class Origin(NamedTuple):
    """The entry as written, and for each key that was not written there, where it comes from."""

    entry: int
    sources: dict[str, str]


class Derived(list[Any]):
    """A list of tables that is not numbered as in its file."""

    def __init__(self, entries: Iterable[Any] = (), origins: Iterable[Origin] = ()) -> None:
        super().__init__(entries)
        self.origins = list(origins)


def as_written(problems: list[Problem], data: object) -> list[Problem]:
    """A mistake that was copied into many entries is told once."""
    return list(dict.fromkeys(_traced(problem, data) for problem in problems))


def _traced(found: Problem, data: object) -> Problem:
    for depth, part in enumerate(found.key):
        if isinstance(data, Derived) and isinstance(part, int):
            entry, sources = data.origins[part]
            key, rest = (*found.key[:depth], entry), found.key[depth + 1 :]
            if rest and (source := sources.get(str(rest[0]))):
                return Problem((*key, "layer"), f"{found.problem} ({source})", found.remedy)
            return found._replace(key=key + rest)
        if not isinstance(data, dict):
            break
        data = next((value for name, value in data.items() if fold(str(name)) == part), None)
    return found
