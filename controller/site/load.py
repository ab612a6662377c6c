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
from controller.site.matching import Described, check_aperture, check_mounting
from controller.site.mechanics import Mechanics, Rotating, Tabled
from controller.site.panels import grid_panels, listed_panels
from controller.site.schema import MQTT_LINK, MotorSettings, PanelSettings, Probe, SiteFile
from controller.site.tables import Trim, read_curve, read_trim
from drivers.elements import Curve, TableElement
from drivers.panels import Motion
from optimizer.model.aperture import Aperture
from optimizer.model.channel import Channel, FreeSpace, LinkBudget
from optimizer.model.geometry import Pose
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
    link_keys: dict[str, Key]
    """Where the file gives each panel's link."""

    @property
    def state_dir(self) -> Path:
        return state_dir(self.absolute_path)

    @property
    def panel_addresses(self) -> list[str]:
        """Where its panels are, in one spelling whichever site file names them."""
        return [_address(self, panel.id, panel.link) for panel in self.panels if panel.link]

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

    def multipath(self, receiver: Antenna | None) -> "Multipath":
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
    def motion(self) -> Motion:
        return self.mechanics.motion(self.require_motors())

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
        tables = [*vars(self.trim).values(), *(vars(self.curve).values() if self.curve else ())]
        content = b"".join(np.asarray(table, "<f8").tobytes() for table in tables)
        return hashlib.sha256(content).hexdigest()

    def digest(self, without: set[str]) -> str:
        """Of all but these keys, and of the trim and the curve. The daemon's memory stores it."""
        curve = self.curve and self.curve.weights(self.curve.settings).tobytes()
        trim = self.trim.direction.tobytes(), self.trim.zero_deg.tobytes()
        derived = {"path", "absolute_path", "curve", "trim", "link_keys"}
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


def parse_site(tables: dict[str, Any], path: Path) -> Site:
    """From the tables of a file that is at `path`, or will be."""
    tables = expand_plans(SITE.upgrade(tables), path)
    # Beside a grid, an entry needs only the keys that it changes.
    overrides = tables.pop("panels", ()) if "panel_grid" in tables else ()
    file = validate(SiteFile, tables, path)
    grid = file.panel_grid
    written = grid_panels(file, grid, overrides, path) if grid else listed_panels(file)
    written = [each._replace(panel=_located(each.panel, path)) for each in written]
    check_site(file, written, path)
    element, shape = file.element, (file.surface.columns, file.surface.rows)
    curve = read_curve(path.parent / element.table) if element.table else None
    if curve and element.steps_per_unit:
        check_travel(TableElement(curve, element.steps_per_unit), path)
    return Site.model_construct(
        **dict(file.model_copy(update={"panels": tuple(each.panel for each in written)})),
        link_keys={each.panel.id: each.key("link") for each in written},
        path=path,
        absolute_path=path.absolute(),
        curve=curve,
        trim=read_trim(path.parent / element.trim, shape) if element.trim else Trim.none(shape),
    )


def as_site(site: Site | Path | str) -> Site:
    return site if isinstance(site, Site) else load_site(site)


def _located(panel: PanelSettings, site_path: Path) -> PanelSettings:
    """A link that is a path counts from the site file's folder. Windows names its ports instead."""
    link = panel.link or MQTT_LINK
    if link == MQTT_LINK or _URL_OR_COM_PORT.fullmatch(link) or sys.platform == "win32":
        return panel
    return panel.model_copy(update={"link": str(site_path.parent.absolute() / link)})


def _address(site: Site, panel_id: str, link: str) -> str:
    if site.mqtt and link == MQTT_LINK:
        link = "mqtt://{}:{}".format(*site.mqtt.address)
        return f"{_address(site, panel_id, link)}/{site.mqtt.prefix}/{panel_id}"
    if _URL_OR_COM_PORT.fullmatch(link):
        place = link.lower().rpartition("://")[2].partition("?")[0].removeprefix("\\\\.\\")
        return place.rstrip("/").replace("localhost:", "127.0.0.1:")
    return os.path.realpath(link)
