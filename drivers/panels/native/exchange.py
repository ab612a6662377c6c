"""Requests and their replies over a link that loses, repeats, delays and damages lines."""

import asyncio
import secrets
import time
from dataclasses import dataclass

from drivers.firmware.backoff import Backoff
from drivers.firmware.frames import MAX_LINE, REPLY, REQUEST, Frame, Lines, decode, encode
from drivers.links.link import Link, LinkError
from drivers.panels.driver import UnreachableError

_SEQUENCES = 999_999


@dataclass(frozen=True)
class Timing:
    """How long a client keeps trying."""

    resend_s: float = 0.2
    """The first wait for a reply, on top of the wire time. Later waits are up to four times it."""
    patience_s: float = 5.0
    """When to give up on a request. It covers a board that reboots as its port opens."""
    absent_s: float = 0.5
    """When to give up on a link that will not open and did not work the last time either."""


class Exchange:
    """Sends a request again and again, which every command allows, until its own reply comes."""

    def __init__(self, device: str, link: Link, timing: Timing) -> None:
        self.device, self.link, self.timing = device, link, timing
        self._lines = Lines()
        self._waiting: dict[int, asyncio.Future[Frame]] = {}
        # A random start keeps apart the replies to two processes, or to one and its successor.
        self._sequence = secrets.randbelow(_SEQUENCES)
        self._turn = asyncio.Lock()
        self._worked = False
        self._noise = False
        self._boots: list[str] = []
        link.listen(self._receive)

    def heard_twins(self) -> bool:
        """Whether two boot ids have taken turns since it was last asked, as no restart explains."""
        if twins := self._boots == self._boots[:2] * 3 != []:
            self._boots = []
        return twins

    def next_sequence(self) -> int:
        self._sequence = self._sequence % _SEQUENCES + 1
        return self._sequence

    async def ask(self, word: str, fields: dict[str, object], *, urgent: bool = False) -> Frame:
        """One request at a time, as a half-duplex line needs. An urgent one does not queue."""
        sequence = self.next_sequence()
        line = encode(REQUEST, sequence, word, fields)
        if urgent:
            return await self.deliver(sequence, line)
        async with self._turn:
            return await self.deliver(sequence, line)

    async def deliver(self, sequence: int, line: bytes) -> Frame:
        """The reply to a line that is already framed."""
        reply = self._expect(sequence)
        self._noise = False
        try:
            await self._repeat(line, reply)
        except LinkError as error:
            self._worked = False
            raise UnreachableError(self.device, error.cause, error.remedy) from error
        finally:
            del self._waiting[sequence]
        self._worked = True
        return reply.result()

    async def offer(self, sequence: int, line: bytes) -> Frame | None:
        """Send a line once, and return its reply if the panel gives one."""
        reply = self._expect(sequence)
        try:
            await self.link.send(line)
            await asyncio.wait([reply], timeout=self.timing.resend_s + self._wire_s(line))
            # A panel answers in order, so a slow reply still comes before this one.
            await self.ask("status", {})
        except LinkError as error:
            raise UnreachableError(self.device, error.cause, error.remedy) from error
        finally:
            del self._waiting[sequence]
        return reply.result() if reply.done() else None

    def _expect(self, sequence: int) -> asyncio.Future[Frame]:
        self._waiting[sequence] = asyncio.get_running_loop().create_future()
        return self._waiting[sequence]

    async def _repeat(self, line: bytes, reply: asyncio.Future[Frame]) -> None:
        timing, spent_s = self.timing, 0.0
        resend = Backoff(timing.resend_s, 4 * timing.resend_s, growth=1.5)
        while True:
            started = time.monotonic()
            try:
                await self.link.send(line)
                down = None
            except LinkError as error:
                down = error
                if error.lasting or (not self._worked and spent_s >= timing.absent_s):
                    raise
            allowed_s = resend.next_wait_s() + self._wire_s(line)
            spent_s += time.monotonic() - started
            await asyncio.wait([reply], timeout=allowed_s)
            if reply.done():
                return
            # Counting the planned wait, not the clock, keeps a stalled host from blaming a panel.
            spent_s += allowed_s
            if spent_s >= timing.patience_s:
                raise down or self._silence()

    def _wire_s(self, line: bytes) -> float:
        return self.link.transit_s(len(line) + MAX_LINE)

    def _silence(self) -> LinkError:
        reason = self.link.silence()
        if self._noise:
            return LinkError(
                "it sends only unreadable data",
                "Check the baud rate, the cable, and that the panel's firmware is running.",
            )
        return reason

    def _receive(self, data: bytes) -> None:
        lines = self._lines.feed(data)
        self._noise |= not data.isascii()
        for line in lines:
            frame = decode(REPLY, line)
            if frame is None:
                self._noise |= decode(REQUEST, line) is None  # An adapter's echo is no noise.
                continue
            if (boot := frame.fields.get("boot")) and [boot] != self._boots[-1:]:
                self._boots = [*self._boots[-5:], boot]
            if (reply := self._waiting.get(frame.sequence)) and not reply.done():
                reply.set_result(frame)
