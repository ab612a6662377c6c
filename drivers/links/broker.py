"""One connection to an MQTT broker that comes back by itself."""

import asyncio
import contextlib
import random
import secrets
from collections.abc import Callable
from typing import Self

import aiomqtt

from drivers.firmware.backoff import Backoff
from drivers.links.link import LinkError
from drivers.links.login import TIMEOUT_S, connection, explain
from drivers.links.settings import MqttSettings

Handler = Callable[[bytes, bool], None]
"""Gets a message's payload, and whether the broker had retained it."""

_FIRST_RETRY_S, _LAST_RETRY_S = 0.05, 5.0
_HURRIED_RETRY_S = 0.1


async def end(*tasks: asyncio.Task[None]) -> None:
    """Cancel tasks until they have ended. aiomqtt's waits can swallow one cancellation."""
    while alive := [task for task in tasks if task.cancel()]:
        await asyncio.wait(alive, timeout=0.5)


class BrokerClient:
    """QoS 1 in a clean session, so the broker keeps no commands for a client that is away.

    `will` is a topic and payload that the broker retains if this client dies. Leaving in good
    order publishes it too. Retained messages are published again after each reconnection.
    """

    def __init__(self, settings: MqttSettings, will: tuple[str, bytes] | None = None) -> None:
        self.settings, self._will = settings, will
        # Kept across reconnections, so that the broker ends the old connection first. Otherwise
        # its will could come later, and leave a living client marked as gone.
        self._identifier = f"qsirs{secrets.token_hex(8)}"
        self._handlers: dict[str, Handler] = {}
        self._subscribed: set[str] = set()
        self._retained: dict[str, bytes] = {}
        self._client: aiomqtt.Client | None = None
        self._task: asyncio.Task[None] | None = None
        self._posts: set[asyncio.Task[None]] = set()
        self._wanted = asyncio.Event()
        # Set on a connection, or when an attempt fails that has yet to begin. One that is under
        # way may have been refused before the broker came back.
        self._tried = asyncio.Event()
        self._failure = LinkError("the broker connection is closed", "Try again.")

    async def __aenter__(self) -> Self:
        self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def topics(self) -> int:
        """How many topics it follows."""
        return len(self._handlers)

    def subscribe(self, topic: str, handler: Handler) -> None:
        """Follow one exact topic, from the next `connect` or `publish` on."""
        self._handlers[topic] = handler

    def start(self) -> None:
        """Begin to connect, in the background."""
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._stay_connected())

    async def connect(self) -> None:
        """Return once connected and subscribed. Raises LinkError if the next attempt fails."""
        await self._ready()

    async def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Return once the broker has the message. Raises LinkError."""
        if retain:
            self._retained[topic] = payload
        client = await self._ready()
        try:
            await client.publish(topic, payload, qos=1, retain=retain)
        except aiomqtt.MqttError as error:
            raise explain(error, self.settings) from error

    def post(self, topic: str, payload: bytes) -> None:
        """Publish without waiting, for messages whose loss the protocol repairs."""
        if self._client:
            task = asyncio.create_task(self._client.publish(topic, payload, qos=1))
            self._posts.add(task)
            task.add_done_callback(self._posted)

    async def close(self) -> None:
        task, self._task = self._task, None
        if self._client and self._will:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.publish(*self._will, qos=1, retain=True, timeout=1)
        await end(*self._posts, *([task] if task else []))

    def _posted(self, task: asyncio.Task[None]) -> None:
        self._posts.discard(task)
        if not task.cancelled():
            task.exception()

    async def _ready(self) -> aiomqtt.Client:
        self.start()
        if self._client is None:
            self._wanted.set()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2 * TIMEOUT_S):
                    await self._tried.wait()
        if (client := self._client) is None:
            raise self._failure.with_traceback(None)
        try:
            await self._catch_up(client)
        except aiomqtt.MqttError as error:
            raise explain(error, self.settings) from error
        return client

    async def _catch_up(self, client: aiomqtt.Client) -> None:
        if len(self._subscribed) < len(self._handlers):
            topics = self._handlers.keys() - self._subscribed
            self._subscribed |= topics
            await client.subscribe([(topic, 1) for topic in topics])

    async def _stay_connected(self) -> None:
        retry = Backoff(_FIRST_RETRY_S, _LAST_RETRY_S)
        while True:
            tried, self._tried = self._tried, asyncio.Event()
            self._wanted.clear()
            try:
                async with connection(self.settings, self._identifier, self._will) as client:
                    retry.reset()
                    await self._serve(client, tried)
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                self._failure = explain(error, self.settings)
            except LinkError as error:
                self._failure = error
            tried.set()
            retry_s = retry.next_wait_s()
            # Back off, but not for long once a caller is waiting.
            await asyncio.sleep(min(retry_s, _HURRIED_RETRY_S))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_jittered(retry_s)):
                    await self._wanted.wait()

    async def _serve(self, client: aiomqtt.Client, tried: asyncio.Event) -> None:
        client.pending_calls_threshold = 100_000
        self._subscribed = set()
        await self._catch_up(client)
        for topic, payload in list(self._retained.items()):
            await client.publish(topic, payload, qos=1, retain=True)
        self._client = client
        tried.set()
        self._tried.set()
        self._tried = asyncio.Event()
        self._wanted.clear()
        try:
            async for message in client.messages:
                if handler := self._handlers.get(message.topic.value):
                    handler(message.payload, message.retain)
        finally:
            self._client = None


def _jittered(wait_s: float) -> float:
    """Keeps many clients from returning to a restarted broker at the same moment."""
    return wait_s * random.uniform(0.5, 1)
