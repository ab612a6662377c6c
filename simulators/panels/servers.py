"""Serves a simulated panel where a real one would be: on a socket, a pty or an MQTT broker."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

from drivers.links.settings import MqttSettings
from simulators.panels.cable import Cable
from simulators.panels.pty import serve_pty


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
    if "://" not in link:
        return serve_pty(cable, Path(link))
    raise cable.unservable(link, "no panel can be simulated on such a link")


class _Peer(asyncio.Protocol):
    """One of any number of connections. Each gets the replies to its own requests."""

    def __init__(self, cable: Cable, peers: set[asyncio.Transport]) -> None:
        self._cable, self._peers, self._split = cable, peers, cable.panel.splitter()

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
        for line in self._split(data):
            self._cable.carry(line, self._send)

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
        raise cable.unservable(link, getattr(error, "strerror", error)) from error
    try:
        with cable.followed(lambda: None if cable.plugged else hang_up()):
            yield (
                link if port else f"{link.rpartition(':')[0]}:{server.sockets[0].getsockname()[1]}"
            )
    finally:
        server.close()
        hang_up()
