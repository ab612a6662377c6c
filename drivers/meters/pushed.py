"""Readings that a board or a phone publishes over MQTT, at its own pace."""

import asyncio
import queue
import threading
import time
from collections.abc import Coroutine
from typing import Any

from drivers.errors import HardwareError
from drivers.links.broker import BrokerClient
from drivers.links.link import LinkError
from drivers.links.settings import MqttSettings
from drivers.meters.receiver import DEVICE, Reading
from drivers.meters.sampled import SampledReceiver

USUAL_LAG_S = 1.0


class PushedReceiver(SampledReceiver):
    _link: tuple[asyncio.AbstractEventLoop, BrokerClient] | None = None
    _inbox: queue.SimpleQueue[bytes] | None = None

    def open(self) -> None:
        self.identity = f"MQTT topic {self.settings.resource}"
        with self._lock:
            if self._link is None:
                loop = asyncio.SelectorEventLoop()
                threading.Thread(target=_turn, args=(loop,), name="pushed", daemon=True).start()
                self._link = loop, BrokerClient(self.around.mqtt or MqttSettings())
                self._link[1].subscribe(self.settings.resource, self._on_message)
            try:
                self._await(self._link[1].connect())
            except LinkError as error:
                raise HardwareError(DEVICE, error.cause, error.remedy) from error

    def close(self) -> None:
        with self._lock:
            if self._link:
                self._await(self._link[1].close())
                self._link[0].call_soon_threadsafe(self._link[0].stop)
                self._link = None

    def samples(self, count: int) -> list[Reading]:
        self.open()
        settings = self.settings
        time.sleep(USUAL_LAG_S if settings.lag_s is None else settings.lag_s)
        self._inbox = inbox = queue.SimpleQueue[bytes]()
        try:
            # The first to arrive may have been measured since the last one, so before the move.
            payloads = [inbox.get(timeout=settings.timeout_s) for _ in range(count + 1)][1:]
        except queue.Empty:
            cause = f"nothing fresh came on {settings.resource} in {settings.timeout_s:g} s"
            remedy = "Check that the probe publishes there. If it does so seldom, raise timeout_s."
            raise HardwareError(DEVICE, cause, remedy) from None
        finally:
            self._inbox = None
        return [self.parsed(payload.decode(errors="replace")) for payload in payloads]

    def _on_message(self, payload: bytes, retained: bool) -> None:
        if not retained and (inbox := self._inbox) is not None:
            inbox.put(payload)

    def _await(self, work: Coroutine[Any, Any, None]) -> None:
        assert self._link
        asyncio.run_coroutine_threadsafe(work, self._link[0]).result()


def _turn(loop: asyncio.AbstractEventLoop) -> None:
    loop.run_forever()
    loop.close()
