"""OpenSourceRIS: 16×16 switched elements. Position 1 is an element that is on."""

import re

from drivers.errors import HardwareError
from drivers.panels.driver import Identity, IdentityError, Status
from drivers.panels.jobs import ANY_SPEED, JobPanel, Positions
from drivers.panels.kinds import PanelSpec, RisOptions
from drivers.panels.motion import Motion
from drivers.panels.native.exchange import Timing
from drivers.panels.port import Port, TextLines
from drivers.panels.trials import Trial

SIDE = 16
_PATTERN = re.compile(r"#0X([0-9A-F]{64})", re.IGNORECASE)
_SERIAL = re.compile(r"#SerNo: *(\d{1,3})")
_DONE = re.compile("#OK")


def format_pattern(positions: Positions) -> str:
    """Our first element is the bottom left one, and its first bit the top left one."""
    rows = (positions[start : start + SIDE] for start in range(SIDE * (SIDE - 1), -1, -SIDE))
    return f"{int(''.join(str(state) for row in rows for state in row), 2):064X}"


def parse_pattern(digits: str) -> Positions:
    bits = f"{int(digits, 16):0256b}"
    rows = (bits[start : start + SIDE] for start in range(SIDE * (SIDE - 1), -1, -SIDE))
    return tuple(int(bit) for row in rows for bit in row)


class OpenSourceRis(JobPanel):
    homes, has_play = False, False

    def __init__(self, spec: PanelSpec, timing: Timing) -> None:
        super().__init__(spec, timing)
        self._options = RisOptions(**spec.options)
        self._port = Port(self.device, spec.links[0], spec.baud, self._receive)
        self._cutter, self._lines = TextLines(), list[str]()

    async def look(self) -> Status:
        number, wanted = int(await self._ask("?SerialNo", _SERIAL)), self._options.serial_number
        if wanted not in (None, number):
            cause = f"number {number} answers on {self._port.url}, not {wanted}"
            raise IdentityError(self.device, cause, "Plug the cables back, or correct `link`.")
        identity = Identity(f"OpenSourceRIS no. {number}", SIDE**2, SIDE**2, ANY_SPEED)
        positions = parse_pattern(await self._ask("?Pattern", _PATTERN))
        return Status("idle", identity, False, False, {}, positions)

    async def go(self, targets: Positions, motion: Motion) -> None:
        await self._ask(f"!0x{format_pattern(targets)}", _DONE)

    async def find_home(self, motion: Motion) -> None:
        await self.go((0,) * SIDE**2, motion)

    async def halt(self, *, commanded: bool) -> None:
        """Nothing moves. The answer shows that no pattern is still on its way."""
        await self._ask("?SerialNo", _SERIAL)

    def own_trials(self) -> list[Trial]:
        async def ignores() -> None:
            await self._port.send(b"?Nothing\n")
            await self._ask("?SerialNo", _SERIAL)
            if len(self._lines) > 1:
                raise HardwareError(self.device, f"it answered {self._lines[0][:40]!r}", "")

        return [("An unknown command gets no answer", ignores)]

    async def close(self) -> None:
        await super().close()
        await self._port.close()

    def _receive(self, data: bytes) -> None:
        self._lines = (self._lines + self._cutter.feed(data))[-32:]

    async def _ask(self, command: str, answer: re.Pattern[str]) -> str:
        """A damaged command gets silence, and each may be repeated."""

        def found() -> re.Match[str] | None:
            return next(filter(None, map(answer.fullmatch, reversed(self._lines))), None)

        self._lines, wait_s = [], 2 * self.timing.resend_s
        for _ in range(max(round(self.timing.patience_s / wait_s), 1)):
            await self._port.send(f"{command}\n".encode())
            if await self._port.until(found, wait_s) and (match := found()):
                return match[match.lastindex or 0]
        raise self._port.silence()
