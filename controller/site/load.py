"""Reading a site file, with the tables that it names."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ConfigDict

from controller.errors import InputError
from controller.files.plans import expand_plans
from controller.files.schema import Key
from controller.files.stored import SITE, digest, state_dir
from controller.files.toml import read_toml, validate
from controller.site.checks import check_site, check_travel
from controller.site.curve import SweptCurve, SweptLevels, read_curve
from controller.site.hardware import checked_driver, with_implied
from controller.site.matching import Described, check_aperture, check_mounting
from controller.site.mechanics import Mechanics, Rotating, Tabled
from controller.site.panels import grid_panels, listed_panels
from controller.site.schema import MQTT_LINK, MotorSettings, PanelSettings, Probe, SiteFile
from controller.site.tables import Trim, read_trim
from controller.site.trims import PanelTrim, find_trims, with_measured
from controller.site.unmeasured import stand_in_curve
from drivers.elements import Curve, TableElement
from drivers.meters import Surroundings
from drivers.panels import Motion, kinds
from optimizer.model.aperture import Aperture
from optimizer.model.channel import Channel, FreeSpace, LinkBudget
from optimizer.model.geometry import Pose
from optimizer.model.groups import Groups
from optimizer.model.levels import Levels
from optimizer.model.schema import Antenna, MountedSurface

if TYPE_CHECKING:
    from optimizer.model.multipath import Multipath

PanelIds = Iterable[str | int] | str | int

_URL_OR_COM_PORT = re.compile(r".*://.*|(\\\\\.\\)?COM\d+", re.IGNORECASE)


class Site(SiteFile):
    """A checked site file. Paths in it count from the file's own folder.

    `panels` has every panel, those of the grid included.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    path: Path
    """As it was given, for messages."""
    absolute_path: Path
    """For finding files, since a program may change its working directory."""
    curve: Curve | None
    trim: Trim
    """The written one, and over it the panels' measured ones."""
    written_trim: Trim
    panel_trims: dict[str, PanelTrim]
    link_keys: dict[str, Key]
    """Where the file gives each panel's link."""

    @property
    def state_dir(self) -> Path:
        return state_dir(self.absolute_path)

    @property
    def panel_addresses(self) -> list[str]:
        """Where its panels are, in one spelling whichever site file names them."""
        found = [_address(self, panel.id, link) for panel in self.panels for link in panel.links]
        unlinked = (panel for panel in self.panels if self.motors and not panel.links)
        return found + [f"{panel.driver} {panel.options} {panel.id}" for panel in unlinked]

    @property
    def frequency_hz(self) -> float:
        return self.frequency_ghz * 1e9

    @property
    def aperture(self) -> Aperture:
        return self.surface.aperture(self.frequency_ghz)

    @property
    def channel(self) -> FreeSpace:
        """The straight ways alone. `calibration.site_channel` gives all that is known."""
        return FreeSpace(self.aperture, self.source.point, self.source.gain_db)

    def drawn_channel(self, receiver: Antenna | None) -> Channel:
        """With the file's room, polarization and leak, if it has any."""
        polarized = self.source.polarization or (receiver and receiver.polarization)
        if not (self.room or polarized) and self.surface.leak_db is None:
            return self.channel
        return self.multipath(receiver)

    def multipath(self, receiver: Antenna | None) -> Multipath:
        from optimizer.model.multipath import Elements, Multipath

        source, leak_db = self.source, self.surface.leak_db
        heard = (receiver.gain_db, receiver.polarization) if receiver else (0.0, None)
        pose, point = self.pose or Pose((0, 0, 0), 0, 0), source.point
        return Multipath.of(
            self.aperture,
            pose,
            Elements(self.mechanics.rotates, self.element.handedness == "right", leak_db),
            np.array(
                pose.place(replace(point, distance_m=source.distance_m) if self.room else point)
            ),
            (source.gain_db, source.polarization),
            heard,
            self.room,
            self.bandwidth_mhz,
        )

    @property
    def budget(self) -> LinkBudget:
        sent_dbm = self.source.power_dbm - self.source.cable_loss_db
        return LinkBudget(self.aperture.wavelength_m, sent_dbm, self.source.distance_m)

    def budget_dbm(self, receiver: Antenna) -> float:
        """What a meter behind this antenna reads, less the surface's gain."""
        return self.budget.dbm(receiver.distance_m, receiver.net_gain_db)

    @property
    def mechanics(self) -> Mechanics:
        if self.curve is None:
            return Rotating(self.element, self.trim)
        return Tabled(self.element, self.curve)

    @property
    def levels(self) -> Levels | None:
        """Those of its mechanics, with how they change over a band if the curve tells."""
        levels, curve = self.mechanics.levels, self.curve
        if levels and isinstance(curve, SweptCurve) and np.ptp(curve.sweep.band_hz):
            return SweptLevels(levels, curve)
        return levels

    @property
    def motion(self) -> Motion:
        return self.mechanics.motion(self.require_motors())

    def motion_of(self, panel_id: str) -> Motion:
        return replace(self.motion, end_stops=self.panel(panel_id).travel_steps)

    def panel_spec(self, panel: PanelSettings) -> kinds.PanelSpec:
        baud = (
            panel.baud
            if "baud" in panel.model_fields_set
            else kinds.BAUD.get(panel.driver, panel.baud)
        )
        return kinds.PanelSpec(
            *(panel.id, panel.placement.motors, panel.driver, panel.links, baud, panel.options),
            self.absolute_path.parent,
            self.element.steps_per_turn if self.mechanics.rotates else None,
            *(panel.timeout_s, panel.tolerance_steps),
        )

    def surroundings(self, probe: Probe) -> Surroundings:
        folder, band_hz = self.absolute_path.parent, (probe.bandwidth_mhz or 0) * 1e6
        mqtt = self.mqtt and self.mqtt.located(folder)
        return Surroundings(self.frequency_hz, self.source.power_dbm, band_hz or None, folder, mqtt)

    @property
    def groups(self) -> Groups | None:
        """Which elements of the whole surface share a motor. None if none do."""
        if all(p.placement.motors == p.columns * p.rows for p in self.panels):
            return None
        shape, first = self.aperture.shape, 0
        whole = Groups(np.zeros(shape, np.intp), np.zeros(shape, bool), np.zeros(shape))
        for panel in self.panels:
            own, elements = self.mechanics.groups(panel), panel.placement.elements
            whole.owners[elements], whole.backward[elements] = first + own.owners, own.backward
            whole.zeros_deg[elements], first = own.zeros_deg, first + own.count
        return whole

    def require_motors(self) -> MotorSettings:
        if self.motors is None:
            remedy = "It is set by hand: `qsirs assemble` prints the sheets."
            raise InputError("this site has no motors", remedy, self.path)
        return self.motors

    def require_probes(self) -> tuple[Probe, ...]:
        if not self.all_probes:
            remedy = "Add [[probes]], or [meter] and [probe]."
            raise InputError("this site has no meter", remedy, self.path)
        return self.all_probes

    def tables_digest(self) -> str:
        """Of the trim and the curve. Calibrations store it."""
        tables = list(vars(self.trim).values())
        if self.curve:
            tables += [self.curve.settings, self.curve.phases_deg, self.curve.loss_db]
        content = b"".join(np.asarray(table, "<f8").tobytes() for table in tables)
        return hashlib.sha256(content).hexdigest()

    def digest(self, without: set[str]) -> str:
        """Of all but these keys, and of the trim and the curve. The daemon's memory stores it."""
        curve = self.curve and self.curve.weights(self.curve.settings).tobytes()
        trim = self.trim.direction.tobytes(), self.trim.zero_deg.tobytes()
        derived = {"path", "absolute_path", "curve", "trim", "link_keys"}
        derived |= {"written_trim", "panel_trims"}
        keys = self.model_dump_json(exclude=without | derived)
        return digest(keys, curve, *trim)

    def check_match(self, scenario: Described, name: str) -> None:
        """Refuse what is for another surface, or for another mounting if both give one."""
        check_aperture(self.aperture, scenario.aperture, name, self.path)
        if self.pose and isinstance(scenario.surface, MountedSurface):
            check_mounting(self.pose, scenario.surface.pose, name, self.path)

    def panel(self, typed_id: str | int) -> PanelSettings:
        """The panel with this id, in any letter case."""
        for panel in self.panels:
            if panel.id.lower() == str(typed_id).strip().lower():
                return panel
        remedy = f"Its panels are: {', '.join(self.panel_ids()) or 'none'}."
        raise InputError(f"there is no panel {typed_id!r}", remedy, self.path)

    def panel_ids(self, typed: PanelIds | None = None) -> list[str]:
        """The site's own spelling of these ids, each once. None means all."""
        if typed is None:
            return [panel.id for panel in self.panels]
        if isinstance(typed, str) or not isinstance(typed, Iterable):
            typed = [typed]  # "12" is not panels 1 and 2.
        return list(dict.fromkeys(self.panel(each).id for each in typed))


