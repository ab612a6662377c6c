"""The daemon: owns the station, turns the control loop, and takes the operator's commands."""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any, Self

from controller.daemon.clock import Clock
from controller.daemon.config.loading import Beam, Config, read_beam, read_runnable
from controller.daemon.control import views
from controller.daemon.control.announcer import Announcer
from controller.daemon.control.context import Context
from controller.daemon.control.design_cache import DesignCache
from controller.daemon.control.maintenance import Maintenance
from controller.daemon.control.memory import Memory
from controller.daemon.control.reconciler import Reconciler
from controller.daemon.control.worker import Worker
from controller.daemon.logs import explain, log, log_fault
from controller.errors import InputError, RunError
from controller.site import load_site
from controller.state.latch import HeldLatch
from controller.state.store import Store
from controller.station import Station

# After a fault the next try comes at the next poll, but within these bounds.
SOONEST_RETRY_S, LATEST_RETRY_S = 30.0, 600.0


class Daemon:
    """Use it with `async with`, which takes the site's lock. Then `run` until cancelled."""

    def __init__(
        self,
        config: Config,
        clock: Clock | None = None,
        worker: Worker | None = None,
    ) -> None:
        self._pending: Config | None = config
        self._clock, self.worker = clock or Clock(), worker or Worker()
        self._held, self._wake = AsyncExitStack(), asyncio.Event()
        self._waiting: list[asyncio.Future[None]] = []
        self._reloading = asyncio.Lock()
        self._hardware: str | None = None
        self._fault: str | None = None

    async def __aenter__(self) -> Self:
        assert self._pending
        config, state_dir = self._pending, self._pending.site.state_dir
        async with AsyncExitStack() as stack:
            stack.push_async_exit(self._held)
            station = await self._open(config, None)
            memory, design_cache = Memory.load(state_dir), DesignCache(state_dir, self.worker)
            self.context = Context(config, station, memory, design_cache, self._clock, Announcer())
            self.reconciler = Reconciler(self.context)
            self.maintenance = Maintenance(self.context, self.reconciler.folder, self._wake)
            stack.callback(self.worker.close)
            stack.push_async_callback(self.reconciler.placer.close)
            stack.push_async_callback(self.context.announcer.close)
            stack.push_async_callback(self.maintenance.close)
            await self._take(config)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *failure: Any) -> None:
        self._release(self._waiting)
        await self._stack.__aexit__(*failure)

    async def run(self) -> None:
        while True:
            self._wake.clear()
            answered = list(self._waiting)
            rest_s = await self._step()
            self._release(answered)
            if self._hardware and (job := await self.maintenance.lend()):
                await self._after_maintenance(job.command)
            else:
                await self._clock.wait(self._wake, rest_s)

    def check_alive(self) -> bool:
        """Whether the control loop turns. One that hangs cannot raise its own alert."""
        context = self.context
        if hung := context.hung:
            context.alert("fault", f"The daemon hangs while {context.activity}. Restart it.")
        return not hung

    def status(self) -> dict[str, Any]:
        return views.status(self.reconciler, self.maintenance)

    async def apply(self, what: str | Path, for_s: float | None = None) -> None:
        """Override the schedule with a beam of the site file, by name, or with a file's."""
        context, latch = self.context, self.context.station.latch
        self._refuse_if_stopped()
        self.maintenance.refuse_if_busy()
        stops = latch.stops
        if isinstance(what, Path):
            beam, source = await asyncio.to_thread(read_beam, context.config.site, what)
            await context.design_cache.design(context.config.site, beam, source)
        else:
            beam = self._named(what)
        self.reconciler.note_stops()
        if latch.stops == stops:
            self.reconciler.agenda.override(beam, for_s)
            self.reconciler.try_again()
            log("override_asked", design=beam.name, for_s=for_s)
            await self._turn()
        placed = self.reconciler.placer.placed
        if not placed or placed.beam != beam or not self.reconciler.converged:
            self._refuse_if_stopped()
            if latch.stops != stops:
                raise RunError(f"a stop came before {beam.name} was in force", "Apply it again.")
            why = " ".join(alert.message for alert in context.memory.alerts.values())
            raise RunError(f"{beam.name} is not in force on every panel", why or "Read the log.")

    async def design_folder(self, name: str) -> Path:
        """Where the design of one of the site file's beams is kept."""
        await self.context.design(beam := self._named(name))
        return self.context.design_cache.folder(beam)

    async def resume(self) -> None:
        self.reconciler.resume()
        log("resume_asked")
        await self._turn()

    async def stop(self) -> None:
        """It holds in memory, whatever becomes of the disk."""
        station = self.context.station
        try:
            unconfirmed = await station.stop()
        finally:
            self.reconciler.note_stops()
            self._wake.set()
        if self.maintenance.stop() and not station.latch.is_marked:
            await self._turn()
        if unconfirmed:
            problem = f"the stop is latched, but {', '.join(unconfirmed)} did not confirm it"
            remedy = "Cut their power if they still move."
            self.context.alert("halt", f"T{problem[1:]}. {remedy}")
            raise RunError(problem, remedy)
        self.context.clear("halt")

    async def clear(self, stop_id: str | None = None) -> None:
        """Returns before the move that is then due. With `stop_id`, only if no stop came since."""
        self.reconciler.note_stops()
        if stop_id and self.context.station.latch.stop_id not in (None, stop_id):
            raise RunError("the site was stopped again meanwhile", "Look, and clear it again.")
        self.context.station.latch.clear()
        log("clear_asked")
        self.reconciler.note_stops()
        self._wake.set()
        self._refuse_if_stopped()

    async def reload(self) -> None:
        """Nothing changes until the whole file is sound and its designs are computed."""
        async with self._reloading:
            self._pending = await self._read_again()
            await self._turn()
            if self._pending:
                why = f"{self._fault} The daemon keeps trying." if self._fault else "Read the log."
                raise RunError("the new configuration is not in force yet", why)

    async def _read_again(self) -> Config:
        context = self.context
        try:
            path = context.config.site.path
            config = await asyncio.to_thread(lambda: read_runnable(load_site(path)))
            for beam, source in config.sources.items():
                await context.design_cache.design(config.site, beam, source)
            if config.hardware != self._hardware:
                # Opening the station anew means closing the old one first, so try what can be.
                await asyncio.to_thread(lambda: Store(config.site.state_dir).close())
        except Exception as error:
            context.alert("config", f"The old configuration stays. {explain(error)}", again=True)
            raise
        if config.settings.http != context.config.settings.http:
            log("warning", logging.WARNING, message="A new http address needs a restart.")
        return config

    async def _after_maintenance(self, command: str) -> None:
        self.reconciler.after_maintenance(command)
        if command.startswith(("commission", "characterize")):
            # A calibration is for the site file as it is now, and a new trim changes the site.
            with suppress(Exception):  # It has raised the alert.
                self._pending = await self._read_again()

    async def _step(self) -> float:
        """No failure ends the daemon: a full disk or a bug may pass, and the page must stay."""
        context = self.context
        try:
            with context.doing("holding"):
                if self._pending:
                    await self._take(self._pending)
                rest_s = await self.reconciler.step()
        except Exception as error:
            if explain(error) != self._fault:
                log_fault(error)
            self._fault = explain(error)
            context.alert("fault", f"The daemon cannot do its work: {self._fault}")
            poll_s = context.config.settings.poll_every_s
            rest_s = min(max(poll_s, SOONEST_RETRY_S), LATEST_RETRY_S)
        else:
            self._fault = None
            context.clear("fault")
        context.activity = "holding"
        return rest_s

    async def _turn(self) -> None:
        """Wait until a step that began after now has ended."""
        done = asyncio.get_running_loop().create_future()
        self._waiting.append(done)
        self._wake.set()
        await done

    def _release(self, waiting: list[asyncio.Future[None]]) -> None:
        for done in waiting:
            if not done.done():
                done.set_result(None)
        self._waiting = [each for each in self._waiting if not each.done()]

    async def _open(self, config: Config, latch: HeldLatch | None) -> Station:
        station = Station(config.site, "daemon", record=False, now=self._clock.now, latch=latch)
        await self._held.enter_async_context(station)
        self._hardware = config.hardware
        return station

    async def _take(self, config: Config) -> None:
        """Between steps, put a configuration in force. Until that succeeds, it stays pending."""
        context = self.context
        if config.hardware != self._hardware:
            self._hardware = None
            await self._held.aclose()
            # A stop reaches the panels through the closed station too, which opens links again.
            self._held.push_async_callback(context.station.fleet.close)
            context.station = await self._open(config, context.station.latch)
            self.reconciler.checker.forget()
        context.config = config
        await self.reconciler.begin()
        await context.announcer.open(config, self.status)
        self._pending = None if self._pending is config else self._pending
        log("configured", site=str(config.site.path), beams=[beam.name for beam in config.sources])
        for warning in config.warnings(self._clock.now()):
            log("warning", logging.WARNING, message=warning)

    def _named(self, name: str) -> Beam:
        beams = {beam.name: beam for beam in self.context.config.sources}
        if name not in beams:
            remedy = f"The site file has: {', '.join(beams) or 'none'}."
            raise InputError(f"there is no design called {name!r}", remedy)
        return beams[name]

    def _refuse_if_stopped(self) -> None:
        if (latch := self.context.station.latch).is_set():
            raise latch.error(self.context.config.site.absolute_path)
