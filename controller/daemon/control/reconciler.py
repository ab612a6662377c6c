"""The control loop's one step: work out what should be in force now, and converge on it."""

from contextlib import suppress

from controller.daemon.config.loading import Beam
from controller.daemon.config.timetable import DAY_S
from controller.daemon.control.agenda import Agenda
from controller.daemon.control.checker import Checker
from controller.daemon.control.context import Context
from controller.daemon.control.folder import StateFolder
from controller.daemon.control.health import PanelHealth
from controller.daemon.control.maintenance import MOVING
from controller.daemon.control.memory import Wanted
from controller.daemon.control.placer import Placer
from controller.daemon.control.repair import Repairer
from controller.errors import InputError, RunError
from controller.state.latch import StoppedError
from controller.station.motors.fleet import PanelsError
from drivers.firmware.backoff import Backoff

FIRST_RETRY_S, LAST_RETRY_S = 30.0, 3600.0
STOPPED_POLL_S = 2.0

_COMMANDS = {"schedule": "switch", "kept": "switch", "override": "override", "fallback": "fallback"}
_PROBES_FOR_ALERT = {"meter": 1, "probes": 2, "link": 2}


class Reconciler:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.agenda, self.health = Agenda(context), PanelHealth(context)
        self.folder, self.checker = StateFolder(context), Checker(context)
        self.placer = Placer(context, self.health, self.folder)
        self._repairer = Repairer(context, self.health, self.placer, self.checker)
        self._failed: Beam | None = None
        self._retry = Backoff(FIRST_RETRY_S, LAST_RETRY_S)
        self._by_operator = self._stopped = False
        self._stops = 0

    @property
    def converged(self) -> bool:
        """Whether every panel stands at the wanted beam, as far as is known."""
        wanted, placed = self.agenda.now(), self.placer.placed
        whole = placed is not None and not placed.without and not self.health.off_target
        with suppress(InputError):  # The calibration cannot be read, which has its alert.
            return whole and wanted is not None and self.placer.holds(wanted.beam)
        return False

    async def begin(self) -> None:
        """Call when a configuration has come into force."""
        context, probes = self.context, len(self.context.config.site.all_probes)
        for key in list(context.memory.alerts):
            gone = probes < _PROBES_FOR_ALERT.get(key, 0)
            if gone or key == "config" or key.startswith("beam:"):
                context.clear(key)
        self._failed = None
        try:
            context.station.design()
        except InputError:
            context.memory.placed = None  # Applying it again replaces the station's lost copy.
        await self.agenda.adopt_last_design()

    async def step(self) -> float:
        """Do what is due, and return how many seconds may pass before the next step."""
        context = self.context
        self.note_stops()
        self.folder.keep_whole()
        await self.health.poll()
        self.note_stops()
        wanted, more = self.agenda.now(), False
        # On a full disk this ends the step before it spends a move or lengthens a wait.
        context.memory.save()
        try:
            if wanted:
                await self._converge(wanted)
            self.placer.look_ahead()
            more = await self._watch(wanted)
        except StoppedError, PanelsError:
            # The history has the failed run, and the panels' alert names the cause.
            self.note_stops()
            await self.health.poll()
        self._tidy(wanted)
        context.memory.save()
        return 0.0 if more else self._rest_s(wanted)

    def note_stops(self) -> None:
        """Needs neither the disk nor a link."""
        context, latch = self.context, self.context.station.latch
        stopped, fresh = latch.is_set(), latch.stops != self._stops
        if fresh:
            self.agenda.withdraw_unreached()
        if (fresh or stopped) and not self._stopped:
            context.tell_stop(True)
        if (fresh or self._stopped) and not stopped:
            context.tell_stop(False)
        self._stopped, self._stops = stopped, latch.stops
        if not stopped or latch.has_receipt():
            context.clear("halt")
        if latch.holds and not latch.is_saved:
            context.alert(
                "stop",
                f"The stop holds, but cannot be written to {latch.state_dir}, so a restart of "
                "the computer would lose it. Make that folder writable.",
            )
        else:
            context.clear("stop")

    def after_maintenance(self, command: str) -> None:
        """Someone has been at the panels, so what was known of them no longer holds."""
        self.checker.forget()
        if command.startswith(MOVING):
            self.health.trust(self.health.states)
            self.try_again()
        if command.startswith("commission"):
            self._repairer.start_afresh()

    def try_again(self) -> None:
        """An operator has acted, so forget what had been given up on."""
        self._failed, self._by_operator = None, True
        self.health.give_another_try()

    def resume(self) -> None:
        self.context.memory.override = None
        self._repairer.resume()
        self.context.clear("state")
        self.health.trust(self.health.states)
        self.try_again()

    async def _converge(self, wanted: Wanted) -> None:
        context = self.context
        if context.station.latch.is_set() or self._backing_off(wanted.beam):
            return
        due = self._move_due(wanted)
        self._by_operator = False
        if due is None or (beam := context.memory.aim) is None:
            return
        self.checker.forget()
        try:
            with context.run(due[0], beam, due[1]) as run:
                await self.placer.place(beam)
                if without := self.placer.placed and self.placer.placed.without:
                    run.outcome, run.detail = "short", f"without {', '.join(without)}"
                with suppress(InputError, RunError):  # The move is made. `_watch` reads again.
                    await self.checker.read(beam)
        except StoppedError:
            raise
        except (InputError, RunError) as error:
            if self._failed is None:
                self._retry.reset()
            self._failed = wanted.beam
            self._retry.hold_off(context.clock.now())
            self.placer.cannot_apply(beam, error)
        else:
            self._failed = None
            context.clear(f"beam:{beam.name}")

    def _move_due(self, wanted: Wanted) -> tuple[str, str] | None:
        """Takes aim, and returns the name and detail of the move to make now, within the limits."""
        context, memory, beam = self.context, self.context.memory, wanted.beam
        if all(state.error for state in self.health.states.values()):
            return None
        if memory.aim != beam:
            # Neither an operator nor the return to a good beam is held to the limit.
            if wanted.reason in ("override", "fallback") or context.spend("switch"):
                memory.aim, memory.aimed_at, memory.rung = beam, context.clock.now(), "none"
                self.health.give_another_try()
                return _COMMANDS[wanted.reason], ""
            self._at_limit("max_switches_per_day", f"the switch to {beam.name}")
        if memory.aim is None or not self.health.steady:
            return None
        if not self.placer.holds(memory.aim):
            return "restore", ""
        if names := ", ".join(self.placer.stragglers()):
            if self._by_operator or context.spend("repair"):
                return "rejoin", names
            self._at_limit("max_repairs_per_day", f"the return of {names}")
        return None

    def _at_limit(self, setting: str, move: str) -> None:
        message = f"{setting} is reached, so {move} waits. Raise it, or apply a design by hand."
        self.context.alert("limit", message)

    def _backing_off(self, beam: Beam) -> bool:
        return self._failed == beam and not self._retry.due(self.context.clock.now())

    async def _watch(self, wanted: Wanted | None) -> bool:
        if (placed := self.placer.placed) is None:
            return False
        if self.checker.due_in_s() <= 0:
            await self.checker.read(placed.beam)
        reading = self.checker.latest
        if reading and wanted and self.placer.holds(wanted.beam):
            return await self._repairer.respond(wanted, reading)
        return False

    def _tidy(self, wanted: Wanted | None) -> None:
        context, memory, now = self.context, self.context.memory, self.context.clock.now()
        settings, beams = context.config.settings, [*context.config.sources, *memory.beams]
        if (
            context.moves_today("switch") < settings.max_switches_per_day
            and context.moves_today("repair") < max(settings.max_repairs_per_day, 1)
            and not self.placer.stragglers()
        ):
            context.clear("limit")
        names = [beam.name for beam in context.config.sources]
        names += [wanted.beam.name] if wanted else []
        for key in list(memory.alerts):
            if key.startswith("beam:") and key.removeprefix("beam:") not in names:
                context.clear(key)  # Its override has ended.
        if memory.failing and not set(memory.failing) & set(beams):
            self._repairer.start_afresh()  # Nothing could ever clear the alert.
        if memory.drifted and memory.drifted not in beams:
            self._repairer.end_drift()
        if abs(now - memory.tidied_at) > DAY_S:
            # Counted from the last time, so a clock that briefly reads 2099 erases nothing.
            trusted, memory.tidied_at = min(now, memory.tidied_at), now
            context.station.store.history.prune(trusted - settings.keep_days * DAY_S)
            context.design_cache.keep_only(beams)

    def _rest_s(self, wanted: Wanted | None) -> float:
        context = self.context
        limits_s = [context.config.settings.poll_every_s]
        if wanted and wanted.until is not None:
            limits_s.append(wanted.until - context.clock.now())
        if self.placer.placed:
            limits_s.append(self.checker.due_in_s())
        if context.station.latch.is_set():
            limits_s.append(STOPPED_POLL_S)
        return max(min(limits_s), 0.0)
