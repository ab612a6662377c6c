"""The records of one site, in one handle."""

import time
from collections.abc import Callable
from pathlib import Path

from controller.state.database import Database
from controller.state.history import History
from controller.state.positions import Positions

DATABASE = "state.db"


class Store:
    """Anyone may read. Only the holder of the site's lock writes."""

    def __init__(self, state_dir: Path, now: Callable[[], float] = time.time) -> None:
        self._database = Database(state_dir / DATABASE)
        self.history = History(self._database, now)
        self.positions = Positions(self._database)

    def close(self) -> None:
        self._database.close()
