"""A serial port for a device that answers in its own way, with its failures in our words."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from drivers.links.link import LinkError
from drivers.links.serial import SerialLink
from drivers.panels.driver import UnreachableError

_LONGEST_LINE = 1024


class Port:
    def __init__(self, device: str, url: str, baud: int, receive: Callable[[bytes], None]) -> None:
        self.device, self.url = device, url
        self.heard_s = 0.0
        self._link, self._receive = SerialLink(url, baud, keep_dtr=True), receive
        self._arrived = asyncio.Event()
        self._link.listen(self._on_data)

    def transit_s(self, size: int) -> float:
        return self._link.transit_s(size)

    async def send(self, data: bytes) -> None:
        try:
            await self._link.send(data)
        except LinkError as error:
            raise UnreachableError(self.device, error.cause, error.remedy) from error

    async def until(self, holds: Callable[[], object], timeout_s: float) -> bool:
        """Whether it came to hold in that time. It is looked at after each arrival."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not holds():
                    self._arrived.clear()
                    await self._arrived.wait()
        return bool(holds())

    def silence(self) -> UnreachableError:
        why = self._link.silence()
        return UnreachableError(self.device, why.cause, why.remedy)

    async def close(self) -> None:
        await self._link.close()

    def _on_data(self, data: bytes) -> None:
        self.heard_s = time.monotonic()
        self._receive(data)
        self._arrived.set()


class TextLines:
    """Cuts a stream into printable lines, in bounded memory."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[-_LONGEST_LINE:]
        kept = (bytes(each for each in line[-_LONGEST_LINE:] if 32 <= each < 127) for line in lines)
        return [text for line in kept if (text := line.decode().strip())]
