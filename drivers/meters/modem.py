"""RSRP from a cellular modem's AT port, for one cell."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import serial

from drivers.errors import HardwareError
from drivers.links.serial import explain_failure
from drivers.meters.receiver import DEVICE, Reading, watts
from drivers.meters.sampled import SampledReceiver

USUAL_LAG_S = 2.0
_LOWEST_DBM, _HIGHEST_DBM = -156, -20
_WHOLE = re.compile(r"-?\d{1,9}", re.ASCII)
# For each kind of line, counted from its name: the fields of the cell, its channel and its RSRP.
# Then the RSRP's units in a decibel.
_QUECTEL = {"LTE": (5, 6, 11, 1), "NR5G-SA": (5, 7, 10, 1), "NR5G-NSA": (3, 7, 4, 1)}
_SIMCOM = {
    "LTE": (5, 7, 11, 10),
    "NR5G_SA": (5, 7, 8, 10),
    "NR5G_NSA": (1, 3, 4, 10),
    "NR5G": (1, 2, 4, 1),  # Non-standalone, from early firmware.
}
_ANY_CELL = (
    "It follows the first cell that it hears. Set `cell` to the one that lights the surface."
)


@dataclass(frozen=True)
class Cell:
    """`id` is the physical cell id, which is unique only on its channel."""

    id: int
    channel: int
    rsrp_dbm: float


def quectel_cells(reply: str) -> list[Cell]:
    return list(_cells(reply, "+QENG:", _QUECTEL))


def simcom_cells(reply: str) -> list[Cell]:
    return list(_cells(reply, "+CPSI:", _SIMCOM))


def _cells(reply: str, start: str, kinds: dict[str, tuple[int, int, int, int]]) -> Iterator[Cell]:
    for line in reply.splitlines():
        fields = [each.strip(' "') for each in line.strip().removeprefix(start).split(",")]
        fields = fields[2:] if fields[0] == "servingcell" else fields
        if not (fields and fields[0] in kinds and line.strip().startswith(start)):
            continue
        *wanted, per_db = kinds[fields[0]]
        # The last field of a line that was cut short may itself be cut short.
        if len(fields) > max(wanted) + (fields[0] != "NR5G-NSA"):
            texts = [fields[place] for place in wanted]
            if all(map(_WHOLE.fullmatch, texts)):
                cell = Cell(int(texts[0]), int(texts[1]), int(texts[2]) / per_db)
                if _LOWEST_DBM <= cell.rsrp_dbm <= _HIGHEST_DBM:
                    yield cell


MAKERS: dict[str, tuple[str, Callable[[str], list[Cell]]]] = {
    "quectel": ('AT+QENG="servingcell"', quectel_cells),
    "simcom": ("AT+CPSI?", simcom_cells),
}


class Modem(SampledReceiver):
    usual_averages, usual_floor_dbm = 4, -140.0
    _port: serial.Serial | None = None
    _first: Cell | None = None

    def open(self) -> None:
        self.caution = _ANY_CELL * (self.settings.cell is None)
        with self._lock:
            if self._port is None:
                lines = self._ask("ATI").split("\n")
                self._name = " ".join(
                    x.strip() for x in lines if x.strip() not in ("", "ATI", "OK")
                )
                self.identity = self._name[:80]

    def close(self) -> None:
        with self._lock:
            port, self._port = self._port, None
            if port:
                with suppress(Exception):
                    port.close()

    def samples(self, count: int) -> list[Reading]:
        self.open()
        settings, (command, parse) = self.settings, MAKERS[self.settings.driver]
        lag_s = USUAL_LAG_S if settings.lag_s is None else settings.lag_s
        time.sleep(lag_s)  # Until then it may still report the level from before the move.
        levels_dbm, deadline_s = list[float](), time.monotonic() + settings.timeout_s
        while len(levels_dbm) < count:
            late, cells = time.monotonic() > deadline_s, parse(self._ask(command))
            if cell := self._ours(cells):
                levels_dbm.append(cell.rsrp_dbm)
                deadline_s = time.monotonic() + settings.timeout_s
                self.identity = f"{self._name[:80]}, cell {cell.id} on channel {cell.channel}"
            elif late:
                raise self._astray(cells)
            time.sleep(max(lag_s / 4, 0.05 * (not cell)) * (len(levels_dbm) < count))
        return [Reading(watts(level_dbm), self.floor_dbm) for level_dbm in levels_dbm]

    def _ours(self, cells: list[Cell]) -> Cell | None:
        """The one that the site file names, or else the first that was heard: 5G before LTE."""
        if self.settings.cell is not None:
            cells = [cell for cell in cells if cell.id == self.settings.cell]
        first = self._first = self._first or next(reversed(cells), None)
        return next(
            (c for c in cells if first and (c.id, c.channel) == (first.id, first.channel)), None
        )

    def _astray(self, cells: list[Cell]) -> HardwareError:
        if not cells:
            remedy = "Check its antenna and its SIM, and that the cell is on the air."
            return HardwareError(DEVICE, "the modem has no serving cell", remedy)
        wanted = self._first.id if self._first else self.settings.cell
        cause = f"the modem is on cell {cells[-1].id} (channel {cells[-1].channel}), not {wanted}"
        return HardwareError(DEVICE, cause, "Lock it to the cell that lights the surface.")

    def _ask(self, command: str) -> str:
        settings, reply = self.settings, b""
        url = self.around.located(settings.resource)
        try:
            if self._port is None:
                self._port = serial.serial_for_url(url, settings.baud or 115_200, timeout=0.1)
            self._port.reset_input_buffer()
            self._port.write(f"{command}\r".encode())
            deadline_s = time.monotonic() + settings.timeout_s
            while not (end := re.search(rb"(?:^|\n)(OK|(\+CME )?ERROR[^\r\n]*)\r?\n", reply)):
                late = time.monotonic() > deadline_s
                reply = (reply + (line := self._port.readline(4096)))[-8192:]
                if late and (not line or time.monotonic() > deadline_s + 1):
                    break
        except Exception as error:  # An unplugged port also raises termios.error.
            self.close()
            why = explain_failure(url, error)
            raise HardwareError(DEVICE, why.cause, why.remedy) from error
        if end is None:
            self.close()
            remedy = "Use the modem's AT port, and keep ModemManager off it."
            raise HardwareError(DEVICE, f"no answer to {command} on {url}", remedy)
        if end[1] != b"OK":
            cause = f"the modem refused {command} ({end[1].decode(errors='replace')})"
            raise HardwareError(DEVICE, cause, f"Check that it is a {settings.driver} modem.")
        return reply.decode(errors="replace")
