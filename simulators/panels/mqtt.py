"""A simulated panel as an MQTT client, with a connection and a last will of its own."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from drivers.errors import HardwareError
from drivers.firmware.frames import HEARTBEAT_S, OFFLINE, topic
from drivers.links.broker import BrokerClient, end
from drivers.links.link import LinkError
from drivers.links.settings import MqttSettings
from simulators.panels.cable import Cable
from simulators.panels.panel import SimulatedPanel


class _Client:
    def __init__(self, cable: Cable, settings: MqttSettings) -> None:
        self._cable = cable
        command, self._reply, self._status = (
            topic(settings.prefix, cable.panel.id, leaf) for leaf in ("command", "reply", "status")
        )
        self.broker = BrokerClient(settings, will=(self._status, OFFLINE))
        self.broker.subscribe(command, self._on_command)
        self.replugged = asyncio.Event()

    async def beat(self) -> None:
        panel = self._cable.panel
        assert isinstance(panel, SimulatedPanel)
        await self.broker.publish(self._status, panel.heartbeat(), retain=True)

    async def live(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_S):
                    await self.replugged.wait()
            self.replugged.clear()
            if self._cable.plugged:
                with contextlib.suppress(LinkError):
                    await self.beat()
            else:
                await self.broker.close()

    def _on_command(self, payload: bytes, _retained: bool) -> None:
        # Like the firmware's MQTT library, this cannot tell a retained command. The core must.
        if payload:
            self._cable.carry(payload, lambda reply: self.broker.post(self._reply, reply))


@contextlib.asynccontextmanager
async def serve_mqtt(cable: Cable, settings: MqttSettings) -> AsyncIterator[str]:
    client = _Client(cable, settings)
    async with client.broker:
        try:
            await client.beat()
        except LinkError as error:
            device = f"simulated panel {cable.panel.id}"
            raise HardwareError(device, error.cause, error.remedy) from error
        life = asyncio.create_task(client.live())
        try:
            with cable.followed(client.replugged.set):
                yield "mqtt"
        finally:
            await end(life)
