"""Asking someone at the terminal or the daemon's page to act, while the links stay alive."""

import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.common import from_page, loans, note
from controller.errors import RunError

if TYPE_CHECKING:
    from concurrent.futures import Future

    from controller.station.operator import Operator
    from optimizer.model.geometry import Point, Pose

_reading: list[Future[bytes]] = []

MoveCommand = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        help="Move the probe by running this, instead of asking. "
        "{azimuth_deg}, {zenith_deg} and {distance_m} are filled in.",
    ),
]


def operator(
    move_command: str | None,
    progress: Callable[[float, str], None],
    *,
    attended: bool,
    pose: Pose | None = None,
) -> Operator:
    from controller.station.operator import Operator, describe_point, positioner

    async def move_probe(point: Point) -> None:
        await wait_for_enter(f"Put the probe at {describe_point(point, pose)}, facing the surface.")

    async def switch(on: bool) -> None:
        await wait_for_enter(f"Switch the transmitter {'on' if on else 'off, to zero the meter'}.")

    move = move_probe if move_command is None else positioner(move_command)
    return Operator(note, progress, move, switch if attended else None)


async def wait_for_enter(request: str) -> None:
    """Under a daemon, an answer on its page will do too."""
    import asyncio

    answers: list[asyncio.Future[Any]] = [asyncio.wrap_future(x.prompt(request)) for x in loans]
    if not from_page():
        note(f"{request} Then press Enter.")
        answers.append(asyncio.wrap_future(_next_line()))
    try:
        done, _ = await asyncio.wait(answers, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for loan in loans:
            loan.prompt(None)
    if all(answer.result() == b"" for answer in done):
        raise RunError("nobody answered", "Run this in a terminal, or give --move-command.")


def _next_line() -> Future[bytes]:
    """A read that is still waiting, since the page answered first, serves the next prompt too."""
    from concurrent.futures import Future

    if _reading and not _reading[-1].done():
        return _reading[-1]
    # Ctrl-C must not wait for the line, so no pool reads it. And a buffered read would hold a
    # lock that Python needs at exit.
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    line: Future[bytes] = Future()
    line.set_running_or_notify_cancel()
    _reading[:] = [line]

    def read() -> None:
        try:
            line.set_result(stream.readline())
        except OSError:
            line.set_result(b"")

    threading.Thread(target=read, daemon=True).start()
    return line
