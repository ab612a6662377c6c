"""The conversation with one GRBL board: one line and its answer at a time, and `?` beside it."""

import asyncio
import time
from contextlib import suppress

from drivers.errors import HardwareError
from drivers.panels.driver import NotHomedError, StoppedError
from drivers.panels.grbl.replies import ALARMS, Report, parse_report
from drivers.panels.native.exchange import Timing
from drivers.panels.port import Port, TextLines

POLL_S = 0.2
HOLD, RESET = b"!", b"\x18"
READINGS = 6
"""A line has no checksum, so what matters is read until it comes twice, and at most this often."""
_KEPT_LINES = 1000
# A board that rests through this many polls will not answer a line any more.
_IDLE_POLLS = 3
_RESET_S = 0.05


class LostLineError(HardwareError):
    """The board is there, but a line or its answer was lost, or a reset dropped it."""


class RefusedError(HardwareError):
    """The board answered a line with an error."""


class Talk:
    def __init__(self, device: str, url: str, baud: int, timing: Timing) -> None:
        self.device, self.timing = device, timing
        self.port = Port(device, url, baud, self._receive)
        self.latest: Report | None = None
        self.work_offset: tuple[float, ...] | None = None
        self.alarm: int | None = None
        """Announced since the latest reset."""
        self._cutter, self._lines, self._turn = TextLines(), list[str](), asyncio.Lock()

    async def report(self, patience_s: float | None = None) -> Report | None:
        """None if it stays silent, as GRBL 1.1 does while it homes and after some alarms."""
        self.latest = None
        for _ in range(max(round((patience_s or self.timing.patience_s) / POLL_S), 1)):
            await self.port.send(b"?")
            if await self.port.until(lambda: self.latest, POLL_S):
                break
        return self.latest

    async def ask(self, line: str, expect: str = "") -> list[str]:
        """For a line that may be repeated. `expect` begins a line of its answer."""
        for _ in range(2):
            try:
                return await self.command(line, expect)
            except LostLineError:
                continue
        return await self.command(line, expect)

    async def clear(self) -> None:
        """End what is left of a damaged line. grblHAL also repeats an error until an empty one."""
        with suppress(RefusedError):
            await self.ask("")
            return
        await self.ask("")

    async def command(self, line: str, expect: str = "", quiet_s: float = 0.0) -> list[str]:
        """Returns what came before the `ok`. The board may be silent for `quiet_s` meanwhile."""
        async with self._turn:
            self._lines, self.latest, alarm = [], None, self.alarm
            await self.port.send(f"{line}\n".encode())
            resting, silent_s, asked_s = 0, 0.0, time.monotonic()
            while not await self.port.until(
                lambda: self._answer(expect) or self.alarm != alarm, POLL_S
            ):
                report, self.latest = self.latest, None
                if report and report.state in ("Hold", "Door"):
                    raise StoppedError(self.device, "it was stopped", "Repeat the command.")
                resting = resting + 1 if report and not report.moving else resting * (not report)
                silent_s = 0.0 if self.port.heard_s > asked_s else silent_s + POLL_S
                if resting >= _IDLE_POLLS:
                    cause = f"{self.port.url} did not answer {line or 'an empty line'}"
                    raise LostLineError(self.device, cause, "Check its supply and its cable.")
                if silent_s >= quiet_s + self.timing.patience_s:
                    raise self.port.silence()
                asked_s = time.monotonic()
                await self.port.send(b"?")
            return self._checked(line, self._answer(expect), alarm)

    async def reset(self) -> None:
        """Drops whatever is queued. The board loses its position only if it was moving."""
        await self.port.send(RESET)
        await asyncio.sleep(_RESET_S)
        self.alarm = self.work_offset = None

    def unsteady(self, what: str) -> HardwareError:
        cause = f"{self.port.url} gives other {what} each time"
        return HardwareError(self.device, cause, "Check its cable and the baud rate.")

    def _checked(self, line: str, answer: str | None, alarm: int | None) -> list[str]:
        if self.alarm != alarm:
            why = ALARMS.get(self.alarm or 0, "see its manual")
            cause = f"{self.port.url} raised ALARM:{self.alarm} ({why})"
            raise NotHomedError(self.device, cause, "Remove the cause, then run `qsirs home`.")
        if answer != "ok":
            cause = f"{self.port.url} refused {line or 'an empty line'} with {answer}"
            raise RefusedError(self.device, cause, "Test it with `qsirs check --conformance`.")
        return self._lines

    def _answer(self, expect: str) -> str | None:
        """An `ok` that comes before the expected line belongs to an earlier command."""
        begun = not expect
        for line in self._lines:
            begun = begun or line.startswith(expect)
            if line.startswith("error:") or (line == "ok" and begun):
                return line[:40]
        return None

    def _receive(self, data: bytes) -> None:
        for line in self._cutter.feed(data):
            if report := parse_report(line):
                self.latest, self.work_offset = report, report.work_offset or self.work_offset
            elif line.startswith("ALARM:") and line[6:].isdecimal():
                self.alarm = int(line[6:12])
            elif len(self._lines) < _KEPT_LINES:
                self._lines.append(line)
