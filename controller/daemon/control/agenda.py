"""Which beam should be in force now: a fallback, an operator's override, or the schedule's."""

import itertools
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from controller.daemon.config.loading import Beam, design_beam
from controller.daemon.config.timetable import Slot, Timetable
from controller.daemon.control.context import Context
from controller.daemon.control.memory import Wanted
from controller.daemon.logs import log
from controller.designs import Design
from controller.errors import InputError

# A clock that is set back by less than this does not undo a switch, only to make it again.
CLOCK_STEP_S = 900.0
LISTED = 6


@dataclass(frozen=True)
class _Outlook:
    """The timetable's answers, which hold from `start` to `end`."""

    timetable: Timetable[Beam]
    start: float
    end: float | None
    current: Slot[Beam] | None
    switches: list[Slot[Beam]]

    def covers(self, time: float) -> bool:
        return self.start <= time and (self.end is None or time < self.end)


class Agenda:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._outlook: _Outlook | None = None
        self._before: tuple[Wanted | None, Wanted | None, Beam | None] | None = None

    async def adopt_last_design(self) -> None:
        """Without a schedule, keep what was applied while the daemon was down."""
        context, memory, design = self._context, self._context.memory, None
        if context.config.timetable.entries:
            memory.kept = None
            return
        with suppress(InputError):  # The station's copy is lost, so memory must do.
            design = context.station.last_design()
        if design is None or (memory.kept and await self._is_aim(design)):
            return
        await context.design_cache.design(context.config.site, beam := design_beam(design), design)
        memory.kept, memory.fallback = beam, None
        if memory.override and memory.override.until is None:
            memory.override = None

    def now(self) -> Wanted | None:
        memory, now, outlook = self._context.memory, self._time(), self._look()
        if memory.fallback and self._over(memory.fallback, now):
            memory.fallback = None
        if memory.override and self._over(memory.override, now):
            memory.override = None
        if held := memory.fallback or memory.override:
            return held
        if outlook.current:
            return Wanted(beam=outlook.current.beam, reason="schedule", until=outlook.end)
        return Wanted(beam=memory.kept, reason="kept", until=None) if memory.kept else None

    def override(self, beam: Beam, for_s: float | None) -> None:
        memory = self._context.memory
        if not self._is_unreached():
            self._before = memory.override, memory.fallback, memory.kept
        until = self._time() + for_s if for_s else self._look().end
        memory.override, memory.fallback = Wanted(beam=beam, reason="override", until=until), None
        if until is None:
            memory.kept = beam

    def withdraw_unreached(self) -> None:
        """After a stop. Clearing it would otherwise make the very move that it halted."""
        memory = self._context.memory
        if memory.override and self._is_unreached():
            log("override_withdrawn", design=memory.override.beam.name)
            kept = memory.kept
            if kept == memory.override.beam:  # A restart has forgotten what came before.
                kept = memory.placed.beam if memory.placed else None
            memory.override, memory.fallback, memory.kept = self._before or (None, None, kept)

    def coming(self) -> list[Slot[Beam]]:
        """The switches that will really be made, which a standing override changes."""
        held = self.now()
        if held is None or held.reason == "schedule":
            return self._look().switches
        return _switches_after(self._context.config.timetable, held, LISTED)

    def _is_unreached(self) -> bool:
        override, placed = self._context.memory.override, self._context.memory.placed
        return override is not None and (placed is None or placed.beam != override.beam)

    async def _is_aim(self, design: Design) -> bool:
        with suppress(InputError):
            if aim := self._context.memory.aim:
                ours = (await self._context.design(aim)).phases_deg
                return np.array_equal(ours, design.phases_deg)
        return False

    def _over(self, held: Wanted, now: float) -> bool:
        if held.until is None:
            return bool(self._context.config.timetable.entries)  # A reload brought a schedule.
        return now >= held.until

    def _time(self) -> float:
        now, aimed_at = self._context.clock.now(), self._context.memory.aimed_at
        return aimed_at if 0 < aimed_at - now <= CLOCK_STEP_S else now

    def _look(self) -> _Outlook:
        now, timetable, outlook = self._time(), self._context.config.timetable, self._outlook
        if not (outlook and outlook.timetable is timetable and outlook.covers(now)):
            switches = list(itertools.islice(timetable.switches(now), LISTED))
            # A schedule of one beam has no switch, so there its next slot ends an override.
            end = next((slot.start for slot in switches or timetable.slots(now)), None)
            outlook = _Outlook(timetable, now, end, timetable.in_force(now), switches)
        self._outlook = outlook
        return outlook


def _switches_after(timetable: Timetable[Beam], held: Wanted, count: int) -> list[Slot[Beam]]:
    """The return to the schedule when `held` ends, and the switches from then on."""
    if held.until is None or (slot := timetable.in_force(held.until)) is None:
        return []
    back = [Slot(held.until, slot.beam)] * (slot.beam != held.beam)
    return list(itertools.islice(itertools.chain(back, timetable.switches(held.until)), count))
