"""A scenario split in two: a site that runs on the simulator, and what is wanted there."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from controller.designs import AnyScenario, find_scenario
from controller.designs.merging import SITE_KEY, merge_site
from controller.designs.scenarios import parse_scenario
from controller.errors import InputError
from controller.files.names import fold
from controller.files.toml import format_toml, read_toml
from controller.site import Site
from controller.site.load import parse_site
from controller.site.panels import MAX_GRID_PANELS, even_panels
from controller.site.places import InstalledSurface
from controller.site.schema import PlacedProbe
from controller.starter.folder import MARGIN, SITE_FILE, free_ports, write_new
from controller.station.placing import suggest_probes
from optimizer.model.schema import InstalledSource
from optimizer.problems.floor.scenario import FloorScenario

SCENARIOS, CURVE_FILE = "scenarios", "curve.csv"
PANEL_SIDE, MOST_PANELS_A_SIDE = 12, 12
# A scenario in angles has no link budget.
SOURCE_DBM, SOURCE_M = 30, 100
# Under a beam focused on the probe. Random phases lie 20 to 50 dB under it.
METER_RANGE_DB, METER_HEADROOM_DB = 80, 20
_LINK = "socket://127.0.0.1:"
_IN_THE_SITE = {
    "surface": {*InstalledSurface.model_fields, "element", "handedness"},
    "source": set(InstalledSource.model_fields),
}
_FLAWLESS_CURVE = "setting,phase_deg,loss_db\n0,0,0\n1,120,0\n2,240,0\n3,360,0\n"
_HEADER = """\
# As written, this site runs on the simulator: `qsirs sim` serves its panels and its meter.
# For real hardware, correct these, which a scenario does not give:
# {}.
"""


def write_from_scenario(
    folder: Path, given: Path, *, imperfect: bool = False, probes: int | None = None
) -> list[Path]:
    """Returns the site file, the scenario, and any other file written. Overwrites nothing.

    The site has that many [[probes]], or else [probe] and [meter].
    """
    path = find_scenario(given)
    tables = merge_site(read_toml(path), path)
    scenario = parse_scenario(tables, path)
    site = _described(scenario)
    # The element comes last, since its curve cannot be read before it is written.
    site |= {"element": None, "motors": {"takeup_steps": 24}}
    panels, meter_ports = _panels(site["surface"], probes or 1, path)
    site |= panels
    loaded = parse_site(_given(site), folder / SITE_FILE)
    try:
        placed = suggest_probes(loaded, scenario, probes or 1)
    except InputError as error:
        raise InputError(error.problem, error.remedy, path) from None
    meters = [_meter(loaded, *pair) for pair in zip(placed, meter_ports, strict=True)]
    if probes:
        site["probes"] = [
            {"name": f"probe-{number}", **_probe(probe), "meter": meter}
            for number, (probe, meter) in enumerate(zip(placed, meters, strict=True), 1)
        ]
    else:
        site["probe"], site["meter"] = _probe(placed[0]), meters[0]
    site["element"] = element = _element(scenario)
    site["simulator"] = {"speed": 200, "imperfect": imperfect}

    wanted = _rebased(_wanted(tables), path.parent, folder / SCENARIOS)
    if imperfect:
        wanted.setdefault("tolerance", MARGIN)
    guessed = "[element], [motors], the panels, "
    guessed += "[[probes]]" if probes else "[probe] and [meter]"
    if not isinstance(scenario, FloorScenario):
        guessed += ", and the source's power" + " and distance" * loaded.source.plane_wave
    contents = {
        SITE_FILE: _HEADER.format(guessed) + format_toml(site),
        f"{SCENARIOS}/{path.stem}.toml": format_toml(wanted),
    }
    return write_new(
        folder, contents | ({CURVE_FILE: _FLAWLESS_CURVE} if "table" in element else {})
    )


def _given(tables: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in tables.items() if value is not None}


def _described(scenario: AnyScenario) -> dict[str, Any]:
    """What the scenario says of the site."""
    said = scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    surface, source = said["surface"], said["source"]
    if not isinstance(scenario, FloorScenario):
        source["power_dbm"] = SOURCE_DBM
        source |= {} if "distance_m" in source else {"distance_m": SOURCE_M, "plane_wave": True}
    return {
        "version": 1,
        **{key: said.get(key) for key in ("name", "frequency_ghz", "bandwidth_mhz")},
        "surface": {k: x for k, x in surface.items() if k in InstalledSurface.model_fields},
        "source": source,
        "room": said.get("room"),
    }


def _wanted(tables: dict[str, Any]) -> dict[str, Any]:
    """The rest of the scenario, as its user wrote it."""
    wanted: dict[str, Any] = {SITE_KEY: f"../{SITE_FILE}"}
    for key, value in tables.items():
        if key in _IN_THE_SITE:
            rest = {name: x for name, x in value.items() if fold(name) not in _IN_THE_SITE[key]}
            wanted[key] = rest or None
        elif key not in ("frequency_ghz", "bandwidth_mhz", "room"):
            wanted[key] = value
    return wanted


def _rebased(value: Any, old: Path, new: Path) -> Any:
    """With every `file` counted from the new folder."""
    if isinstance(value, list):
        return [_rebased(item, old, new) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: _from(new, old, item) if fold(key) == "file" else _rebased(item, old, new)
        for key, item in value.items()
    }


def _from(new: Path, old: Path, name: str) -> str:
    if Path(name).is_absolute():
        return name
    file = (old / name).resolve()
    try:
        return Path(os.path.relpath(file, new.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return file.as_posix()


def _element(scenario: AnyScenario) -> dict[str, Any]:
    surface = scenario.surface if isinstance(scenario, FloorScenario) else None
    if surface and surface.element == "table":
        return {"kind": "table", "table": CURVE_FILE, "steps_per_unit": 400}
    return {"handedness": surface.handedness if surface else "right", "steps_per_turn": 2048}


def _panels(surface: dict[str, Any], meters: int, path: Path) -> tuple[dict[str, Any], list[int]]:
    """The tables that give the panels, and a port for each meter. A grid goes before a list."""
    shape = columns, rows = surface["columns"], surface["rows"]
    wide, high = (max(PANEL_SIDE, math.ceil(side / MOST_PANELS_A_SIDE)) for side in shape)
    across = surface.get("panel_columns") or _divisor(columns, wide)
    up = surface.get("panel_rows") or _divisor(rows, high)
    if not (across and up):
        panels = even_panels(shape, (across or wide, up or high))
        ports = _ports(len(panels), meters, path)
        links = ({"link": f"{_LINK}{port}"} for port in ports[:-meters])
        return {"panels": [a | b for a, b in zip(panels, links, strict=True)]}, ports[-meters:]
    ports = _ports(columns // across * (rows // up), meters, path)
    return {
        "surface": surface | {"panel_columns": across, "panel_rows": up},
        "panel_grid": {"id": "P{number}", "link": _LINK + "{port}", "first_port": ports[0]},
    }, ports[-meters:]


def _ports(panels: int, meters: int, path: Path) -> list[int]:
    if panels > MAX_GRID_PANELS:
        problem = f"the surface has {panels:,} panels, and {MAX_GRID_PANELS:,} is the most"
        raise InputError(problem, "Raise panel_columns and panel_rows.", path, "surface")
    return list(free_ports(panels + meters))


def _divisor(side: int, usual: int) -> int | None:
    """The size near the usual one that divides a side evenly, if there is one."""
    if side <= usual:
        return side
    sizes = [size for size in range(2 * usual // 3, 3 * usual // 2) if side % size == 0]
    return min(sizes, key=lambda size: abs(size - usual), default=None)


def _probe(probe: PlacedProbe) -> dict[str, Any]:
    """Its table, with its place given once."""
    angles = set(vars(probe.point)) if probe.position_m else set()
    return probe.model_dump(exclude_unset=True, exclude=angles)


def _meter(site: Site, probe: PlacedProbe, port: int) -> dict[str, Any]:
    """With a range that suits the link, however weak or strong that is."""
    focused_dbm = site.budget_dbm(probe) + float(site.channel.paths([probe.point]).focused_db[0])
    top_dbm = int(
        np.clip(10 * round(focused_dbm / 10), METER_RANGE_DB - 200, 100 - METER_HEADROOM_DB)
    )
    return {
        "resource": f"TCPIP::127.0.0.1::{port}::SOCKET",
        "noise_floor_dbm": top_dbm - METER_RANGE_DB,
        "max_dbm": top_dbm + METER_HEADROOM_DB,
    }
