"""The stop, as a person or a script asks for it. Light to import, so the latch is set at once."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.errors import InputError, RunError
from controller.files.stored import state_dir
from controller.state.latch import Latch

# A daemon that takes longer to answer must not hold up the stop.
STUCK_DAEMON_S = 0.3

Run = Callable[[Coroutine[Any, Any, None]], None]


def stop_site(site_path: Path, run: Run) -> None:
    """Latch the stop and halt every panel, whoever holds the site. `run` runs a coroutine."""
    unlatched = None
    # The latch comes before any slow import: a command that is moving obeys it at once.
    try:
        Latch(_state_dir(site_path)).set()
    except OSError as error:
        unlatched = error
    _halt(site_path, run)
    if unlatched:
        raise RunError(
            f"all panels are halted, but the stop could not be latched ({unlatched.strerror})",
            "End the daemon, if one runs: it may move them again.",
        )


def allow_moves(site_path: Path) -> None:
    from controller.state.store import clear_stop

    clear_stop(_state_dir(site_path))


def _state_dir(site_path: Path) -> Path:
    if not site_path.is_file():
        raise InputError("there is no such site file", "Check the path.", site_path)
    return state_dir(site_path)


def _halt(site_path: Path, run: Run) -> None:
    from controller.station.daemon_client import find_daemon

    # The daemon knows its panels even while the site file is being edited.
    if daemon := find_daemon(state_dir(site_path), STUCK_DAEMON_S):
        with suppress(RunError):
            daemon.stop()
            return
    from controller.station.motors.stopping import halt_site

    run(halt_site(site_path))