def load_site(path: Path | str) -> Site:
    """Raises InputError for anything wrong in the file. Opens no link."""
    return parse_site(read_toml(Path(path)), Path(path))


def load_unmeasured(path: Path | str) -> Site:
    """As `load_site`, but a table element's curve need not exist yet."""
    return parse_site(read_toml(Path(path)), Path(path), unmeasured=True)


def parse_site(tables: dict[str, Any], path: Path, *, unmeasured: bool = False) -> Site:
    """From the tables of a file that is at `path`, or will be."""
    tables = expand_plans(SITE.upgrade(tables), path)
    # Beside a grid, an entry needs only the keys that it changes.
    overrides = tables.pop("panels", ()) if "panel_grid" in tables else ()
    file = validate(SiteFile, tables, path)
    grid = file.panel_grid
    written = grid_panels(file, grid, overrides, path) if grid else listed_panels(file)
    written = [each._replace(panel=_located(each.panel, path)) for each in written]
    file = with_implied(file, written, path)
    check_site(file, written, path)
    element, shape = file.element, (file.surface.columns, file.surface.rows)
    curve = stand_in_curve(element, path, unmeasured)
    curve = curve or read_curve(element, path.parent, file.frequency_ghz * 1e9)
    if curve and element.steps_per_unit:
        check_travel(TableElement(curve, element.steps_per_unit), path)
    written = [checked_driver(file, curve, each, path) for each in written]
    panels = tuple(each.panel for each in written)
    trim = read_trim(path.parent / element.trim, shape) if element.trim else Trim.none(shape)
    measured = find_trims(element, panels, path.absolute()) if file.motors else []
    return Site.model_construct(
        **dict(file.model_copy(update={"panels": panels})),
        link_keys={each.panel.id: each.key("link") for each in written},
        path=path,
        absolute_path=path.absolute(),
        curve=curve,
        trim=with_measured(trim, element, measured),
        written_trim=trim,
        panel_trims={panel.id: found for panel, found in measured},
    )


def as_site(site: Site | Path | str) -> Site:
    return site if isinstance(site, Site) else load_site(site)


def _located(panel: PanelSettings, site_path: Path) -> PanelSettings:
    """A link that is a path counts from the site file's folder. Windows names its ports instead."""
    own = panel.driver not in kinds.OPTIONS  # Its link may mean anything.
    links = tuple(
        link
        if link == MQTT_LINK or _URL_OR_COM_PORT.fullmatch(link) or own or sys.platform == "win32"
        else str(site_path.parent.absolute() / link)
        for link in panel.links
    )
    if not links:
        return panel
    return panel.model_copy(update={"link": links if len(links) > 1 else links[0]})


def _address(site: Site, panel_id: str, link: str) -> str:
    if site.mqtt and link == MQTT_LINK:
        link = "mqtt://{}:{}".format(*site.mqtt.address)
        return f"{_address(site, panel_id, link)}/{site.mqtt.prefix}/{panel_id}"
    if _URL_OR_COM_PORT.fullmatch(link):
        place = link.lower().rpartition("://")[2].partition("?")[0].removeprefix("\\\\.\\")
        return place.rstrip("/").replace("localhost:", "127.0.0.1:")
    return os.path.realpath(link)
