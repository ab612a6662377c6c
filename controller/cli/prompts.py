"""Asking the person at the terminal to do something, while the links stay alive."""

import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import note
from controller.errors import RunError

if TYPE_CHECKING:
    from controller.station.operator import Operator
    from optimizer.model.geometry import Point

MoveCommand = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        help="Move the probe by running this, instead of asking. "
        "{azimuth_deg}, {zenith_deg} and {distance_m} are filled in.",
    ),
]


def operator(
    move_command: str | None, progress: Callable[[float, str], None], *, attended: bool
) -> "Operator":
    from controller.station.operator import Operator, describe_point, positioner

    async def move_probe(point: "Point") -> None:
        await wait_for_enter(f"Put the probe at {describe_point(point)}, facing the surface.")

    async def switch(on: bool) -> None:
        await wait_for_enter(f"Switch the transmitter {'on' if on else 'off, to zero the meter'}.")

    move = move_probe if move_command is None else positioner(move_command)
    return Operator(note, progress, move, switch if attended else None)


async def wait_for_enter(request: str) -> None:
    import asyncio
    from concurrent.futures import Future

    note(f"{request} Then press Enter.")
    # Ctrl-C must not wait for the line, so no pool reads it. And a buffered read would hold a
    # lock that Python needs at exit.
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    line: Future[bytes] = Future()
    line.set_running_or_notify_cancel()

    def read() -> None:
        try:
            line.set_result(stream.readline())
        except OSError:
            line.set_result(b"")

    threading.Thread(target=read, daemon=True).start()
    if not await asyncio.wrap_future(line):
        raise RunError("nobody answered", "Run this in a terminal, or give --move-command.")
