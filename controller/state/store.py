"""The records of one site, in one handle."""

import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from controller.errors import RunError
from controller.files.stored import DATABASE, stray_state_dirs
from controller.state.database import Database
from controller.state.history import History
from controller.state.latch import Latch
from controller.state.lock import SiteLock
from controller.state.positions import Positions

_log = logging.getLogger(__name__)


class Store:
    """Anyone may read. Only the holder of the site's lock writes."""

    def __init__(self, state_dir: Path, now: Callable[[], float] = time.time) -> None:
        self.database = Database(state_dir / DATABASE)
        self.history = History(self.database, now)
        self.positions = Positions(self.database)

    def take_over(self, *, stopped: bool) -> None:
        """For the new holder of the lock: whatever is still under way has been killed."""
        self.history.mark_killed()
        self.positions.doubt_killed_move(stopped=stopped)

    def close(self) -> None:
        self.database.close()


def note_kills(state_dir: Path, command: str, wait_s: float = 0) -> None:
    """Put it on record if the last holder of the lock was killed. Opens no link."""
    if (state_dir / DATABASE).exists():
        # A living holder keeps its own record, and a damaged one must not keep the site stopped.
        with (
            suppress(RunError),
            SiteLock(state_dir, command, wait_s),
            closing(Store(state_dir)) as store,
        ):
            store.take_over(stopped=Latch(state_dir).was_set())


def clear_stop(latch: Latch) -> None:
    """Allow moves again, other than a killed one that the stop has cancelled."""
    note_kills(latch.state_dir, "stop", wait_s=0.1)  # Any wait outlasts a `status`.
    latch.clear()


def warn_of_strays(state_dir: Path) -> None:
    for stray in stray_state_dirs(state_dir):
        _log.warning(
            "%s belongs to no site file. If this one was renamed, its calibration and history are "
            "still there: rename that folder to %s, in place of the new one. If not, move it away.",
            *(stray, state_dir.name),
        )
