"""A turntable, which answers on a TCP port as Hamlib's rotctld does."""

import asyncio
import contextlib
import math
import threading
from collections.abc import AsyncIterator

from simulators.clock import Clock

SPEED_DEG_PER_S = 6.0
LOWEST_DEG, HIGHEST_DEG = -180.0, 450.0
_NAMES = {"p": "get_pos", "P": "set_pos", "S": "stop", "\\dump_state": "dump_state"}
_REFUSED = "RPRT -1"


class SimulatedTurntable:
    """Safe to use from any thread. Nothing runs in the background: each call first catches up."""

    def __init__(self, clock: Clock, angle_deg: float) -> None:
        self._clock, self._lock = clock, threading.RLock()
        self._at_deg = self.target_deg = angle_deg
        self._time_s = clock.now_s()
        self.jammed = False

    @property
    def angle_deg(self) -> float:
        with self._lock:
            ahead_deg = (self.target_deg - self._at_deg) * (not self.jammed)
            reach_deg = (self._clock.horizon_s() - self._time_s) * SPEED_DEG_PER_S
            self._at_deg += math.copysign(min(abs(ahead_deg), reach_deg), ahead_deg)
            self._time_s = self._clock.now_s()
            return self._at_deg

    def put(self, angle_deg: float) -> None:
        """At once, as by hand."""
        with self._lock:
            self._at_deg = self.target_deg = angle_deg

    @contextlib.asynccontextmanager
    async def serve(self, host: str, port: int) -> AsyncIterator[None]:
        clients: set[asyncio.Task[None]] = set()
        server = await asyncio.start_server(
            lambda *ends: clients.add(asyncio.create_task(self._talk(*ends))), host, port
        )
        try:
            yield
        finally:
            server.close()
            for client in clients:
                client.cancel()
            await asyncio.gather(*clients, return_exceptions=True)

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError):
            while (line := await reader.readline()).endswith(b"\n"):
                writer.write("".join(f"{x}\n" for x in self._answer(line.decode())).encode())
                await writer.drain()

    def _answer(self, line: str) -> list[str]:
        """It knows only the extended form, which begins with a plus."""
        command, *words = line.removeprefix("+").split() or [""]
        if not line.startswith("+") or command not in _NAMES:
            return [_REFUSED]
        reply = [" ".join([f"{_NAMES[command]}:", *words])]
        with self._lock:
            at_deg = self.angle_deg
            if command == "P":
                azimuth_deg, elevation_deg = map(float, words)
                if not (LOWEST_DEG <= azimuth_deg <= HIGHEST_DEG and 0 <= elevation_deg <= 90):
                    return [*reply, _REFUSED]
                self.target_deg = azimuth_deg
            elif command == "S":
                self.target_deg = at_deg
            elif command == "p":
                reply += [f"Azimuth: {at_deg:.2f}", "Elevation: 0.00"]
            else:
                reply += [f"Minimum Azimuth: {LOWEST_DEG:f}", f"Maximum Azimuth: {HIGHEST_DEG:f}"]
        return [*reply, "RPRT 0"]
