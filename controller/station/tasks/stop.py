"""The stop, as a person or a script asks for it. Light to import, so the latch is set at once."""

import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.errors import InputError, RunError
from controller.files.stored import state_dir
from controller.state.claims import Claim
from controller.state.latch import Latch

# A daemon that takes longer to answer must not hold up the stop.
STUCK_DAEMON_S = 0.3

Run = Callable[[Coroutine[Any, Any, list[str]]], list[str]]

_log = logging.getLogger(__name__)


def stop_site(site_path: Path, run: Run) -> list[str]:
    """Latch the stop and halt every panel, whoever holds the site. `run` runs a coroutine.

    Returns the panels whose halt is unverified.
    """
    # The latch comes before any slow import: a command that is moving obeys it at once.
    latch, unverified = Latch(_state_dir(site_path)), []
    latch.set()
    if not _stop_daemon(latch.state_dir):
        from controller.station.motors.stopping import halt_site

        if unverified := run(halt_site(site_path)):
            names = ", ".join(unverified)
            _log.warning("The halt of %s is unverified: the driver cannot confirm it.", names)
        if not latch.is_marked:
            raise RunError(
                f"all panels are halted, but the stop could not be written to {latch.state_dir}",
                "Make that writable and stop again, or end every program that may move them.",
            )
    if not latch.is_saved:
        ends = "this computer" if latch.is_marked else "the daemon"
        _log.warning(
            "The stop could not be written to %s, so it holds only until %s restarts.",
            *(latch.state_dir, ends),
        )
    return unverified


def allow_moves(site_path: Path) -> None:
    """Raises RunError if the panels stay stopped."""
    from controller.site.load import load_unmeasured
    from controller.state.store import clear_stop
    from controller.station.daemon_client import NoAnswerError, find_daemon

    folder, claim = _state_dir(site_path), None
    if daemon := find_daemon(folder):
        with suppress(NoAnswerError):
            daemon.clear()
            return
    with suppress(InputError):  # A broken site file must not keep the site stopped.
        claim = Claim.of(load_unmeasured(site_path))
    clear_stop(latch := Latch(folder, claim))
    if latch.is_set():
        raise latch.error(site_path)


def _state_dir(site_path: Path) -> Path:
    if not site_path.is_file():
        raise InputError("there is no such site file", "Check the path.", site_path)
    return state_dir(site_path)


def _stop_daemon(folder: Path) -> bool:
    """The daemon knows its panels even while the site file is being edited."""
    from controller.station.daemon_client import find_daemon

    if daemon := find_daemon(folder, STUCK_DAEMON_S):
        with suppress(RunError):
            daemon.stop()
            return True
    return False
