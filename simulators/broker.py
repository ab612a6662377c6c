"""An MQTT broker inside the simulator, for sites that name none."""

import contextlib
import logging
from collections.abc import AsyncIterator

from drivers.errors import HardwareError

_DEVICE = "embedded broker"


@contextlib.asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    """Run amqtt, open to anyone on this machine and to nobody else."""
    try:
        from amqtt.broker import Broker
        from amqtt.errors import BrokerError
    except ImportError as error:
        raise HardwareError(
            _DEVICE,
            "amqtt is not installed",
            "Install the `sim` extra, qsirs[sim], or name a broker's host in [mqtt].",
        ) from error
    for name in ("amqtt", "transitions"):  # They log every client that comes or goes.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise HardwareError(
            _DEVICE,
            f"cannot listen on port {port} ({getattr(error.__cause__, 'strerror', error)})",
            'Choose another port in [mqtt], or set host = "127.0.0.1" to use the broker there.',
        ) from error
    try:
        yield
    finally:
        await broker.shutdown()
