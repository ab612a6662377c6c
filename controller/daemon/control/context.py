"""What the parts of a running daemon share: configuration, station, memory, alerts and limits."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from controller.daemon.clock import Clock, stamp
from controller.daemon.config.loading import Beam, Config
from controller.daemon.control.announcer import Announcer
from controller.daemon.control.design_cache import DesignCache
from controller.daemon.control.memory import Alert, Memory
from controller.daemon.logs import log
from controller.designs import Design
from controller.errors import RunError
from controller.state.history import Run
from controller.station import Station
from controller.station.motors.fleet import PanelsError
from controller.wording import command_line

MoveKind = Literal["switch", "repair", "refresh"]

# How long an activity may last before the daemon counts as hung. Each link has its own timeouts.
_QUICK_S, _SLOW_S = 900.0, 12 * 3600.0


@dataclass
class Context:
    config: Config
    station: Station
    memory: Memory
    design_cache: DesignCache
    clock: Clock
    announcer: Announcer
    activity: str = "starting"
    moves_since_start: Counter[str] = field(
        default_factory=lambda: Counter(switch=0, repair=0, refresh=0)
    )
    _deadline_s: float | None = None

    @property
    def hung(self) -> bool:
        return self._deadline_s is not None and time.monotonic() > self._deadline_s

    @contextmanager
    def doing(self, activity: str) -> Iterator[None]:
        before, nested = self.activity, self._deadline_s is not None
        self._begin(activity)
        try:
            yield
        except PanelsError as error:
            if not isinstance(error.__cause__, asyncio.CancelledError):
                raise
            # The halt after SIGTERM failed. Taken for a failed move, it would be tried again.
            log("warning", logging.WARNING, message=str(error))
            raise asyncio.CancelledError from error
        finally:
            self._begin(before)
            if not nested:
                self._deadline_s = None

    def _begin(self, activity: str) -> None:
        quick = activity in ("starting", "holding")
        self.activity = activity
        self.announcer.changed.set()
        self._deadline_s = time.monotonic() + (_QUICK_S if quick else _SLOW_S)

    async def design(self, beam: Beam) -> Design:
        return await self.design_cache.design(self.config.site, beam, self.config.sources.get(beam))

    @contextmanager
    def run(self, command: str, beam: Beam | None = None, detail: str = "") -> Iterator[Run]:
        """One line in the history and in the log. What was decided is on disk before it begins."""
        self.memory.save()
        run = None
        try:
            with self.station.store.history.run(command, detail) as run:
                run.design = beam.name if beam else None
                yield run
        finally:
            if run:
                keys = (
                    "design",
                    "outcome",
                    "detail",
                    "travel_steps",
                    "measured_db",
                    "predicted_db",
                )
                log(command, **{key: value for key in keys if (value := getattr(run, key))})

    def moves_today(self, kind: MoveKind) -> int:
        return self.memory.moves.get(kind, 0) if self.memory.day == self._today() else 0

    def spend(self, kind: MoveKind) -> bool:
        """Count one move against today's limit, or return False if that has been reached."""
        settings, memory = self.config.settings, self.memory
        limits = {
            "switch": settings.max_switches_per_day,
            "repair": settings.max_repairs_per_day,
            "refresh": settings.max_refreshes_per_day,
        }
        if self.moves_today(kind) >= limits[kind]:
            return False
        if memory.day != self._today():
            memory.day, memory.moves = self._today(), {}
        memory.moves[kind] = self.moves_today(kind) + 1
        self.moves_since_start[kind] += 1
        return True

    def _today(self) -> str:
        return datetime.fromtimestamp(self.clock.now(), self.config.zone).date().isoformat()

    def alert(self, key: str, message: str, *, again: bool = False) -> None:
        """Raised once. While it stands only its text is kept current, unless `again` is set."""
        # A file name that is not UTF-8 could be neither stored nor sent.
        message = message.encode(errors="replace").decode()
        standing = self.memory.alerts.get(key)
        since = standing.since if standing else self.clock.now()
        self.memory.alerts[key] = Alert(since=since, message=message)
        if again or not standing:
            self._tell("alert", key, message)

    def clear(self, key: str) -> None:
        if alert := self.memory.alerts.pop(key, None):
            self._tell("cleared", key, alert.message)

    def tell_stop(self, stopped: bool) -> None:
        event = "stopped" if stopped else "stop_cleared"
        log(event)
        message = "The site is stopped." if stopped else "The stop is cleared."
        when = stamp(self.clock.now(), self.config.zone)
        self.announcer.webhook.event(
            {"time": when, "event": event, "key": "stop", "message": message}
        )
        self.announcer.changed.set()

    def command(self, name: str, *options: str) -> str:
        """For a message, with the site file's whole path."""
        return command_line(name, self.config.site.absolute_path, *options)

    def _tell(self, event: str, key: str, message: str) -> None:
        raised = event == "alert"
        log(event, logging.WARNING if raised else logging.INFO, key=key, message=message)
        when = stamp(self.clock.now(), self.config.zone)
        self.announcer.event({"time": when, "event": event, "key": key, "message": message})
        detail = f"{key}: {message}" if raised else key
        # The alert may be that the disk is full.
        with suppress(RunError), self.station.store.history.run(event, detail) as run:
            run.outcome = "failed" if raised else "passed"
