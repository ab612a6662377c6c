"""Serves a simulated panel where a real one would be: on a socket, a pty or an MQTT broker."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

from drivers.errors import HardwareError
from drivers.firmware.frames import Lines
from drivers.links.settings import MqttSettings
from simulators.panels.cable import Cable


def serve(
    cable: Cable, link: str, mqtt: MqttSettings | None = None
) -> AbstractAsyncContextManager[str]:
    """Serve a panel on a site file's `link`, and yield the link that reaches it.

    socket://HOST:0 takes a free port. A path becomes a symbolic link to a pty.
    """
    if link == "mqtt":
        from simulators.panels.mqtt import serve_mqtt

        return serve_mqtt(cable, mqtt or MqttSettings())
    if link.lower().startswith("socket://"):
        return _serve_socket(cable, link)
    if "://" in link or not hasattr(os, "openpty"):
        raise _unservable(cable, link, "no panel can be simulated on such a link")
    return _serve_pty(cable, Path(link))


def _unservable(cable: Cable, link: object, reason: object) -> HardwareError:
    return HardwareError(
        f"simulated panel {cable.panel.id}",
        f"cannot serve {link} ({reason})",
        "End the simulator that may be running already, or give the panel a link like "
        "socket://127.0.0.1:PORT with a free port.",
    )


@contextlib.contextmanager
def following(cable: Cable, react: Callable[[], object]) -> Iterator[None]:
    """Call `react` on this event loop whenever the cable is pulled or plugged in."""
    loop = asyncio.get_running_loop()
    cable.on_plug = lambda: loop.call_soon_threadsafe(react)
    try:
        yield
    finally:
        cable.on_plug = lambda: None


class _Peer(asyncio.Protocol):
    """One of any number of connections. Each gets the replies to its own requests."""

    def __init__(self, cable: Cable, peers: set[asyncio.Transport]) -> None:
        self._cable, self._peers, self._lines = cable, peers, Lines()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._peers.add(self._transport)
        if not self._cable.plugged:
            self._transport.abort()
        elif self._cable.reset_on_open_s is not None:
            self._cable.panel.reset(self._cable.reset_on_open_s)

    def connection_lost(self, exc: Exception | None) -> None:
        self._peers.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            self._cable.carry(line + b"\n", self._send)

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)


@contextlib.asynccontextmanager
async def _serve_socket(cable: Cable, link: str) -> AsyncIterator[str]:
    peers: set[asyncio.Transport] = set()

    def hang_up() -> None:
        for peer in list(peers):
            peer.abort()

    try:
        address = urlsplit(link)
        host, port = address.hostname, address.port
        if not host or port is None:
            raise ValueError("it needs a host and a port")
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: _Peer(cable, peers), host, port)
    except (OSError, ValueError) as error:
        raise _unservable(cable, link, getattr(error, "strerror", error)) from error
    try:
        with following(cable, lambda: cable.plugged or hang_up()):
            yield (
                link if port else f"{link.rpartition(':')[0]}:{server.sockets[0].getsockname()[1]}"
            )
    finally:
        server.close()
        hang_up()


class _Pty:
    """A pty behind a symbolic link. As with a USB port, each plugging makes a new device."""

    def __init__(self, cable: Cable, path: Path) -> None:
        self._cable, self._path, self._lines = cable, path, Lines()
        self._ends: tuple[int, int] | None = None

    def follow(self) -> None:
        import tty

        if not self._cable.plugged:
            self.close()
        elif self._ends is None:
            # Holding the device end open lets controllers come and go.
            ours, device = os.openpty()
            try:
                self._path.symlink_to(os.ttyname(device))
            except OSError:
                os.close(ours)
                os.close(device)
                raise
            tty.setraw(device)
            os.set_blocking(ours, False)
            asyncio.get_running_loop().add_reader(ours, self._read, ours)
            self._ends = ours, device

    def close(self) -> None:
        ends, self._ends = self._ends, None
        if ends:
            self._path.unlink(missing_ok=True)
            asyncio.get_running_loop().remove_reader(ends[0])
            for end in ends:
                os.close(end)

    def _read(self, ours: int) -> None:
        with contextlib.suppress(BlockingIOError):
            for line in self._lines.feed(os.read(ours, 4096)):
                self._cable.carry(line + b"\n", self._send)

    def _send(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):  # Nobody reads, so the bytes are lost.
                os.write(self._ends[0], data)


@contextlib.asynccontextmanager
async def _serve_pty(cable: Cable, path: Path) -> AsyncIterator[str]:
    if Path("/dev") in path.absolute().parents:
        raise _unservable(cable, path, "that is the place of a real device")
    pty = _Pty(cable, path)
    try:
        if path.is_symlink() and not path.exists() and str(path.readlink()).startswith("/dev/pts/"):
            path.unlink()  # Left by a simulator that was killed.
        pty.follow()
    except OSError as error:
        raise _unservable(cable, path, error.strerror) from error
    try:
        with following(cable, pty.follow):
            yield str(path)
    finally:
        pty.close()
