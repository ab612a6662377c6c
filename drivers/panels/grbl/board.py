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
from drivers.panels.grbl.talk import HOLD, POLL_S, LostLineError, Talk

SETTLED, STOPPED = 77, 78
_AXES = "XYZABCUVW"
_INCHES, _SOFT_LIMITS, _HARD_LIMITS, _HOMING, _HOMING_SIDES, _STEPS = 13, 20, 21, 22, 23, 100
_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class Setup:
    firmware: str
    axes: str
    settings: dict[int, float]
    zero: tuple[float, ...]

    @property
    def can_home(self) -> bool:
        return bool(int(self.settings.get(_HOMING, 0)) & 1)

    @property
    def has_limits(self) -> bool:
        return any(self.settings.get(key) for key in (_SOFT_LIMITS, _HARD_LIMITS))

    @property
    def unit_mm(self) -> float:
        """Of its reports. Commands are always sent in millimetres."""
        return _MM_PER_INCH if self.settings.get(_INCHES) else 1.0

    def steps_per_mm(self, axis: int) -> float:
        """Signed, so that positive steps lead away from the home switch."""
        homes_down = int(self.settings.get(_HOMING_SIDES, 0)) >> axis & 1
        return self.settings[_STEPS + axis] * (-1 if self.can_home and not homes_down else 1)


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

    async def look(self) -> Seen:
        report = await self._report()
        if report.moving:
            return Seen("homing" if report.state == "Home" else "moving", len(report.position))
        if report.state not in ("Idle", "Alarm"):
            await self.halt(commanded=False)  # A hold that nobody has ended.
            report = await self._report()
        await self.talk.clear()
        mark = replies.parse_spindle_speed(await self.talk.ask("$G", "[GC:"))
        self._zeroed = report.state == "Idle" and mark in (SETTLED, STOPPED)
        if not (self.setup and self._zeroed):  # It may be another board by now.
            self.setup = await self._read_setup(len(report.position))
        elif self._name is not None:
            await self._about()
        if not self._zeroed:
            return Seen("unhomed", len(report.position))
        return Seen("idle", len(report.position), self._steps(report), mark == STOPPED)

    async def go(self, steps: Sequence[int], time_s: float) -> None:
        """The first axes, as many as there are targets. It takes at least this long."""
        setup, words = self._known(), []
        for axis, target in enumerate(steps):
            per_mm = setup.steps_per_mm(axis)
            place_mm = (
                round(setup.zero[axis] * setup.unit_mm * per_mm) + target * self._scale
            ) / per_mm
            words.append(f"{setup.axes[axis]}{place_mm:.4f}")
        try:
            await self.talk.command(f"G21G90G93G53G1{''.join(words)}F{60 / max(time_s, 0.01):.4f}")
        except LostLineError:
            # If only its end was lost, the next line's would start the move.
            await self.halt(commanded=True)
            raise
        # An `ok` only says that a line is queued, but that of a dwell waits for the move.
        await self.talk.command("G4P0.01")
        await self.talk.command(f"G94S{SETTLED}" if await self._still_zeroed() else "G94")

    async def home(self, timeout_s: float) -> None:
        if not self._known().can_home:
            if self._zeroed:
                return
            raise NotHomedError(
                self.talk.device,
                f"{self.talk.port.url} has no homing cycle, and has lost its zero",
                "Turn its elements to their marks and run `qsirs home --here`, or set $22=1.",
            )
        self._zeroed = False
        await self.talk.clear()
        await self.talk.command("$H", quiet_s=timeout_s)
        await self.zero_here()

    async def zero_here(self) -> None:
        if (await self._report()).state == "Alarm":
            await self.talk.command("$X")
            await self.talk.clear()
        await self.talk.command("G54G10L20P1" + "".join(f"{axis}0" for axis in self._known().axes))
        await self.talk.command(f"S{SETTLED}")
        self.setup = await self._read_setup(len(self._known().axes))
        self._zeroed = True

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
            if zeroed and report.state == "Idle":
                with suppress(HardwareError):  # It is halted, and will ask for homing.
                    await self.talk.ask(f"S{STOPPED}")

    async def _rests(self) -> None:
        deadline_s = time.monotonic() + self.talk.timing.patience_s
        while (seen := await self.talk.report()) and seen.moving and time.monotonic() < deadline_s:
            await asyncio.sleep(POLL_S / 4)

    async def _report(self) -> Report:
        if self.talk.alarm is not None:
            await self.talk.reset()  # After some alarms it takes nothing else.
        if report := await self.talk.report():
            return report
        await self.talk.reset()
        if report := await self.talk.report(2 * POLL_S):
            return report
        raise self.talk.port.silence()

    async def _still_zeroed(self) -> bool:
        return replies.parse_spindle_speed(await self.talk.ask("$G", "[GC:")) in (SETTLED, STOPPED)

    def _known(self) -> Setup:
        assert self.setup, "look comes first"
        return self.setup

    def _steps(self, report: Report) -> tuple[float, ...]:
        setup, found = self._known(), []
        offsets = (self.talk.work_offset or setup.zero) if report.in_work_frame else None
        for axis, (at, zero) in enumerate(zip(report.position, setup.zero, strict=False)):
            per_unit = setup.unit_mm * setup.steps_per_mm(axis)
            shift = offsets[axis] if offsets and axis < len(offsets) else 0.0
            steps = round(at * per_unit) + round(shift * per_unit) - round(zero * per_unit)
            found.append(steps / self._scale)
        return tuple(found)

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
        talk, url, about = self.talk, self.talk.port.url, await self._about()
        version = (replies.bracketed(about, "VER") or "").partition(":")[0]
        letters = (replies.bracketed(about, "AXS") or "").partition(":")[2]
        settings = replies.parse_settings(await talk.ask("$$", "$"))
        zero = replies.parse_work_zero(await talk.ask("$#", "[G54:")) or ()
        if len(zero) < count or not all(
            settings.get(_STEPS + axis, 0) > 0 for axis in range(count)
        ):
            cause = f"{url} does not give G54, and $100 and up, for each of its {count} axes"
            raise HardwareError(talk.device, cause, "It needs GRBL 1.1, grblHAL or FluidNC 3.")
        family = replies.bracketed(about, "FIRMWARE") or "GRBL"
        axes = letters if len(letters) == count and set(letters) <= set(_AXES) else _AXES[:count]
        setup = Setup(f"{family} {version}"[:60], axes, settings, zero)
        # Reports have three decimals in millimetres, and four in inches.
        finest = 1 / (0.001 if setup.unit_mm == 1 else 0.0001 * setup.unit_mm) / 2 * self._scale
        if coarse := [axis for axis in range(count) if settings[_STEPS + axis] > finest]:
            cause = f"the reports of {url} cannot show single steps"
            remedy = f"Set ${_STEPS + coarse[0]} to {finest:.0f} or less. Its unit is no matter."
            raise HardwareError(talk.device, cause, remedy)
        return setup
