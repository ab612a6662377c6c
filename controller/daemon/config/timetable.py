"""Which schedule entry is in force at a given time. Times are seconds since the epoch.

Nothing here fires: the answer depends on the time alone, so no slot can be missed or doubled.
"""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from cronsim import CronSim

DAY_S = 86_400.0
_CLOCK_CHANGE_S = 3 * 3600.0
# Entries that only repeat the beam in force are skipped, but not for ever.
_MOST_REPEATS = 20_000


@dataclass(frozen=True)
class Entry[T]:
    """From each time that `cron` names, `beam` is in force until another entry's time comes."""

    cron: str
    zone: ZoneInfo
    beam: T

    def times(self, start: float, *, backward: bool = False) -> Iterator[float]:
        """The times after `start`, or backward those up to and including it."""
        # cronsim compares wall-clock times, which are out of order in the hour that repeats.
        # So begin clear of a clock change, and compare instants.
        offsets = {self._local(start + way * _CLOCK_CHANGE_S).utcoffset() for way in (-1, 1)}
        margin_s = _CLOCK_CHANGE_S if len(offsets) > 1 else 1.0
        begin = self._local(start + margin_s if backward else start - margin_s)
        times = (moment.timestamp() for moment in CronSim(self.cron, begin, reverse=backward))
        return (time for time in times if (time <= start) == backward)

    def _local(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, self.zone)


@dataclass(frozen=True)
class Slot[T]:
    start: float
    beam: T


class Timetable[T]:
    """Of entries that name the same minute, the last one in the file wins."""

    def __init__(self, entries: Sequence[Entry[T]]) -> None:
        self.entries = tuple(entries)

    def in_force(self, now: float) -> Slot[T] | None:
        latest = [
            Slot(time, entry.beam)
            for entry in reversed(self.entries)
            for time in itertools.islice(entry.times(now, backward=True), 1)
        ]
        return max(latest, key=lambda slot: slot.start, default=None)

    def slots(self, after: float) -> Iterator[Slot[T]]:
        """Every coming slot in order, also one that leaves the beam as it is."""
        streams = [
            zip(entry.times(after), itertools.repeat(index))
            for index, entry in enumerate(self.entries)
        ]
        for time, tied in itertools.groupby(heapq.merge(*streams), key=lambda pair: pair[0]):
            yield Slot(time, self.entries[max(tied)[1]].beam)

    def switches(self, after: float) -> Iterator[Slot[T]]:
        """The coming slots that change the beam."""
        if all(entry.beam == self.entries[0].beam for entry in self.entries):
            return
        previous, repeats = self.in_force(after), 0
        for slot in self.slots(after):
            repeats = repeats + 1 if previous and slot.beam == previous.beam else 0
            if repeats > _MOST_REPEATS:
                return
            if not repeats:
                yield slot
            previous = slot
