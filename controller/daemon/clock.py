"""The daemon's only source of time, so that a year can be run in minutes."""

import asyncio
import contextlib
import time
from datetime import datetime, tzinfo


class Clock:
    """The computer's clock."""

    def now(self) -> float:
        """Seconds since the epoch. It jumps when somebody sets the clock."""
        return time.time()

    async def wait(self, wake: asyncio.Event, seconds: float) -> None:
        """Return once `wake` is set, or after that many seconds."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await wake.wait()


def stamp(time_s: float, zone: tzinfo) -> str:
    """ISO 8601, with the zone's offset at that time."""
    return datetime.fromtimestamp(time_s, zone).isoformat(timespec="seconds")
