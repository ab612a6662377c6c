"""A site's motors under its lock: positions, homing, moves and the stop."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import replace
from typing import Any, Self

from controller.errors import InputError
from controller.site import Site
from controller.site.load import PanelIds
from controller.state.claims import Claim
from controller.state.latch import HeldLatch
from controller.state.lock import WAIT_S, SiteLock
from controller.state.positions import Intent
from controller.state.store import Store, warn_of_strays
from controller.station.fitting import Faults
from controller.station.motors.fleet import Fleet, PanelsError
from controller.station.motors.ledger import Ledger
from controller.station.motors.mapping import Move
from controller.station.motors.mover import Mover, standing, unverified
from controller.station.motors.stopping import halt_beside_holder, obey_latch
from controller.station.results import Homed, Status, StuckMotor
from drivers.elements import Steps
from optimizer.results import Progress

UNFINISHED = (
    "A killed command left its move unfinished. The next `measure`, `survey` or `jog` finishes it,"
    " and `apply` or `home` takes its place."
)
_BLOCKED = (
    " The move of a killed command has to be finished first."
    " To cancel it instead, run `qsirs stop`, then `qsirs stop --clear`."
)
_log = logging.getLogger(__name__)


class Drive:
    """Use it with `async with`, which takes the site's lock. Links open when first used.

    The block is one run in the history, unless `record` is false.
    """

    def __init__(
        self,
        site: Site,
        command: str,
        *,
        record: bool = True,
        now: Callable[[], float] = time.time,
        lock_wait_s: float = WAIT_S,
        latch: HeldLatch | None = None,
    ) -> None:
        """`latch` is that of the drive that this one follows, which may remember a stop."""
        claim = Claim.of(site)
        self.site, self.fleet = site, Fleet(site)
        self.lock = SiteLock(site.state_dir, command, lock_wait_s, claim)
        self.latch = latch or HeldLatch(site.state_dir, claim)
        self.latch.claim = claim
        self._command, self._record, self._now = command, record, now
        self._lent = False

    async def __aenter__(self) -> Self:
        warn_of_strays(self.site.state_dir)
        async with AsyncExitStack() as stack:
            stack.enter_context(self.lock)
            self.store = Store(self.site.state_dir, self._now)
            stack.callback(self.store.close)
            stack.push_async_callback(self._close)
            self._take_over()
            stack.callback(lambda: self._watcher.cancel())
            if self._record:
                stack.enter_context(self.store.history.run(self._command))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *failure: Any) -> None:
        await self._stack.__aexit__(*failure)

    async def lend(self) -> None:
        """Let go of the links and the lock. Until `take_back`, only `stop` may use the panels."""
        self._lent = True
        self._watcher.cancel()
        await asyncio.wait([self._watcher])
        await self._close()
        self.lock.release()

    def follow(self) -> None:
        """Read what other commands have moved so far."""
        self.ledger = Ledger(self.site, self.store.positions)

    def take_back(self) -> None:
        """Raises BusyError while the borrower has the lock."""
        self.lock.take(0)
        try:
            self._take_over()
        except BaseException:
            self.lock.release()
            raise
        self._lent = False

    @property
    def positions(self) -> dict[str, Steps]:
        """As last seen, for the panels whose positions are known."""
        return self.ledger.known

    @property
    def reminders(self) -> tuple[str, ...]:
        """What a command that moves nothing should tell, once it has asked the panels."""
        return (UNFINISHED,) if self.ledger.latest("started") else ()

    def faults(self, without: Collection[str] = ()) -> Faults:
        """As last seen, with the panels in `without` taken as dead."""
        stuck = {name: each.stuck for name, each in self.ledger.panels.items() if each.stuck}
        return Faults(stuck, {name: self.positions.get(name) for name in without})

    async def status(self) -> Status:
        """Never moves a motor, and raises for no panel's failure."""
        states = await self.fleet.survey()
        self._mover.cancel_if_stopped()
        self.ledger.reconcile(states)
        return Status(states, tuple(self.ledger.off_target()))

    async def home(self, names: PanelIds | None = None, progress: Progress | None = None) -> Homed:
        """Home these panels, or all. Those that know their positions without it are passed by."""
        self.site.require_motors()
        names = self.site.panel_ids(names)
        if not names:
            raise InputError("no panel is named", "Name at least one.")
        names, stuck = [name for name in names if self.fleet.panels[name].homes], []
        states = await self._mover.home(names, progress) if names else {}
        for name, state in states.items():
            columns, rows = self.site.panel(name).placement.first_elements
            stuck += [
                StuckMotor(name, motor, int(columns[motor]), int(rows[motor]), cause)
                for motor, cause in state.stuck.items()
            ]
        blind = [name for name in names if not self.fleet.panels[name].finds_home]
        return Homed(
            tuple(names), tuple(stuck), tuple(dict.fromkeys([*unverified(states), *blind]))
        )

    async def zero_here(self, names: PanelIds | None = None) -> Homed:
        """For panels without home switches, whose elements someone has turned to their marks."""
        self.site.require_motors()
        names = self.site.panel_ids(names)
        _, failures = await self.fleet.each(names, lambda panel: panel.zero_here())
        self.ledger.note(await self.fleet.survey(names))
        if len(failures) < len(names):
            self.ledger.begin(Intent("done", self._now(), {}))  # It ends the design in force.
        if failures:
            raise PanelsError(failures, "")
        return Homed(tuple(names), (), tuple(names))

    async def home_if_needed(
        self, without: Collection[str] = (), progress: Progress | None = None
    ) -> None:
        states = await self._mover.reachable(self._working(without))
        if unhomed := [name for name, state in states.items() if state.state == "unhomed"]:
            await self.home(unhomed, progress)

    async def locate(self, names: Collection[str]) -> dict[str, Steps]:
        """Where these panels stand now. Raises unless each is homed."""
        return standing(await self._mover.ready(names))

    def handed_over(self, names: Collection[str]) -> AbstractAsyncContextManager[None]:
        """For a block that drives these panels itself. A stop or Ctrl-C still halts them."""
        return self._mover.handed_over(names)

    async def move(self, targets: Mapping[str, Steps], progress: Progress | None = None) -> Move:
        """Send panels to these positions. Those not named stay as they are."""
        return await self._make(await self._plan(targets), progress)

    async def nudge(self, targets: Mapping[str, Steps], progress: Progress | None = None) -> Move:
        """As `move`, for someone at the panel who expects no other motor to run."""
        return await self._make(replace(await self._plan(targets), alone=True), progress)

    async def move_loosely(self, targets: Mapping[str, Steps]) -> Move:
        """As `move`, but without the take-up, so that the backlash shows."""
        return await self._make(replace(await self._plan(targets), loose=True), None)

    async def finish(self, progress: Progress | None = None) -> Move | None:
        """Complete the move of a command that was killed, if there is one."""
        self._mover.cancel_if_stopped()
        if (intent := self.ledger.latest("started")) is None:
            return None
        try:
            move = await self._plan(intent.targets)
        except PanelsError as error:
            error.outcome += _BLOCKED
            raise
        if self.ledger.latest("started"):
            _log.warning("Completing the move of a killed command: %d motors.", move.motors)
            await self._mover.move(move, intent, progress)
            self._count(move)
        return move

    async def stop(self) -> dict[str, str]:
        """Latch the stop and halt every panel. Returns why some did not confirm."""
        self.latch.set()
        failures = await (
            halt_beside_holder(self.latch, Fleet(self.site)) if self._lent else self.fleet.halt()
        )
        return {name: str(error) for name, error in failures.items()}

    def _take_over(self) -> None:
        self.store.take_over(stopped=self.latch.was_set())
        self.follow()
        for name, panel in self.fleet.panels.items():
            record = self.ledger.panels[name]
            panel.recall(record.positions.tolist() if record.known else None, record.stuck)
        self._mover = Mover(self.site, self.fleet, self.ledger, self.latch, self._now)
        self._watcher = asyncio.create_task(obey_latch(self.latch, self.fleet, self._mover.active))

    async def _close(self) -> None:
        await self.fleet.close()

    def _working(self, without: Collection[str]) -> list[str]:
        self.site.require_motors()
        without = self.site.panel_ids(without)
        if not (names := [name for name in self.fleet.panels if name not in without]):
            raise InputError("every panel is left out", "Leave out only those that have failed.")
        return names

    async def _plan(self, targets: Mapping[str, Steps]) -> Move:
        return self._mover.plan(await self._mover.ready(targets), targets)

    async def _make(
        self, move: Move, progress: Progress | None, name: str | None = None, key: str | None = None
    ) -> Move:
        """`name` and `key` are those of the design that the move brings into force."""
        intent = Intent("started", self._now(), move.targets, name, key)
        if self.site.motors is None:
            self.ledger.begin(replace(intent, state="done"))
        else:
            await self._mover.move(move, intent, progress)
        self._count(move)
        return move

    def _count(self, move: Move) -> None:
        if run := self.store.history.current:
            run.travel_steps += move.travel_steps
