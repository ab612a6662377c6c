"""A site's calibrations as a list for people."""

from dataclasses import dataclass
from datetime import datetime

from controller.calibration import store
from controller.calibration.model import changes
from controller.errors import InputError
from controller.site import Site


@dataclass(frozen=True)
class Entry:
    """`problem` tells why this one cannot be put in force."""

    version: int
    in_force: bool
    created: datetime | None = None
    readings: int | None = None
    refreshed_from: int | None = None
    problem: str | None = None


def entries(site: Site) -> list[Entry]:
    in_force = store.current_version(site)
    return [_entry(site, version, version == in_force) for version in store.versions(site)]


def describe(listed: list[Entry]) -> str:
    return "\n".join(map(_line, listed)) or "This site has no calibration yet."


def _entry(site: Site, version: int, in_force: bool) -> Entry:
    try:
        found = store.load(site, version)
    except InputError as error:
        return Entry(version, in_force, problem=error.problem)
    edited = changes(found, site)
    problem = f"the site file has changed since: {', '.join(edited)}" if edited else None
    return Entry(version, in_force, found.created, found.readings, found.refreshed_from, problem)


def _line(entry: Entry) -> str:
    kind = f"refresh of {entry.refreshed_from}" if entry.refreshed_from else "full"
    made = (
        entry.created and f"{entry.created:%Y-%m-%d %H:%M} UTC  {kind}, {entry.readings} readings"
    )
    parts = [f"{entry.version:3d}", made, "(in force)" * entry.in_force, entry.problem]
    return "  ".join(part for part in parts if part)
