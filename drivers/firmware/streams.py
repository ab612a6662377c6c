"""Tells whether a stream can be read without blocking."""

import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def watch(stream: "Any") -> "Callable[[int], object]":
    """A function that waits up to so many milliseconds, and is true if there is input."""
    module: Any = select  # Type checkers see the host's module, which on Windows has no poll.
    poller = module.poll()
    poller.register(stream, module.POLLIN)
    return lambda ms: poller.poll(ms)
