"""qsirs stop"""

from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, run_async
from controller.station.tasks.stop import allow_moves, stop_site
from controller.wording import command_line


def stop(
    site_path: SiteArg,
    clear: Annotated[bool, typer.Option("--clear", help="Allow moves again.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Halt all panels now, and refuse moves until cleared."""
    if clear:
        allow_moves(site_path)
        emit(as_json, {"stopped": False}, "The site may move again.")
        return
    unverified = stop_site(site_path, run_async)
    done = "All panels are halted"
    if unverified:
        names = ", ".join(unverified)
        done = f"No further move will start. The halt is unverified for {names}"
    text = f"{done}. To move again, run {command_line('stop', site_path, '--clear')}."
    emit(as_json, {"stopped": True} | ({"unverified": unverified} if unverified else {}), text)
