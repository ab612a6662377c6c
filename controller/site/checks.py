"""Rules that span several tables of the site file."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.files.names import quote
from controller.files.schema import Key
from controller.files.toml import key_error
from controller.site.gearing import gearing_fault
from controller.site.panels import Written
from controller.site.schema import LONE_PROBE, MQTT_LINK, PanelSettings, PlacedProbe, SiteFile
from drivers.elements import TableElement
from drivers.panels import kinds
from optimizer.errors import SettingError
from optimizer.model.schema import check_band

MAX_TRAVEL_STEPS = 1_000_000


def check_site(site: SiteFile, written: Sequence[Written], path: Path) -> None:
    if site.meter and not site.probe:
        remedy = "Add a [probe] table with position_m, or azimuth_deg, zenith_deg and distance_m."
        if site.probes:
            remedy = "Remove [meter]: each of the [[probes]] has its own, in [probes.meter]."
        raise key_error(path, ("meter",), "a meter needs the position of its antenna", remedy)
    _check_probes(site, path)
    if site.motors and not written:
        remedy = "Add [panel_grid], or a [[panels]] table for each."
        raise key_error(path, ("motors",), "there are motors but no panels", remedy)
    if site.motors and site.element.kind == "table" and site.element.steps_per_unit is None:
        remedy = "Give the motor steps for one unit of the table's setting."
        raise key_error(path, ("element",), "steps_per_unit is missing", remedy)
    # Of two panels that clash the later is blamed, so entries go after the grid that they change.
    written = sorted(written, key=lambda each: -1 if each.entry is None else each.entry)
    panels = tuple(each.panel for each in written)
    for index, panel in enumerate(panels):
        fault = _panel_fault(site, panel, panels[:index]) or _gap_fault(site, panel)
        if fault := fault or gearing_fault(panel):
            key, problem, remedy = fault
            raise key_error(path, written[index].key(key), problem, remedy)
    if written:
        _check_tiling(site, written, path)


def check_travel(element: TableElement, path: Path) -> None:
    if not 1 <= (steps := element.travel_steps) <= MAX_TRAVEL_STEPS:
        problem = f"the table's whole range comes to {steps:,} motor steps"
        remedy = f"Give the steps for one unit of setting; the range may have {MAX_TRAVEL_STEPS:,}."
        raise key_error(path, ("element", "steps_per_unit"), problem, remedy)


def _check_probes(site: SiteFile, path: Path) -> None:
    names = {LONE_PROBE: "[probe]"} if site.probe else {}
    meters = {_instrument(site.meter.address): "[meter]"} if site.meter else {}
    for index, probe in enumerate(site.probes):
        name = " ".join(unicodedata.normalize("NFKC", probe.name).casefold().split())
        if name in names:
            problem = f"{names[name]} is called {quote(probe.name)} too"
            remedy = "Give each probe its own name; letter case makes no difference."
            raise key_error(path, ("probes", index, "name"), problem, remedy)
        if (instrument := _instrument(probe.meter.address)) in meters:
            problem = f"{meters[instrument]} has the same resource"
            remedy = "Give each probe a meter of its own, since all are read at once."
            raise key_error(path, ("probes", index, "meter", "resource"), problem, remedy)
        names[name], meters[instrument] = f"entry {index + 1}", f"probe {quote(probe.name)}"
    placed: list[tuple[Key, PlacedProbe]] = [(("probe",), site.probe)] if site.probe else []
    placed += [(("probes", index), probe) for index, probe in enumerate(site.probes)]
    for key, antenna in placed:
        try:
            check_band(site.frequency_ghz, antenna.bandwidth_mhz)
        except SettingError as error:
            problem, _, remedy = str(error).partition(". ")
            raise key_error(path, (*key, "bandwidth_mhz"), problem, remedy) from None


def _instrument(resource: str) -> str:
    """One spelling for VISA's many: any letter case, and board 0 and INSTR written or not."""
    plain = resource.strip().upper().removesuffix("::INSTR").replace("LOCALHOST", "127.0.0.1")
    return re.sub(r"^([A-Z]+)0::", r"\1::", plain)


def _panel_fault(
    site: SiteFile, panel: PanelSettings, earlier: tuple[PanelSettings, ...]
) -> tuple[str, str, str] | None:
    """The key at fault, the problem and its remedy."""
    columns, rows = site.surface.columns, site.surface.rows
    if any(other.id.lower() == panel.id.lower() for other in earlier):
        return "id", f"two panels are called {panel.id}", "Give each the id in its firmware."
    if panel.column + panel.columns > columns or panel.row + panel.rows > rows:
        return (
            "column" if panel.column + panel.columns > columns else "row",
            f"panel {panel.id} reaches beyond the {columns}×{rows} surface",
            "Correct its place or size; columns and rows count from 0.",
        )
    if site.motors and not panel.link and panel.driver in kinds.OPTIONS:
        return "link", f"panel {panel.id} has no link", 'Give a serial port, a URL or "mqtt".'
    if panel.link and not site.motors:
        return (
            "link",
            f"panel {panel.id} has a link, but the site has no [motors] table",
            "Add [motors], or remove the links of a surface that is set by hand.",
        )
    if panel.link == MQTT_LINK and not site.mqtt:
        return "link", "the site names no broker", "Add an [mqtt] table."
    if len(set(panel.links)) < len(panel.links):
        return "link", "a port is listed twice", "Give each board its own."
    if panel.link != MQTT_LINK and panel.driver in kinds.OPTIONS:
        for other in earlier:
            if set(other.links) & set(panel.links):
                remedy = "Give each its own port."
                if site.panel_grid:
                    remedy += " In [panel_grid], put {id}, {number} or {port} in the link."
                return "link", f"panel {other.id} has the same link", remedy
    if panel.direction != 1 and site.element.kind == "table":
        return "direction", "this applies only to rotating elements", "Remove it."
    return None


def _gap_fault(site: SiteFile, panel: PanelSettings) -> tuple[str, str, str] | None:
    """The gaps are placed by the size in [surface], so that has to be every panel's."""
    if (gaps := site.surface.aperture(site.frequency_ghz).gaps) is None:
        return None
    for axis, side, gap in zip(("column", "row"), gaps.panel_shape, gaps.wavelengths, strict=True):
        start, size = getattr(panel, axis), getattr(panel, f"{axis}s")
        if gap and (start % side or size != side):
            return (
                axis if start % side else f"{axis}s",
                f"panel {panel.id} has {axis}s {start} to {start + size - 1}, "
                f"but there is a gap after every {side} {axis}s",
                f"Correct the panel, or panel_{axis}s under [surface].",
            )
    return None


def _check_tiling(site: SiteFile, written: Sequence[Written], path: Path) -> None:
    owner = np.full((site.surface.columns, site.surface.rows), -1)
    for index, (panel, *_) in enumerate(written):
        area = owner[panel.placement.area]
        if area.max() >= 0:
            problem = f"panel {panel.id} overlaps panel {written[area.max()].panel.id}"
            remedy = "Correct column, row, columns or rows of one of them."
            raise key_error(path, written[index].key(), problem, remedy)
        area[...] = index
    if len(bare := np.argwhere(owner < 0)):
        first = "column {}, row {}".format(*bare[0])
        problem = f"{len(bare)} elements belong to no panel, the first at {first}"
        remedy = "Add the missing panel, or correct the size in [surface]."
        raise key_error(path, ("panels",), problem, remedy)
