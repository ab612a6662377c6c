"""qsirs stop"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, run_async
from controller.errors import InputError, RunError
from controller.files.stored import state_dir
from controller.state.latch import Latch

# A daemon that takes longer to answer must not hold up the stop.
STUCK_DAEMON_S = 0.3


def stop(
    site_path: SiteArg,
    clear: Annotated[bool, typer.Option("--clear", help="Allow moves again.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Halt all panels now, and refuse moves until cleared."""
    if not site_path.is_file():
        raise InputError("there is no such site file", "Check the path.", site_path)
    latch, unlatched = Latch(state_dir(site_path)), None
    if clear:
        from controller.state.store import clear_stop

        clear_stop(state_dir(site_path))
        emit(as_json, {"stopped": False}, "The site may move again.")
        return
    # The latch comes before any slow import: a command that is moving obeys it at once.
    try:
        latch.set()
    except OSError as error:
        unlatched = error
    _halt(site_path)
    if unlatched:
        raise RunError(
            f"all panels are halted, but the stop could not be latched ({unlatched.strerror})",
            "End the daemon, if one runs: it may move them again.",
        )
    text = f"All panels are halted. To move again, run `qsirs stop {site_path} --clear`."
    emit(as_json, {"stopped": True}, text)


def _halt(site_path: Path) -> None:
    from controller.station.daemon_client import find_daemon

    # The daemon knows its panels even while the site file is being edited.
    if daemon := find_daemon(state_dir(site_path), STUCK_DAEMON_S):
        with suppress(RunError):
            daemon.stop()
            return
    from controller.station.motors.stopping import halt_site

    run_async(halt_site(site_path))
