"""What a panel client needs from a link."""

from collections.abc import Callable
from typing import Protocol

OnData = Callable[[bytes], None]


class LinkError(Exception):
    """The link is down. `lasting` says that trying again at once cannot help."""

    def __init__(self, cause: str, remedy: str, *, lasting: bool = False) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy, self.lasting = cause, remedy, lasting


class Link(Protocol):
    """Carries bytes to one panel and back. It may lose, repeat, delay or damage them."""

    def transit_s(self, size: int) -> float:
        """How long this many bytes may be under way although nothing is wrong."""

    def listen(self, receive: OnData) -> None:
        """Name the function that gets whatever arrives. It is called on the event loop."""

    async def send(self, line: bytes) -> None:
        """Connect if need be, and send. Raises LinkError."""

    def silence(self) -> LinkError:
        """Take note that the panel does not answer, and give the likeliest reason."""

    async def close(self) -> None:
        """Let go of the connection. A later `send` opens it again."""
