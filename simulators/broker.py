"""An MQTT broker inside the simulator, for sites that name none."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator

from drivers.errors import HardwareError
from drivers.links.broker import end

_DEVICE = "embedded broker"


@contextlib.asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    """Run amqtt, open to anyone on this machine and to nobody else.

    The sockets are ours. amqtt's own listener accepts clients while it shuts down, and leaves
    them, like those whose session has failed, connected to nothing.
    """
    try:
        from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
        from amqtt.broker import Broker
    except ImportError as error:
        raise HardwareError(
            _DEVICE,
            "amqtt is not installed",
            "Install the `sim` extra, qsirs[sim], or name a broker's host in [mqtt].",
        ) from error
    for name in ("amqtt", "transitions"):  # They log every client that comes or goes.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Broker({"listeners": {"default": {"type": "external"}}, "plugins": anonymous})
    clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not server.is_serving():
            writer.close()
            return
        streams = StreamReaderAdapter(reader), StreamWriterAdapter(writer)
        client = asyncio.create_task(broker.external_connected(*streams, "default"))
        clients[client] = writer
        client.add_done_callback(hang_up)

    def hang_up(client: asyncio.Task[None]) -> None:
        clients.pop(client).close()
        if not client.cancelled():
            client.exception()  # The client connects again.

    try:
        server = await asyncio.start_server(accept, "127.0.0.1", port, start_serving=False)
    except OSError as error:
        raise HardwareError(
            _DEVICE,
            f"cannot listen on port {port} ({error.strerror})",
            'Choose another port in [mqtt], or set host = "127.0.0.1" to use the broker there.',
        ) from error
    await broker.start()
    try:
        await server.start_serving()
        yield
    finally:
        server.close()
        for writer in clients.values():
            writer.transport.abort()
        await broker.shutdown()
        await end(*clients)
