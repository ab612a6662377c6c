"""An instrument on a TCP port, with faults on demand."""

import asyncio
import contextlib
import socket
import struct
import sys
from collections import deque
from collections.abc import AsyncIterator
from typing import Literal

from simulators.meter.instruments import INFINITY, NOT_A_NUMBER, Instrument
from simulators.meter.scpi import ScpiError

ReadingFault = Literal["late", "dropped", "garbled", "nan", "overload"]
Link = Literal["online", "offline", "silent"]

# Closing with this option resets the connection, as a host does whose instrument is off.
_RESET = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class MeterServer:
    """Each fault in `faults` spoils one of the next readings."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.faults: deque[ReadingFault] = deque()
        self.link: Link = "online"
        self._clients: set[asyncio.Task[None]] = set()

    @contextlib.asynccontextmanager
    async def serve(self, host: str, port: int) -> AsyncIterator[int]:
        """Gives the port that it listens on."""
        server = await asyncio.start_server(self._accept, host, port)
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
            for client in self._clients:
                client.cancel()
            await asyncio.gather(*self._clients, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = asyncio.create_task(self._talk(reader, writer))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        owed = ""
        # A ValueError is a line too long for the input buffer.
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError):
            while (line := await reader.readline()).endswith(b"\n"):
                if self.link == "offline":
                    peer = writer.get_extra_info("socket")
                    peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)
                    return
                if self.link == "online":
                    now, later = self._answer(line)
                    writer.write("".join(f"{text}\n" for text in (owed, now) if text).encode())
                    owed = later or ""
                    await writer.drain()

    def _answer(self, line: bytes) -> tuple[str | None, str | None]:
        """The reply, and a late one. That waits for the next line, so it beats no timeout."""
        sent = self.instrument.results_sent
        reply = self.instrument.run(line.decode("ascii", "replace"))
        if not self.faults or self.instrument.results_sent == sent:
            return reply, None
        fault = self.faults.popleft()
        if fault == "late":
            return None, reply
        if fault == "overload":
            self.instrument.report(ScpiError(-231, "Data questionable;Input Overload"))
        return {
            "dropped": None,
            "garbled": f"{reply}".replace(".", "#"),
            "nan": NOT_A_NUMBER,
            "overload": INFINITY,
        }[fault], None
