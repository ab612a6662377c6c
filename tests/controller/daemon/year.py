"""Months of the daemon's life on a virtual clock, audited against the calendar and the rig."""

import itertools
import random
from collections import Counter
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from tests.controller.daemon.bench import HOUR_S, SCHEDULE, true_beam

BERLIN = ZoneInfo("Europe/Berlin")
# 02:30 is skipped in spring and comes twice in autumn.
SITE = {
    "schedule": [SCHEDULE[0] | {"cron": "30 2 * * *"}, SCHEDULE[1]],
    "daemon": {"refresh_calibration": True, "check_every_s": 3600, "poll_every_s": 3600},
}
EVENTS = ("restart", "drift", "outage", "slip", "power_cycle", "meter_outage")


def calendar(start, end):
    """Each switch that is due, from the one in force at `start`. Worked out without cron."""
    first = datetime.fromtimestamp(start, BERLIN).date() - timedelta(1)
    due = []
    for day in (first + timedelta(n) for n in range(int(end - start) // 86_400 + 3)):
        early = datetime.combine(day, time(2, 30), BERLIN)
        if early.astimezone(UTC).astimezone(BERLIN).hour != 2:
            early = datetime.combine(day, time(3), BERLIN)
        late = datetime.combine(day, time(20), BERLIN)
        due += [(early.timestamp(), "day"), (late.timestamp(), "night")]
    before = [each for each in due if each[0] <= start]
    return [(start, before[-1][1]), *(each for each in due if start < each[0] <= end)]


class Life:
    """Each event is a method, and returns once the daemon should have dealt with it."""

    def __init__(self, bench, seed):
        self.bench, self.rig, self._random = bench, bench.rig, random.Random(seed)
        self.start, self.down = bench.clock.time, []
        self.events, self.looks, self.wrong = Counter(), 0, []
        self._turns = itertools.cycle(EVENTS)

    def live_until(self, end, event_every_h, restarts=True):
        while (left_h := (end - self.bench.clock.time) / HOUR_S) > 1e-3:
            self.rest(min(left_h, event_every_h * self._random.uniform(0.5, 1.5)))
            event = next(self._turns)
            if end - self.bench.clock.time > 16 * HOUR_S and (restarts or event != "restart"):
                self.events[event] += 1
                getattr(self, event)()
                self.look(f"after {event}")

    def rest(self, hours):
        while hours > 0:
            self.bench.advance(min(hours, 3))
            self.look("at rest")
            hours -= 3

    def look(self, when):
        now = self.bench.clock.time
        self.looks += 1
        if true_beam(self.rig) != calendar(now, now)[0][1] or self.bench.alerts:
            self.wrong.append((f"{datetime.fromtimestamp(now, BERLIN)}", when, self.bench.alerts))

    def restart(self, down_h=None):
        went = self.bench.clock.time
        self.bench.restart(self._random.uniform(0, 6) if down_h is None else down_h)
        self.down.append((went, self.bench.clock.time))

    def drift(self):
        for panel in self._half():
            self.rig.drift(panel, self._random.uniform(150, 210))
        self.bench.advance(1.1)

    def slip(self):
        for panel in self._half():
            self.rig.slip(panel, self._random.uniform(430, 590))
        self.bench.advance(1.1)

    def outage(self):
        panel = self._random.choice(list(self.rig.panels))
        self.bench.plug(panel, False)
        self.bench.advance(self._random.uniform(3, 12)).plug(panel, True)
        self.bench.advance(2.1)

    def power_cycle(self):
        self.bench.wipe(self._random.choice(list(self.rig.panels)))
        self.bench.advance(1.1)

    def meter_outage(self):
        self.rig.switch_meter("offline")
        self.bench.advance(self._random.uniform(2, 8))
        self.rig.switch_meter("online")
        self.bench.advance(1.1)

    def _half(self):
        return self._random.choice([("P1", "P4"), ("P2", "P3")])

    def audit(self):
        """The switches that were due, those missed, and those made in excess.

        One counts only if it began within a second of its time, or of the daemon's return.
        """
        runs = self.bench.history.runs()
        made = [run for run in runs if run.command in ("switch", "fallback")]
        due, missed = calendar(self.start, self.bench.clock.time), []
        for moment, name in due:
            moment = next((back for went, back in self.down if went < moment <= back), moment)
            match = [run for run in made if run.design == name and abs(run.started_s - moment) < 1]
            if match:
                made.remove(match[0])
            else:
                missed.append((moment, name))
        return due, missed, made
