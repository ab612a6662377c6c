"""Alerts and stops as HTTP posts. The control loop never waits for the receiver."""

import asyncio
import html
import logging
from collections import deque
from http import HTTPStatus
from urllib.parse import urlsplit

import aiohttp

from controller.daemon.config.settings import is_loopback
from controller.daemon.logs import log
from drivers.firmware.backoff import Backoff

FIRST_RETRY_S, LAST_RETRY_S, TIMEOUT_S = 2.0, 300.0, 10.0
QUEUED = 200
_WORTH_REPEATING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_HEADLINES = {"alert": "Alert: ", "cleared": "Cleared: "}


class Webhook:
    """Sends in order, and again until the receiver has taken or refused each."""

    def __init__(self) -> None:
        self._events: deque[dict[str, str]] = deque(maxlen=QUEUED)
        self._more = asyncio.Event()

    def event(self, event: dict[str, str]) -> None:
        self._events.append(event)
        self._more.set()

    async def send_to(self, url: str | None, site: str) -> None:
        """Until cancelled. Without a URL, events are dropped."""
        retry = Backoff(FIRST_RETRY_S, LAST_RETRY_S)
        while True:
            self._more.clear()
            if not self._events:
                await self._more.wait()
                continue
            event = self._events[0]
            failure, again = await _post(url, site, event) if url else (None, False)
            if failure and not (again and retry.failing):
                log("webhook_failed", logging.WARNING, message=failure)
            if again:
                await asyncio.sleep(retry.next_wait_s())
            elif self._events[0] is event:  # A full queue may have pushed it out.
                self._events.popleft()
                retry.reset()


async def _post(url: str, site: str, event: dict[str, str]) -> tuple[str | None, bool]:
    """What went wrong, and whether to try again. The URL is a secret, so it is never told."""
    # Chat services show `text`, and read <...> in it as links and mentions.
    text = html.escape(f"{site}: {_HEADLINES.get(event['event'], '')}{event['message']}", False)
    body = {"version": 1, "site": site, **event, "text": text}
    proxied = not is_loopback(urlsplit(url).hostname or "")
    timeout = aiohttp.ClientTimeout(TIMEOUT_S)
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=proxied) as session,
            session.post(url, json=body, allow_redirects=False) as response,
        ):
            status = response.status
    except (aiohttp.ClientError, OSError, ValueError) as error:
        return f"The webhook cannot be reached ({type(error).__name__}). Trying again.", True
    if status < HTTPStatus.MULTIPLE_CHOICES:
        return None, False
    again = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _WORTH_REPEATING
    return f"The webhook answered {status}. {'Trying again' if again else 'Check its URL'}.", again
