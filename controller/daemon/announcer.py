"""Status and alerts on MQTT. The control loop never waits for the broker."""

import asyncio
import json
import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from controller.daemon.config import Config
from controller.daemon.logs import log
from drivers.links.link import LinkError

OFFLINE = b'{"version": 1, "state": "offline"}'
RETRY_S = 5.0
# Alerts wait this deep for a broker that is away. Those that stand are in the status anyway.
QUEUED = 200


class Announcer:
    def __init__(self) -> None:
        self.changed = asyncio.Event()
        self._events: deque[dict[str, str]] = deque(maxlen=QUEUED)

    def event(self, event: dict[str, str]) -> None:
        self._events.append(event)
        self.changed.set()

    async def serve(self, config: Config, status: Callable[[], dict[str, Any]]) -> None:
        """Publish until cancelled. Returns at once for a site without a broker."""
        site = config.site
        if site.mqtt is None:
            return
        from drivers.links.broker import BrokerClient

        topic = config.settings.mqtt_topic or f"{site.mqtt.prefix}/daemon"
        settings, reached = site.mqtt.located(site.path.parent), True
        sent: dict[str, Any] = {}
        async with BrokerClient(settings, will=(f"{topic}/status", OFFLINE)) as broker:
            while True:
                self.changed.clear()
                try:
                    while self._events:
                        event = {"version": 1, "site": site.name, **self._events[0]}
                        await broker.publish(f"{topic}/alerts", json.dumps(event).encode())
                        self._events.popleft()
                    if (now := status()) | {"time": None} != sent:
                        await broker.publish(
                            f"{topic}/status", json.dumps(now).encode(), retain=True
                        )
                        sent = now | {"time": None}
                except LinkError as error:
                    if reached:
                        log(
                            "broker_lost", logging.WARNING, message=f"{error.cause}. {error.remedy}"
                        )
                    reached = False
                    await asyncio.sleep(RETRY_S)
                else:
                    reached = True
                    await self.changed.wait()
