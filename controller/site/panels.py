"""A site's panels: those that [panel_grid] makes, and those that [[panels]] lists."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from controller.files.names import quote
from controller.files.schema import Key
from controller.files.toml import key_error, validate
from controller.site.schema import Offset, PanelGrid, PanelKind, PanelSettings, SiteFile
from drivers.config import Section
from drivers.panels import PANEL_ID_PATTERN
from optimizer.model.schema import Side

MAX_GRID_PANELS = 1024
_LAST_PORT = 65_535
_PLACEHOLDER = re.compile(r"\{([a-z]+)(?::0([1-9]))?\}|\{[^{}]*\}?|\}", re.IGNORECASE)


class Written(NamedTuple):
    """A panel, with the index of its [[panels]] entry and the keys that the grid gave it."""

    panel: PanelSettings
    entry: int | None
    from_grid: frozenset[str] = frozenset()

    def key(self, name: str | None = None) -> Key:
        """Where the file gives this key, or the panel itself."""
        gridded = self.entry is None or name in self.from_grid
        table: Key = ("panel_grid",) if gridded else ("panels", self.entry or 0)
        return (*table, name) if name else table


class _Override(PanelSettings):
    """Only the keys that are given count."""

    column: Offset = 0
    row: Offset = 0
    columns: Side = 1
    rows: Side = 1


class _Overrides(Section):
    panels: tuple[_Override, ...]


def listed_panels(site: SiteFile) -> list[Written]:
    return [Written(panel, index) for index, panel in enumerate(site.panels)]


def grid_panels(site: SiteFile, grid: PanelGrid, entries: object, path: Path) -> list[Written]:
    """Row by row from the lower left. `entries` are the [[panels]] tables, which change some."""
    keys = frozenset(PanelSettings.model_fields)
    made = _expand(site, grid, path)
    panels = {panel.id.lower(): Written(panel, None, keys) for panel in made}
    for index, entry in enumerate(validate(_Overrides, {"panels": entries}, path).panels):
        key, found = ("panels", index, "id"), panels.get(entry.id.lower())
        if found is None:
            remedy = f"Give the id of the panel to change: they are {made[0].id} to {made[-1].id}."
            raise key_error(path, key, f"[panel_grid] makes no panel {entry.id}", remedy)
        if found.entry is not None:
            raise key_error(path, key, f"panel {entry.id} is listed twice", "Join the entries.")
        given = {name: getattr(entry, name) for name in entry.model_fields_set - {"id"}}
        panel = found.panel.model_copy(update=given)
        panels[entry.id.lower()] = Written(panel, index, keys - set(given))
    return list(panels.values())


def even_panels(shape: tuple[int, int], largest: tuple[int, int]) -> list[dict[str, Any]]:
    """[[panels]] tables for any shape, without links: as few as will do, and as even."""
    across, up = map(_spans, shape, largest, strict=True)
    return [
        {"id": f"P{number}", "column": column, "row": row, "columns": columns, "rows": rows}
        for number, ((row, rows), (column, columns)) in enumerate(itertools.product(up, across), 1)
    ]


def _spans(side: int, most: int) -> list[tuple[int, int]]:
    count = -(-side // most)
    edges = (side * index // count for index in range(count + 1))
    return [(start, end - start) for start, end in itertools.pairwise(edges)]


def _expand(site: SiteFile, grid: PanelGrid, path: Path) -> list[PanelSettings]:
    columns, rows = site.surface.panel_columns, site.surface.panel_rows
    if not (columns and rows):
        remedy = "Add panel_columns and panel_rows under [surface]."
        raise key_error(path, ("panel_grid",), "the size of a panel is not given", remedy)
    across = site.surface.columns // columns
    count = across * (site.surface.rows // rows)
    if count > MAX_GRID_PANELS:
        problem = f"the grid has {count:,} panels, and {MAX_GRID_PANELS:,} is the most"
        remedy = "Give the elements of one panel in panel_columns and panel_rows."
        raise key_error(path, ("surface", "panel_columns"), problem, remedy)
    _check_ports(grid, count * len(_patterns(grid)), path)
    keys = {"orientation_deg", "direction", "baud", *PanelKind.model_fields}
    shared = {key: getattr(grid, key) for key in keys & grid.model_fields_set}
    patterns = _patterns(grid)
    panels: dict[str, PanelSettings] = {}
    for index in range(count):
        row, column = divmod(index, across)
        values = {"number": grid.first_number + index, "column": column, "row": row}
        name = _filled(grid.id, values, path, "id")
        if not re.fullmatch(PANEL_ID_PATTERN, name):
            problem, remedy = f"{name!r} is no panel id", "Use up to 32 of A-Z a-z 0-9 . - _"
            raise key_error(path, ("panel_grid", "id"), problem, remedy)
        if name.lower() in panels:
            remedy = 'Put {number} in the pattern, or keep its parts apart: "c{column}-r{row}".'
            raise key_error(path, ("panel_grid", "id"), f"two panels are called {name}", remedy)
        first = (grid.first_port or 0) + index * len(patterns)
        links = tuple(
            _filled(pattern, {**values, "id": name, "port": port}, path, "link")
            for port, pattern in enumerate(patterns, first)
        )
        panels[name.lower()] = PanelSettings(
            id=name,
            column=column * columns,
            row=row * rows,
            columns=columns,
            rows=rows,
            link=links[0] if isinstance(grid.link, str) else links or None,
            **shared,
        )
    return list(panels.values())


def _patterns(grid: PanelGrid) -> tuple[str, ...]:
    return (grid.link,) if isinstance(grid.link, str) else grid.link or ()


def _check_ports(grid: PanelGrid, count: int, path: Path) -> None:
    counts = any(
        (found[1] or "").lower() == "port"
        for found in _PLACEHOLDER.finditer(" ".join(_patterns(grid)))
    )
    key = ("panel_grid", "first_port")
    if grid.first_port is None:
        if counts:
            remedy = "Add first_port, from which the ports count up."
            raise key_error(path, ("panel_grid", "link"), "{port} has no value", remedy)
    elif not counts:
        remedy = 'Remove it, or write a link such as "socket://192.0.2.7:{port}".'
        raise key_error(path, key, "the link has no {port}", remedy)
    elif grid.first_port + count - 1 > _LAST_PORT:
        remedy = f"Make it at most {_LAST_PORT - count + 1}."
        raise key_error(path, key, f"the {count} ports run past {_LAST_PORT}", remedy)


def _filled(pattern: str, values: Mapping[str, object], path: Path, key: str) -> str:
    def value(found: re.Match[str]) -> str:
        if (name := (found[1] or "").lower()) not in values:
            known = ", ".join(f"{{{each}}}" for each in values)
            remedy = f"Use {known}; {{number:02}} has two digits."
            problem = f"{quote(found[0])} is not a placeholder"
            raise key_error(path, ("panel_grid", key), problem, remedy)
        return str(values[name]).zfill(int(found[2] or 0))

    return _PLACEHOLDER.sub(value, pattern)
