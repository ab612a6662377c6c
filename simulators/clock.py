"""Simulated time."""

import math
import threading
import time


class Clock:
    """Runs `speed` times as fast as the wall clock. Safe to use from any thread.

    At speed 0 it moves only by `advance`. At infinite speed it keeps pace with the wall clock
    while nothing happens, and jumps over every move.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self._lock = threading.RLock()
        self._speed, self._base_s, self._since = 0.0, 0.0, time.monotonic()
        self.speed = speed

    @property
    def speed(self) -> float:
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        if not speed >= 0:
            raise ValueError("time cannot run backwards")
        with self._lock:
            self._base_s, self._since, self._speed = self.now_s(), time.monotonic(), speed

    def now_s(self) -> float:
        with self._lock:
            pace = 1.0 if math.isinf(self._speed) else self._speed
            return self._base_s + pace * (time.monotonic() - self._since)

    def horizon_s(self) -> float:
        """Whatever is due before this time has happened."""
        return math.inf if math.isinf(self._speed) else self.now_s()

    def advance(self, seconds: float) -> None:
        with self._lock:
            self._base_s += max(0.0, seconds)

    def reach(self, time_s: float) -> None:
        """Jump to a time, unless it has passed."""
        with self._lock:
            self.advance(time_s - self.now_s())
