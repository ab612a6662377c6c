"""A site that a program holds for as long as it likes, with its links open."""

import asyncio
import ctypes
import logging
import os
import threading
import weakref
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, nullcontext
from pathlib import Path
from typing import Self

from numpy.typing import ArrayLike

from controller import calibration as calibrations
from controller.api.arguments import left_out
from controller.api.blocking import Call, Loop
from controller.errors import InputError, RunError
from controller.site import Site, as_site
from controller.site.load import PanelIds
from controller.state.history import outcome_of
from controller.station import Station
from controller.station.loan import CANCELLED, Loan
from controller.station.results import Homed, Measurement, PhasesSet
from controller.station.tasks.applying import home_panels, read_gain
from drivers.errors import HardwareError

type Task[T] = Callable[[Station, Call], Awaitable[T]]

_log = logging.getLogger(__name__)


class _Session:
    """A station on its own loop. It takes one task at a time, from any thread."""

    def __init__(self, site: Site, command: str, *, record: bool) -> None:
        self._station, self._loop = Station(site, command, record=record), Loop()
        self._stack, self._turn = AsyncExitStack(), asyncio.Lock()
        self._busy: dict[int, Call] = {}
        self._closed, self._pid = False, os.getpid()
        try:
            self._loop.run(lambda _: self._stack.enter_async_context(self._station))
        except BaseException:
            self.close()
            raise

    def perform[T](self, task: Task[T], command: str | None) -> T:
        """With a `command`, the task is a run of its own in the history."""
        caller = threading.get_ident()
        if os.getpid() != self._pid:  # A fork does not copy the loop's thread.
            remedy = "Use it only in the process that connected. Threads may share it."
            raise RunError("the connection belongs to another process", remedy)
        if self._closed:
            raise RunError("the connection is closed", "Connect again.")
        if caller in self._busy:
            raise RunError("the connection is busy with the call that led here", "Let that end.")

        async def in_turn(call: Call) -> T:
            self._busy[caller] = call
            async with self._turn:
                if self._closed:
                    raise RunError("the connection is closed", "Connect again.")
                with self._station.store.history.run(command) if command else nullcontext():
                    return await task(self._station, call)

        try:
            return self._loop.run(in_turn)
        finally:
            self._busy.pop(caller, None)

    def step[T](self, task: Task[T]) -> T:
        """A task that is part of the session's own run."""

        async def noted(station: Station, call: Call) -> T:
            try:
                return await task(station, call)
            except (HardwareError, RunError) as error:
                # The program may catch it and go on, which does not make the run a pass.
                if not self._has_failed():
                    station.store.history.conclude(outcome_of(error), str(error))
                raise

        return self.perform(noted, None)

    def cancel(self, why: tuple[str, str]) -> None:
        """End the tasks under way, from any thread."""
        self._loop.cancel_soon(list(self._busy.values()), why)

    def _has_failed(self) -> bool:
        run = self._station.store.history.current
        return run is not None and run.outcome == "failed"

    def close(self, error: BaseException | None = None) -> None:
        """`error` is what ended the program's use of the site, for the history."""
        if self._closed:
            return
        if os.getpid() != self._pid:
            # Never collected, even at exit: that would end the parent's run, lock and links.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(self))
            return
        if threading.current_thread() is self._loop.thread:  # The garbage collector may run there.
            threading.Thread(target=self.close).start()
            return
        self._closed = True

        async def release(_: Call) -> None:
            for call in list(self._busy.values()):
                call.cancel()
            async with self._turn:
                if error and not self._has_failed():
                    await self._stack.__aexit__(type(error), error, error.__traceback__)
                else:
                    await self._stack.aclose()

        with self._loop:
            self._loop.run(lambda call: _to_the_end(release(call)))


async def _to_the_end(work: Awaitable[None]) -> None:
    """Ctrl-C must not leave the lock held."""
    task = asyncio.ensure_future(work)
    try:
        await asyncio.shield(task)
    finally:
        await asyncio.wait([task])


class Connection:
    """Holds the site's lock and links until it is closed. `connect` makes one.

    Every function that takes a site also takes a connection.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self._session = _Session(site, "connect", record=True)
        self._warned: set[str] = set()
        # Also runs when Python exits.
        weakref.finalize(self, self._session.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._session.close(error)

    def __repr__(self) -> str:
        return f"<qsirs connection to {self.site.path}>"

    def close(self) -> None:
        """Halt a move that another thread has under way, and let go of the site."""
        self._session.close()

    def home(self, panels: PanelIds | None = None) -> Homed:
        """Home these panels, or all. Motors that find no home are in the result."""
        return perform(self, "home", lambda station, _: home_panels(station, panels))

    def set_phases(
        self, phases_deg: ArrayLike, *, calibrated: bool = False, without: PanelIds | None = ()
    ) -> PhasesSet:
        """Set each element to its phase, indexed [column, row], and return once all have settled.

        Nothing is optimized or shifted. With `calibrated`, each phase is corrected by the
        calibration in force. Panels in `without` stay as they are.
        """

        async def task(station: Station, _: Call) -> PhasesSet:
            calibration = required_calibration(self.site) if calibrated else None
            return await station.set_phases(
                phases_deg, calibration, without=left_out(self.site, without)
            )

        done = self._session.step(task)
        # A loop seldom looks at its results, and should not be told a thousand times.
        for warning in done.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                _log.warning(warning)
        return done

    def read(self) -> Measurement:
        """A fresh reading of every probe. Raises if none answers, or a panel is silent or moved."""
        return self._session.step(lambda station, _: read_gain(station))


Where = Connection | Site | Path | str


def connect(site: Site | Path | str) -> Connection:
    """Take the site's lock and keep it, until `close` or the end of a `with` block."""
    return Connection(site_of(site))


def site_of(where: Where) -> Site:
    return where.site if isinstance(where, Connection) else as_site(where)


def perform[T](where: Where, command: str, task: Task[T], *, record: bool = True) -> T:
    """Do a command's task through a connection, or else hold the site for just that long."""
    recorded = command if record else None
    if isinstance(where, Connection):
        return where._session.perform(task, recorded)
    site = as_site(where)
    with Loan(site.state_dir, command, _log.info) as loan:
        session = _Session(site, command, record=False)
        loan.on_cancel = lambda: session.cancel(CANCELLED)
        try:
            if loan.cancelled:
                raise RunError(*CANCELLED)
            return session.perform(task, recorded)
        finally:
            session.close()


def required_calibration(site: Site) -> calibrations.Calibration:
    if (calibration := calibrations.current(site)) is None:
        remedy = "Commission it first, or leave out calibrated=True."
        raise InputError("this site has no calibration", remedy, site.path)
    return calibration
