"""The site file's schedule, laid out in time."""

import itertools
from datetime import datetime, tzinfo
from typing import Any

from controller.daemon.clock import stamp
from controller.daemon.config.loading import Beam, Config
from controller.daemon.config.timetable import Slot
from controller.errors import InputError

_YEARS = range(2000, 3000)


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
