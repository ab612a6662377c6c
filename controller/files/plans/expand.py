"""Replacing the entries of a scenario or a site that name a plan."""

from pathlib import Path
from typing import Any

from controller.files.derived import Derived, Origin
from controller.files.names import fold
from controller.files.plans.picture import check_picture


def expand_plans(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """The raw tables of the file at `path`, with plain entries for those that name a layer.

    The picture's path becomes absolute. `tables` is not changed. Whatever has the wrong form is
    left for `validate`, which also traces its errors back to the entries as they were written.
    """
    tables = _copied(tables)
    room = _table(tables, "room")
    wanted = [
        (parent, name, (*above, fold(name)))
        for parent, above, names in (
            (room, ("room",), ("walls", "pillars")),
            (tables, (), ("floor", "keep_out")),
        )
        for name, entries in parent.items()
        if fold(name) in names and isinstance(entries, list) and any(map(_names_a_plan, entries))
    ]
    picture = _table(tables, "picture")
    for name, file in picture.items():
        if fold(name) == "file" and isinstance(file, str) and file:
            picture[name] = str(check_picture((path.parent / file).absolute()))
    if not wanted:
        return tables
    from controller.files.plans.entries import PlanReader  # Most files need no geometry library.

    reader = PlanReader(path)
    for parent, name, key in wanted:
        expanded = Derived()
        for index, entry in enumerate(parent[name]):
            plain = reader.expand(entry, (*key, index)) if _names_a_plan(entry) else [(entry, {})]
            expanded += [each for each, _ in plain]
            expanded.origins += [Origin(index, sources) for _, sources in plain]
        parent[name] = expanded
    return tables


def _copied(tables: dict[str, Any]) -> dict[str, Any]:
    return {name: dict(each) if isinstance(each, dict) else each for name, each in tables.items()}


def _table(tables: dict[str, Any], wanted: str) -> dict[str, Any]:
    found = next((table for name, table in tables.items() if fold(name) == wanted), None)
    return found if isinstance(found, dict) else {}


def _names_a_plan(entry: object) -> bool:
    return isinstance(entry, dict) and any(fold(name) in ("file", "layer") for name in entry)
