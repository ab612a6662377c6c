"""Sends requests that the ordinary client never would."""

from collections.abc import Awaitable, Callable

from drivers.firmware.frames import REQUEST, encode
from drivers.panels.native.replies import Reply, Report
from drivers.panels.native.session import Session


class BreachError(Exception):
    """The panel did not do what the protocol asks."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise BreachError(otherwise)


class Probe:
    def __init__(self, session: Session) -> None:
        self.session, self.exchange = session, session.exchange

    async def send(self, line_for: Callable[[int], bytes]) -> Reply:
        """The reply to a line that is built around a sequence number."""
        sequence = self.exchange.next_sequence()
        return Reply(self.session.device, await self.exchange.deliver(sequence, line_for(sequence)))

    async def answers(self, code: str | None, word: str, fields: dict[str, object]) -> Reply:
        """Require a refusal with this code, or success if it is None."""
        reply = await self.send(lambda sequence: encode(REQUEST, sequence, word, fields))
        got, wanted = (f"code={item}" if item else "ok" for item in (reply.code, code))
        require(reply.code == code, f"{word} was answered with {got}, not {wanted}")
        return reply

    async def ignores(self, line_for: Callable[[int], bytes]) -> None:
        sequence = self.exchange.next_sequence()
        reply = await self.exchange.offer(sequence, line_for(sequence))
        require(reply is None, "the line was answered")

    async def read_table(self) -> tuple[Report, list[str]]:
        """The status and the position table, read in full and checked against each other."""
        self.session.forget()
        return await self.session.table(await self.session.report())


type Rule[P: Probe] = Callable[[P], Awaitable[str | None]]
"""Its docstring is its name. It raises BreachError, or may return a remark."""
