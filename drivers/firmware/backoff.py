"""How long to wait before trying again. Shared by the panel and the controller."""


class Backoff:
    """Waits that grow from `first_s` to `longest_s` for as long as the failures go on."""

    def __init__(self, first_s: float, longest_s: float, growth: float = 2) -> None:
        self._first_s, self._longest_s, self._growth = first_s, longest_s, growth
        self._wait_s: float = 0
        self._failed_at_s: float = 0

    @property
    def failing(self) -> bool:
        return self._wait_s > 0

    def next_wait_s(self) -> float:
        """Count a failure, and return the wait that follows it."""
        self._wait_s = min(max(self._growth * self._wait_s, self._first_s), self._longest_s)
        return self._wait_s

    def hold_off(self, now_s: float) -> None:
        """Count a failure, for a caller that asks `due` instead of sleeping."""
        self._failed_at_s = now_s
        self.next_wait_s()

    def due(self, now_s: float) -> bool:
        """A clock that was set back ends the wait, which could otherwise last for years."""
        return not 0 <= now_s - self._failed_at_s < self._wait_s

    def reset(self) -> None:
        self._wait_s = 0
