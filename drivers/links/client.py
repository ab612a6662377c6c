"""aiomqtt's client, mended where a connection ends at an awkward moment.

All use of aiomqtt's private names is here. It is why pyproject.toml allows one minor version.
"""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator
from typing import Any

import aiomqtt

_CLOSED = "it closed the connection"


class Client(aiomqtt.Client):
    """For one connection. paho opens the socket on another thread, and does the rest on ours."""

    _socket: Any = None
    _watch: asyncio.Timeout | None = None
    _lost = _abandoned = False

    @contextlib.asynccontextmanager
    async def while_open(self) -> AsyncIterator[None]:
        """Raise MqttError when the connection ends. aiomqtt would go on waiting for receipts."""
        if self._lost:
            raise aiomqtt.MqttError(_CLOSED)
        try:
            async with asyncio.timeout(None) as self._watch:
                yield
        except TimeoutError:
            raise aiomqtt.MqttError(_CLOSED) from None
        finally:
            self._watch = None

    def abandon(self) -> None:
        """End the connection, which aiomqtt keeps after a login that timed out or was cancelled."""
        self._abandoned = True
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # Or asyncio would log it.
        if self._socket is not None:
            # paho then reads the end of the stream, and cleans up as usual.
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        self._socket = sock
        if self._abandoned:
            sock.close()
            raise OSError("nobody waits for this connection any more")
        super()._on_socket_open(client, userdata, sock)

    def _on_disconnect(self, *details: Any, **more: Any) -> None:
        if self._lost or self._abandoned:
            return
        self._lost = True
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError(_CLOSED))
            self._connected.exception()  # The login may have been given up.
        elif not self._connected.cancelled():
            super()._on_disconnect(*details, **more)
        if self._watch:
            self._watch.reschedule(0)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt watches the socket one turn of the loop late, when it may have closed."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)
