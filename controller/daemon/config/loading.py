"""Everything that the daemon reads from files, checked as a whole before any of it is used."""

import itertools
import os
from dataclasses import astuple, dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from controller import calibration as calibrations
from controller.daemon.clock import stamp
from controller.daemon.config.settings import DaemonSettings, EntrySettings, check_webhook
from controller.daemon.config.timetable import DAY_S, Entry, Slot, Timetable
from controller.designs import AnyScenario, Design, load_design, load_scenario
from controller.designs.choosing import is_design_folder
from controller.errors import InputError
from controller.files.stored import digest
from controller.files.toml import key_error, validate
from controller.site import Site
from controller.station.cautions import link_cautions, source_caution
from drivers.config import Section

WEBHOOK_ENV = "QSIRS_WEBHOOK"

_NOT_HARDWARE = {"name", "daemon", "schedule", "simulator", "bench", "turntable"}
_NOT_GEOMETRY = {"mqtt", "meter", "probe", "probes", "motors", "commissioning"}
_SENSING = {"frequency_ghz", "bandwidth_mhz", "surface", "room", "element", "source", "probe"}
_YEARS = range(2000, 3000)


class Beam(Section):
    """A name, and the key of its design in the design cache. The key follows from the content."""

    name: str
    key: str


class _Tables(Section):
    daemon: DaemonSettings
    schedule: tuple[EntrySettings, ...]


@dataclass(frozen=True)
class Config:
    site: Site
    settings: DaemonSettings
    timetable: Timetable[Beam]
    sources: dict[Beam, AnyScenario | Design]
    """Held in memory, so that a file edited since the last reload changes nothing."""

    @property
    def name(self) -> str:
        return self.site.name or self.site.path.stem

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.timezone)

    @property
    def webhook(self) -> str | None:
        return os.environ.get(WEBHOOK_ENV, "").strip() or self.settings.webhook

    @cached_property
    def hardware(self) -> str:
        """Changes when the links must be opened anew."""
        return self.site.digest(_NOT_HARDWARE)

    @cached_property
    def geometry(self) -> str:
        """Changes when the same design may need other motor positions."""
        return self.site.digest(_NOT_HARDWARE | _NOT_GEOMETRY)

    @cached_property
    def sensing(self) -> str:
        """Changes when a sound beam may read otherwise."""
        site = self.site.digest(set(Site.model_fields) - _SENSING)
        parts = [site, self.site.meter.address] if self.site.meter else [site]
        for probe in self.site.probes:
            antenna = probe.model_dump_json(exclude={"meter", "position_error_m"})
            parts.append(digest(antenna, probe.meter.address))
        return " ".join(parts)

    def warnings(self, now: float) -> list[str]:
        found = []
        if not self.site.all_probes:
            found.append("The site has no meter, so the daemon runs open-loop and checks no beam.")
        if not self.timetable.entries:
            found.append("The site has no [[schedule]], so the design last applied stays in force.")
        for beam, source in self.sources.items():
            about = self.site, _scenario(source)
            cautions = filter(None, [source_caution(*about), *link_cautions(*about)])
            found += [f"{beam.name}: {caution}" for caution in cautions]
        limit = self.settings.max_switches_per_day
        week = itertools.takewhile(
            lambda slot: slot.start < now + 7 * DAY_S, self.timetable.switches(now)
        )
        times = [slot.start for slot in itertools.islice(week, 7 * limit + 1)]
        if any(
            last - first < DAY_S - 3600 for first, last in zip(times, times[limit:], strict=False)
        ):
            found.append(
                f"The schedule has more than {limit} switches in a day, and those beyond "
                "max_switches_per_day will not be made."
            )
        return found


def read_config(site: Site) -> Config:
    """Raises InputError for a fault in the two tables, or in a file that they name."""
    tables = validate(_Tables, {"daemon": site.daemon, "schedule": site.schedule}, site.path)
    if tables.daemon.mqtt_topic and site.mqtt is None:
        key = ("daemon", "mqtt_topic")
        raise key_error(site.path, key, "the site names no broker", "Add an [mqtt] table.")
    sources: dict[Beam, AnyScenario | Design] = {}

    def add(key: tuple[str, str | int], file: str, name: str | None = None) -> Beam:
        beam, source = read_beam(site, site.path.parent / file, name)
        if any(other.name == beam.name and other != beam for other in sources):
            problem = f"two different beams are called {beam.name!r}"
            raise key_error(site.path, key, problem, "Give one of them another name.")
        sources[beam] = source
        return beam

    entries = [
        Entry(
            entry.cron,
            ZoneInfo(entry.timezone or tables.daemon.timezone),
            add(("schedule", index), entry.scenario or entry.design or "", entry.name),
        )
        for index, entry in enumerate(tables.schedule)
    ]
    for file in tables.daemon.presets:
        add(("daemon", "presets"), file)
    return Config(site, tables.daemon, Timetable(entries), sources)


def read_runnable(site: Site) -> Config:
    """As `read_config`, for a site that the daemon can move: motors, and a fitting calibration."""
    site.require_motors()
    calibrations.current(site)
    config = read_config(site)
    try:
        if config.webhook:
            check_webhook(config.webhook)
    except ValueError as error:
        problem, _, remedy = str(error).partition(". ")
        raise InputError(problem, remedy, place=WEBHOOK_ENV) from None
    return config


def read_beam(site: Site, path: Path, name: str | None = None) -> tuple[Beam, AnyScenario | Design]:
    """From a scenario file or a design's folder."""
    source: AnyScenario | Design
    if is_design_folder(path) or not (path.suffix or path.exists()):
        source = load_design(path)
        beam = design_beam(source, name)
    else:
        source, levels = load_scenario(path), site.mechanics.levels
        geared = [each.tobytes() for each in astuple(site.groups)] if site.groups else []
        key = digest(source.model_dump_json(), levels and levels.values.tobytes(), *geared)
        beam = Beam(name=name or source.name or path.stem, key=key)
    site.check_match(_scenario(source), beam.name)
    return beam, source


def _scenario(source: AnyScenario | Design) -> AnyScenario:
    return source.scenario if isinstance(source, Design) else source


def design_beam(design: Design, name: str | None = None) -> Beam:
    key = digest(design.scenario.model_dump_json(), design.phases_deg.tobytes(), design.method)
    return Beam(name=name or design.name, key=key)


def parse_time(text: str | None, zone: tzinfo) -> float:
    """An ISO 8601 time, in `zone` unless it has an offset. None is now."""
    try:
        moment = datetime.fromisoformat(text) if text else datetime.now(zone)
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise InputError(f"{text!r} is no time", "Write 2027-03-27 or 2027-03-27T18:30.")
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def list_switches(config: Config, now: float, count: int) -> dict[str, Any]:
    def show(slot: Slot[Beam]) -> dict[str, str]:
        return {"time": stamp(slot.start, config.zone), "name": slot.beam.name}

    current = config.timetable.in_force(now)
    return {
        "timezone": config.settings.timezone,
        "scheduled": show(current) if current else None,
        "switches": list(map(show, itertools.islice(config.timetable.switches(now), count))),
    }
