"""The one owner of the move sequence: record the intent, stage all, commit all, wait, record."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import numpy as np

from controller.errors import RunError
from controller.site import Site
from controller.state.latch import HeldLatch
from controller.state.positions import Intent
from controller.station.motors.fleet import (
    MEND_OR_HOME,
    UNCONFIRMED,
    AllStuckError,
    Fleet,
    PanelsError,
    PanelState,
)
from controller.station.motors.ledger import Ledger
from controller.station.motors.mapping import Move, plan_move
from drivers.elements import Steps
from drivers.errors import HardwareError
from drivers.panels import Motion, NotHomedError, UnreachableError, home_time_s
from optimizer.results import Progress

NOTHING_MOVED = "Nothing was moved."
_RUN_UP_MADE = "The motors stand short of their targets."
_MAY_RUN_ON = "A silent panel may still be moving: it finishes a move alone."
_LEFT_AT_ONCE = "it left its targets at once", "Check its power supply, then try again."
_PROGRESS_EVERY_S = 0.2
_log = logging.getLogger(__name__)


class Mover:
    def __init__(
        self, site: Site, fleet: Fleet, ledger: Ledger, latch: HeldLatch, now: Callable[[], float]
    ) -> None:
        self._site, self._fleet, self._ledger, self._now = site, fleet, ledger, now
        self._latch = latch
        self.active = asyncio.Event()
        """Set while motors may be running on this process's account."""

    async def rest(self, names: Collection[str]) -> dict[str, PanelState]:
        """The panels' states, once any motion that a killed command left behind has ended."""
        states = await self._fleet.survey(names)
        if busy := [name for name, state in states.items() if state.busy]:
            _log.warning("Waiting for %s to end an earlier move.", ", ".join(busy))
            async with self._guard(busy, 0.0, None):
                await self._fleet.each(busy, lambda panel: panel.wait())
            states |= await self._fleet.survey(busy)
        self.cancel_if_stopped()
        self._ledger.reconcile(states)
        return states

    async def reachable(self, names: Collection[str]) -> dict[str, PanelState]:
        """As `rest`, but raises unless each answers as the right panel."""
        states = await self.rest(names)
        if failures := {name: state.error for name, state in states.items() if state.error}:
            raise PanelsError(failures, NOTHING_MOVED)
        return states

    async def ready(
        self, names: Collection[str], *, pretend: bool = False
    ) -> dict[str, PanelState]:
        """As `rest`, but raises unless each is the right panel, and homed.

        A dry run may `pretend` that panels which are not homed stand at home.
        """
        states = await self.rest(names)
        for name, state in states.items():
            if pretend and state.state == "unhomed" and not state.all_stuck:
                states[name] = replace(state, positions=0 * self._ledger.panels[name].positions)
        if failures := self.unready(states):
            raise PanelsError(failures, NOTHING_MOVED)
        return states

    def unready(self, states: Mapping[str, PanelState]) -> dict[str, HardwareError]:
        remedy = f"Run `qsirs home {self._site.path}`."
        return {
            name: AllStuckError.of(name)
            if state.all_stuck
            else NotHomedError(f"panel {name}", state.trouble, MEND_OR_HOME)
            if state.trouble
            else state.error or NotHomedError(f"panel {name}", "not homed", remedy)
            for name, state in states.items()
            if state.positions is None
        }

    def plan(self, states: Mapping[str, PanelState], targets: Mapping[str, Steps]) -> Move:
        """For panels that are ready. Stuck motors stay where they are."""
        positions, reachable = standing(states), {}
        for name, steps in targets.items():
            stuck = list(states[name].stuck)
            reachable[name] = np.array(steps, np.int64)
            reachable[name][stuck] = positions[name][stuck]
        move = plan_move(self._site, positions, reachable, _max_moving(states))
        sent = [name for name in targets if name in move.panels or states[name].unsettled]
        return replace(move, panels=tuple(sent), unverified=unverified(states))

    async def move(self, move: Move, intent: Intent, progress: Progress | None) -> None:
        async with (
            self._recorded(intent, move.panels),
            self._guard(move.panels, move.motor_s, progress),
        ):
            if move.alone:
                motion = await self._run_up(move)
                started, failures = await self._start(move.targets, move, motion, _RUN_UP_MADE)
            else:
                motion = self._site.motion
                motion = replace(motion, takeup_steps=0) if move.loose else motion
                started, failures = await self._start(move.targets, move, motion)
            await self._finish(started, failures, homed=False)

    async def home(
        self, names: Collection[str], progress: Progress | None
    ) -> dict[str, PanelState]:
        self.refuse_if_stopped()
        motion, states = self._site.motion, await self.reachable(names)
        homes = self._homes(names)
        longest_s = max(
            (home_time_s(homes[name].size, motion, n) for name, n in _max_moving(states).items()),
            default=0.0,
        )
        intent = Intent("started", self._now(), homes)
        async with self._recorded(intent, names), self._guard(names, longest_s, progress):
            started, failures = await self._fleet.each(
                names, lambda panel: panel.home(self._site.motion_of(panel.id), self.is_stopped)
            )
            return await self._finish(started, failures, homed=True)

    @asynccontextmanager
    async def handed_over(self, names: Collection[str]) -> AsyncIterator[None]:
        """The block is to leave the panels at home."""
        if not names:
            yield
            return
        async with self._recorded(Intent("started", self._now(), self._homes(names)), names):
            async with self._guard(names, 0.0, None):
                yield
                self.refuse_if_stopped()
            self._ledger.note(await self._fleet.survey(names), homed=True)

    def refuse_if_stopped(self) -> None:
        if self.is_stopped():
            raise self._latch.error(self._site.path)

    def is_stopped(self) -> bool:
        """A stop ends the move under way for good, however soon it is cleared."""
        return self._latch.was_set() if self.active.is_set() else self._latch.is_set()

    def cancel_if_stopped(self) -> None:
        """A stop cancels a killed move for good, even one that has been cleared since."""
        if self._latch.was_set() and not self.active.is_set():
            if self._ledger.intent and self._ledger.intent.state == "started":
                self._ledger.end("halted")
            self._latch.forget()

    def _homes(self, names: Collection[str]) -> dict[str, Steps]:
        return {name: 0 * self._ledger.panels[name].positions for name in names}

    async def _start(
        self, targets: Mapping[str, Steps], move: Move, motion: Motion, outcome: str = NOTHING_MOVED
    ) -> tuple[Collection[str], dict[str, HardwareError]]:
        """Stage on all of the move's panels, and only then commit. Returns how each commit went."""
        _, failures = await self._fleet.each(
            move.panels, lambda panel: panel.stage(targets[panel.id].tolist(), motion)
        )
        self.refuse_if_stopped()
        if failures:
            raise PanelsError(failures, outcome)
        return await self._fleet.each(move.panels, lambda panel: panel.commit())

    async def _run_up(self, move: Move) -> Motion:
        """Back the changing motors off by the take-up. Returns the motion that brings them on.

        A panel that takes up the play itself does so for every motor that a stop left with some.
        """
        takeup, motion = self._site.motion.takeup_steps, replace(self._site.motion, takeup_steps=0)
        if motion.travel_steps:
            low, high = motion.travel_steps
            motion = replace(motion, travel_steps=(low - takeup, high))
        known = self._ledger.known
        starts = {
            name: np.where(at == known[name], at, np.minimum(known[name], at - takeup))
            for name, at in move.targets.items()
        }
        started, failures = await self._start(starts, move, motion)
        failures |= (await self._fleet.each(started, lambda panel: panel.wait()))[1]
        if failures:
            self.refuse_if_stopped()
            raise PanelsError(failures, _MAY_RUN_ON * bool(_silent(failures)))
        return motion

    async def _finish(
        self, started: Collection[str], failures: dict[str, HardwareError], homed: bool
    ) -> dict[str, PanelState]:
        """A panel that fails does not hold up the others, so that their state is certain."""
        arrived, late = await self._fleet.each(started, lambda panel: panel.wait())
        states = await self._fleet.survey(arrived)
        self._ledger.note(states, homed=homed)
        failures |= late | {name: state.error for name, state in states.items() if state.error}
        for name in self._ledger.off_target():
            if name in arrived and name not in failures:
                left = HardwareError(f"panel {name}", *_LEFT_AT_ONCE)
                failures[name] = AllStuckError.of(name) if states[name].all_stuck else left
        if failures:
            self.refuse_if_stopped()
            others = len(set(arrived) - set(failures))
            outcome = f"The other {others} arrived. " * bool(others)
            raise PanelsError(failures, outcome + _MAY_RUN_ON * bool(_silent(failures)))
        return states

    @asynccontextmanager
    async def _recorded(self, intent: Intent, names: Collection[str]) -> AsyncIterator[None]:
        """The intent is on disk before the first command, and its outcome after the last."""
        self.refuse_if_stopped()
        self.cancel_if_stopped()
        before = self._ledger.intent
        if self._ledger.latest("started") and intent is not before:
            _log.warning("This move takes the place of one that a killed command left unfinished.")
        self._ledger.begin(intent)
        try:
            yield
        except BaseException as error:
            with suppress(RunError):  # Without an outcome, the next command reconciles.
                if before and isinstance(error, PanelsError) and error.outcome == NOTHING_MOVED:
                    self._ledger.restore(before)
                else:
                    await self._note_failure(error, names)
            raise
        self._ledger.end("done")

    async def _note_failure(self, error: BaseException, names: Collection[str]) -> None:
        failures = error.failures if isinstance(error, PanelsError) else {}
        # Asking a silent panel again would only cost another timeout.
        silent = _silent(failures)
        states = await self._fleet.survey([name for name in names if name not in silent])
        self._ledger.note(states | dict.fromkeys(silent, PanelState("failed")))
        self._ledger.end("failed" if failures else "halted")

    @asynccontextmanager
    async def _guard(
        self, names: Collection[str], expected_s: float, progress: Progress | None
    ) -> AsyncIterator[None]:
        """Shows progress, and halts the panels if the block is left for any unplanned reason."""
        ticker = asyncio.create_task(_tick(expected_s, progress)) if progress else None
        self.active.set()
        try:
            yield
        except PanelsError:
            raise
        except BaseException as error:
            if unconfirmed := await self._fleet.halt(names):
                raise PanelsError(unconfirmed, UNCONFIRMED) from error
            if isinstance(error, asyncio.CancelledError):
                _log.warning("Interrupted: the moving panels are halted.")
            raise
        finally:
            self.active.clear()
            if ticker:
                ticker.cancel()


def standing(states: Mapping[str, PanelState]) -> dict[str, Steps]:
    return {name: state.positions for name, state in states.items() if state.positions is not None}


def unverified(states: Mapping[str, PanelState]) -> tuple[str, ...]:
    return tuple(name for name, state in states.items() if not state.verified)


def _silent(failures: Mapping[str, HardwareError]) -> set[str]:
    return {name for name, why in failures.items() if isinstance(why, UnreachableError)}


def _max_moving(states: Mapping[str, PanelState]) -> dict[str, int]:
    return {name: state.identity.max_moving for name, state in states.items() if state.identity}


async def _tick(expected_s: float, progress: Progress) -> None:
    started_s = time.monotonic()
    while expected_s > 0:
        await asyncio.sleep(_PROGRESS_EVERY_S)
        gone_s = time.monotonic() - started_s
        progress(min(gone_s / expected_s, 0.99), f"about {max(expected_s - gone_s, 0):.0f} s left")
