"""A panel behind an MQTT broker."""

import time

from drivers.firmware.frames import HEARTBEAT_S, OFFLINE, topic
from drivers.links.broker import BrokerClient
from drivers.links.link import LinkError, OnData

_QUEUED_S = 0.005


class MqttLink:
    """One panel's topics on a connection that all panels share."""

    def __init__(self, broker: BrokerClient, panel_id: str) -> None:
        self._broker = broker
        self._command, self._reply, self._status = (
            topic(broker.settings.prefix, panel_id, leaf) for leaf in ("command", "reply", "status")
        )
        self.online: bool | None = None
        self._beat_at = -float("inf")

    def transit_s(self, size: int) -> float:
        # All panels queue on one connection. Repeating what merely waits there would jam it.
        return _QUEUED_S * self._broker.topics

    def listen(self, receive: OnData) -> None:
        def on_reply(payload: bytes, retained: bool) -> None:
            if not retained:
                receive(payload.rstrip(b"\n") + b"\n")

        self._broker.subscribe(self._reply, on_reply)
        self._broker.subscribe(self._status, self._on_status)

    async def send(self, line: bytes) -> None:
        await self._broker.connect()
        # The panel's reply is the proof of delivery, so the broker's receipt is not waited for.
        self._broker.post(self._command, line)

    def silence(self) -> LinkError:
        check = "Check the panel's power and its network."
        if self.online is None:
            return LinkError(
                f"the broker has no status of it on {self._status}",
                "Check its power and network, and that its id and prefix match the site file.",
            )
        if not self.online:
            return LinkError("the broker reports it offline", check)
        # Some brokers send no will for a silent client, which leaves `online` standing.
        if time.monotonic() - self._beat_at > 2 * HEARTBEAT_S:
            return LinkError("it does not answer, and sends no heartbeat", check)
        return LinkError(
            "it does not answer, though its heartbeat came lately",
            f"{check} The broker's access rules must allow {self._command} and {self._reply}.",
        )

    async def close(self) -> None:
        """The connection is shared, so its owner closes it."""

    def _on_status(self, payload: bytes, retained: bool) -> None:
        self.online = payload.strip() != OFFLINE if payload else None
        if not retained:
            self._beat_at = time.monotonic()
