"""Status and alerts on MQTT, and alerts to the webhook. The control loop waits for neither."""

import asyncio
import json
import logging
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING, Any

from controller.daemon.config.loading import Config
from controller.daemon.control.webhook import Webhook
from controller.daemon.logs import log, log_fault
from drivers.firmware.backoff import Backoff
from drivers.links.link import LinkError

if TYPE_CHECKING:
    from drivers.links.broker import BrokerClient

OFFLINE = b'{"version": 1, "state": "offline"}'
RETRY_S = 5.0
# Alerts wait this deep for a broker that is away. Those that stand are in the status anyway.
QUEUED = 200

Status = Callable[[], dict[str, Any]]


class Announcer:
    def __init__(self) -> None:
        self.changed = asyncio.Event()
        self._events: deque[dict[str, str]] = deque(maxlen=QUEUED)
        self._running, self.webhook = AsyncExitStack(), Webhook()

    def event(self, event: dict[str, str]) -> None:
        self._events.append(event)
        self.webhook.event(event)
        self.changed.set()

    async def open(self, config: Config, status: Status) -> None:
        """Publish in the background from now on."""
        await self.close()
        site = config.site
        posting = asyncio.create_task(self.webhook.send_to(config.webhook, config.name))
        self._running.callback(posting.cancel)
        if site.mqtt is None:
            return
        from drivers.links.broker import BrokerClient, end

        topic = config.settings.mqtt_topic or f"{site.mqtt.prefix}/daemon"
        broker = BrokerClient(site.mqtt.located(site.path.parent), (f"{topic}/status", OFFLINE))
        await self._running.enter_async_context(broker)
        self._running.push_async_callback(
            end, asyncio.create_task(self._publish(broker, topic, config, status))
        )

    async def close(self) -> None:
        await self._running.aclose()

    async def _publish(
        self, broker: BrokerClient, topic: str, config: Config, status: Status
    ) -> None:
        sent: dict[str, Any] = {}
        retry = Backoff(RETRY_S, RETRY_S)
        while True:
            self.changed.clear()
            try:
                while self._events:
                    event = {"version": 1, "site": config.name, **self._events[0]}
                    await broker.publish(f"{topic}/alerts", json.dumps(event).encode())
                    self._events.popleft()
                if (now := status()) | {"time": None} != sent:
                    await broker.publish(f"{topic}/status", json.dumps(now).encode(), retain=True)
                    sent = now | {"time": None}
            except Exception as error:
                if not retry.failing:
                    _report(error)
                # The client repeats a retained status on reconnecting, even one that failed.
                sent = {}
                await asyncio.sleep(retry.next_wait_s())
            else:
                retry.reset()
                await self.changed.wait()


def _report(error: Exception) -> None:
    if isinstance(error, LinkError):
        log("broker_lost", logging.WARNING, message=f"{error.cause}. {error.remedy}")
    else:
        log_fault(error)
