"""Makes each panel's driver, and owns their connections."""

import asyncio
import re
from importlib import import_module
from typing import TYPE_CHECKING, Self

from drivers.links.link import Link
from drivers.links.serial import SerialLink
from drivers.links.settings import MqttSettings
from drivers.panels import kinds
from drivers.panels.driver import PANEL_ID_PATTERN, PanelDriver
from drivers.panels.kinds import PanelSpec
from drivers.panels.native.exchange import Timing
from drivers.panels.native.panel import NativePanel

if TYPE_CHECKING:
    from drivers.links.broker import BrokerClient

_CLASSES = {
    kinds.GRBL: ("grbl.panel", "GrblPanel"),
    kinds.FEETECH: ("feetech.panel", "FeetechPanel"),
    kinds.OPEN_SOURCE_RIS: ("opensourceris", "OpenSourceRis"),
}


class Connector:
    """Use it with `async with`. All panels on MQTT share one connection to the broker."""

    def __init__(self, mqtt: MqttSettings | None = None, timing: Timing | None = None) -> None:
        self._mqtt, self._timing = mqtt or MqttSettings(), timing or Timing()
        self._broker: BrokerClient | None = None
        self._panels: list[PanelDriver] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def panel(self, panel_id: str, link: str, baud: int = 115200) -> PanelDriver:
        """For our protocol on `link`: "mqtt", a device path or a pyserial URL."""
        if not re.fullmatch(PANEL_ID_PATTERN, panel_id):
            raise ValueError(f"{panel_id!r} is not a panel id")
        carrier = self._mqtt_link(panel_id) if link == "mqtt" else SerialLink(link, baud)
        self._panels.append(NativePanel(panel_id, link, carrier, self._timing))
        return self._panels[-1]

    def any_panel(self, spec: PanelSpec) -> PanelDriver:
        """Of any kind. Each is imported here, so that a site loads only its own."""
        if spec.driver == kinds.NATIVE:
            return self.panel(spec.id, spec.links[0], spec.baud)
        module, name = _CLASSES.get(spec.driver, ("own", "OwnPanel"))
        kind = getattr(import_module(f"drivers.panels.{module}"), name)
        self._panels.append(kind(spec, self._timing))
        return self._panels[-1]

    async def close(self) -> None:
        await asyncio.gather(*(panel.close() for panel in self._panels))
        if self._broker:
            await self._broker.close()

    def _mqtt_link(self, panel_id: str) -> Link:
        # Imported here, so that a site on serial links starts without the MQTT libraries.
        from drivers.links.broker import BrokerClient
        from drivers.links.mqtt import MqttLink

        self._broker = self._broker or BrokerClient(self._mqtt)
        return MqttLink(self._broker, panel_id)
