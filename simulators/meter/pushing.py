"""A board that publishes its readings over MQTT, each measured before it sent the one before."""

import asyncio
import contextlib
import json
import math
from collections.abc import AsyncIterator, Callable

from drivers.links.broker import BrokerClient, end
from drivers.links.link import LinkError
from drivers.links.settings import MqttSettings
from simulators.meter.sensor import Sensor

EVERY_S = 0.03


@contextlib.asynccontextmanager
async def pushing(
    sensor: Sensor,
    online: Callable[[], bool],
    mqtt: MqttSettings,
    topic: str,
    field: int | str | None,
) -> AsyncIterator[None]:
    async def push() -> None:
        while True:
            level_dbm = round(10 * math.log10(max(sensor.sample_w(), 1e-23)) + 30, 2)
            await asyncio.sleep(EVERY_S)
            with contextlib.suppress(LinkError):
                if online():
                    await broker.publish(topic, _payload(level_dbm, field).encode(), retain=True)

    async with BrokerClient(mqtt) as broker:
        task = asyncio.create_task(push())
        try:
            yield
        finally:
            await end(task)


def _payload(level_dbm: float, field: int | str | None) -> str:
    if not isinstance(field, str):
        return ",".join(["1"] * ((field or 1) - 1) + [str(level_dbm)])
    value: object = level_dbm
    for key in reversed(field.split(".")):
        value = {key: value, "uptime": 12}
    return json.dumps(value)
