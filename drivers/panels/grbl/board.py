"""One GRBL board, in steps from home.

Home is kept on the board, as its work zero G54. Whether that still holds is kept in its spindle
speed, which turns nothing while the spindle is off. Every reset clears it, so a later command can
tell a board that has lost its position. The tool number would not do: grblHAL keeps that.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import HardwareError
from drivers.panels.driver import IdentityError, NotHomedError, State
from drivers.panels.grbl import replies
from drivers.panels.grbl.replies import Report
from drivers.panels.grbl.setup import Setup, read_setup
from drivers.panels.grbl.talk import HOLD, POLL_S, READINGS, LostLineError, RefusedError, Talk

SETTLED, STOPPED = 77, 78


@dataclass(frozen=True)
class Seen:
    state: State
    axes: int
    steps: tuple[float, ...] = ()
    stopped: bool = False


class Board:
    def __init__(self, talk: Talk, scale: float, name: str | None) -> None:
        self.talk, self._scale, self._name = talk, scale, name
        self.setup: Setup | None = None
        self._zeroed, self._halting = False, asyncio.Lock()
        self._left_origin = False

    async def look(self) -> Seen:
        report = await self._report()
        if report.moving:
            return Seen("homing" if report.state == "Home" else "moving", len(report.position))
        if report.state not in ("Idle", "Alarm"):
            await self.halt(commanded=False)  # A hold that nobody has ended.
            report = await self._report()
        await self.talk.clear()
        mark = await self._mark()
        self._zeroed = report.state == "Idle" and mark in (SETTLED, STOPPED)
        if not (self.setup and self._zeroed):  # It may be another board by now.
            self.setup = await self._read_setup(len(report.position))
        elif self._name is not None:
            await self._about()
        if not self._zeroed:
            return Seen("unhomed", len(report.position))
        self._left_origin = any(self._machine_steps(report))
        return Seen("idle", len(report.position), self._steps(report), mark == STOPPED)

    async def go(self, steps: Sequence[int], time_s: float) -> None:
        """The first axes, as many as there are targets. It takes at least this long."""
        setup, words = self._known(), []
        for axis, target in enumerate(steps):
            place_steps = setup.steps(axis, setup.zero[axis]) + target * self._scale
            words.append(f"{setup.axes[axis]}{place_steps / setup.steps_per_mm(axis):.4f}")
            self._left_origin |= round(place_steps) != 0
        await self._require_zero()
        try:
            await self.talk.command(f"G21G90G93G53G1{''.join(words)}F{60 / max(time_s, 0.01):.4f}")
        except LostLineError:
            # If only its end was lost, the next line's would start the move.
            await self.halt(commanded=True)
            raise
        # An `ok` only says that a line is queued, but that of a dwell waits for the move.
        await self.talk.command("G4P0.01")
        await self._require_zero()
        await self._require_at(steps, "a move")
        await self.talk.command(f"G94S{SETTLED}")

    async def home(self, axes: int, timeout_s: float) -> None:
        """The first `axes` have a motor."""
        setup, url = self._known(), self.talk.port.url
        if not setup.can_home:
            if self._zeroed:
                return
            raise NotHomedError(
                self.talk.device,
                f"{url} has no homing cycle, and has lost its zero",
                "Turn its elements to their marks and run `qsirs home --here`, or set $22=1.",
            )
        if left := [setup.axes[axis] for axis in range(axes) if not setup.homes(axis)]:
            cause = f"the homing cycle of {url} leaves out {', '.join(left)}"
            raise HardwareError(self.talk.device, cause, "Add every axis to one of $44 to $49.")
        await self._unmark()
        await self.talk.command("$H", quiet_s=timeout_s)
        await self.zero_here()

    async def zero_here(self) -> None:
        axes = self._known().axes
        if (await self._report()).state == "Alarm":
            await self.talk.command("$X")
        await self._unmark()
        await self.talk.command("G54G10L20P1" + "".join(f"{axis}0" for axis in axes))
        self.setup = await self._read_setup(len(axes))
        await self._require_at([0] * len(axes), "setting its zero")
        await self.talk.command(f"S{SETTLED}")
        if await self._mark() != SETTLED:
            cause = f"{self.talk.port.url} does not show its spindle speed S in $G"
            remedy = "Try again. GRBL 1.1 must be built with VARIABLE_SPINDLE, as it is by default."
            raise HardwareError(self.talk.device, cause, remedy)
        self._zeroed, self._left_origin = True, any(self.setup.zero)

    async def halt(self, *, commanded: bool) -> None:
        """Holds first and resets then, which keeps the position. Only a reset ends a homing."""
        async with self._halting:
            if commanded:
                await self.talk.port.send(HOLD)
            # Silence may be a homing, which goes on. A move is on hold, and worth waiting for.
            report = await self.talk.report(None if commanded and self._zeroed else 2 * POLL_S)
            if report and not commanded and report.state in ("Idle", "Alarm"):
                return
            # Only a board that knows its zero is ever sent on a move.
            zeroed = self._zeroed or (report is not None and report.state == "Run")
            await self.talk.port.send(HOLD)
            if report and report.moving and report.state != "Home":
                await self._rests()
            await self.talk.reset()
            await self._rests()  # An answer from before the reset may come first.
            if (report := await self._report()).moving:
                raise HardwareError(self.talk.device, "it moves on after a reset", "Cut its power.")
            # A held board tells no mark, but one that has lost power stands at its origin.
            restarted = self.setup and self._left_origin and not any(self._machine_steps(report))
            self._zeroed = zeroed and report.state == "Idle" and not restarted
            if self._zeroed:
                with suppress(HardwareError):  # It is halted, and will ask for homing.
                    await self.talk.ask(f"S{STOPPED}")

    async def _rests(self) -> None:
        deadline_s = time.monotonic() + self.talk.timing.patience_s
        while (seen := await self.talk.report()) and seen.moving and time.monotonic() < deadline_s:
            await asyncio.sleep(POLL_S / 4)

    async def _report(self) -> Report:
        """At rest it has to come twice alike, since the side of a move's run-up rests on it."""
        seen = []
        for _ in range(READINGS):
            report = await self._any_report()
            if report.moving or (report.state, report.position) in seen:
                return report
            seen.append((report.state, report.position))
        raise self.talk.unsteady("positions")

    async def _any_report(self) -> Report:
        if self.talk.alarm is not None:
            await self.talk.reset()  # After some alarms it takes nothing else.
        if report := await self.talk.report():
            return report
        await self.talk.reset()
        if report := await self.talk.report(2 * POLL_S):
            return report
        raise self.talk.port.silence()

    async def _mark(self) -> int | None:
        return replies.parse_spindle_speed(await self.talk.ask("$G", "[GC:"))

    async def _unmark(self) -> None:
        """So that a homing that fails halfway does not pass for the one before it."""
        self._zeroed = False
        await self.talk.clear()
        if await self._mark() in (SETTLED, STOPPED):
            with suppress(RefusedError):  # In an alarm, which leaves it unhomed anyway.
                await self.talk.ask("S0")
            await self.talk.clear()

    async def _require_zero(self) -> None:
        if await self._mark() not in (SETTLED, STOPPED):
            self._zeroed = False
            cause = f"{self.talk.port.url} was reset, and has lost its zero"
            raise NotHomedError(self.talk.device, cause, "Check its supply, then run `qsirs home`.")

    async def _require_at(self, steps: Sequence[int], after: str) -> None:
        """A damaged line may still be a valid one."""
        found = self._steps(await self._report())
        for axis, at, to in zip(self._known().axes, found, steps, strict=False):
            if abs(at - to) > 0.5:
                cause = f"{axis} of {self.talk.port.url} is at {at:z.0f} after {after}, not at {to}"
                remedy = "Check its cable, and that it has no G92 or tool offset. Then try again."
                raise HardwareError(self.talk.device, cause, remedy)

    def _known(self) -> Setup:
        assert self.setup, "look comes first"
        return self.setup

    def _machine_steps(self, report: Report) -> list[int]:
        """The board's own steps, from where it counts zero at power-on."""
        setup = self._known()
        offsets = (self.talk.work_offset or setup.zero) if report.in_work_frame else ()
        return [
            setup.steps(axis, at) + (setup.steps(axis, offsets[axis]) if offsets[axis:] else 0)
            for axis, at in enumerate(report.position[: len(setup.axes)])
        ]

    def _steps(self, report: Report) -> tuple[float, ...]:
        setup = self._known()
        return tuple(
            (at - setup.steps(axis, setup.zero[axis])) / self._scale
            for axis, at in enumerate(self._machine_steps(report))
        )

    async def _about(self) -> list[str]:
        """Raises if it is another board."""
        about = await self.talk.ask("$I", "[VER:")
        name = (replies.bracketed(about, "VER") or "").partition(":")[2]
        if self._name is not None and name.strip().upper() != self._name.strip().upper():
            cause = f"the board on {self.talk.port.url} is called {name!r}, not {self._name!r}"
            remedy = "Plug the cables back, or name it with $I=NAME."
            raise IdentityError(self.talk.device, cause, remedy)
        return about

    async def _read_setup(self, count: int) -> Setup:
        return await read_setup(self.talk, await self._about(), count, self._scale)
