"""Turning the panel on its table. A stop or Ctrl-C halts the table too."""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from controller.files.toml import key_error
from controller.station import Station
from drivers.errors import HardwareError
from drivers.turntables import TurntableSettings, make_turntable

POLL_S = 0.05
_log = logging.getLogger(__name__)


class Turner:
    """A turn is clockwise from above, and counts from where the site file's angles hold."""

    def __init__(self, station: Station, settings: TurntableSettings) -> None:
        self._station, self._settings = station, settings
        self._table = make_turntable(settings, station.site.absolute_path.parent)
        # One thread, so that a stop follows the call that Ctrl-C has left running.
        self._thread = ThreadPoolExecutor(1, "turntable")
        self._zero_deg, self._limits_deg = settings.zero_deg, (-math.inf, math.inf)
        self._at_deg: float | None = None
        self._asked_deg: float | None = None

    async def open(self, turns_deg: Sequence[float]) -> None:
        """Raises unless the table can make all these turns without passing an end stop."""
        low, high = self._limits_deg = await self._call(self._table.open)
        for laps in (0, 1, -1):
            self._zero_deg = self._settings.zero_deg + 360 * laps
            if all(map(self.reaches, turns_deg)):
                return
        self._zero_deg = self._settings.zero_deg
        needed = [self.table_deg(each) for each in turns_deg]
        problem = (
            f"the table turns from {low:g}° to {high:g}°, "
            f"and the run needs {min(needed):g}° to {max(needed):g}°"
        )
        remedy = (
            f"Mount the panel with the table near {(low + high) / 2:g}°, and set zero_deg to that."
        )
        raise key_error(self._station.site.path, ("turntable", "zero_deg"), problem, remedy)

    def table_deg(self, turned_deg: float) -> float:
        return self._zero_deg + self._settings.direction * turned_deg

    def reaches(self, turned_deg: float) -> bool:
        return self._limits_deg[0] <= self.table_deg(turned_deg) <= self._limits_deg[1]

    async def turn(self, by_deg: float) -> float:
        """Returns the turn that the table reports."""
        if self._at_deg is not None and by_deg in (self._asked_deg, self._at_deg):
            return self._at_deg
        self._at_deg, self._asked_deg = None, by_deg
        self._refuse_if_stopped()
        try:
            await self._call(lambda: self._table.start(self.table_deg(by_deg)))
            while (at_deg := await self._call(self._table.arrival)) is None:
                await asyncio.sleep(POLL_S)
                self._refuse_if_stopped()
        except BaseException:
            try:
                await self._call(self._table.stop)
            except HardwareError as error:
                _log.warning("The turntable may still be turning: %s.", error.cause)
            raise
        await asyncio.sleep(self._settings.settle_s)
        self._at_deg = (at_deg - self._zero_deg) * self._settings.direction
        return self._at_deg

    async def close(self) -> None:
        try:
            await self._call(self._table.close)
        finally:
            self._thread.shutdown(wait=False)

    def _refuse_if_stopped(self) -> None:
        if self._station.latch.was_set():
            raise self._station.latch.error(self._station.site.path)

    async def _call[T](self, action: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, action)
