"""A cellular modem's AT port. It echoes, chatters unasked, and is slow to follow a change."""

import math
import time

from simulators.meter.sensor import Sensor
from simulators.panels.shafts import Splitter

CELL, OTHER_CELL, CHANNEL = 417, 88, 643_334
_OTHER_DBM = -71
_QUERIES = {"quectel": 'AT+QENG="SERVINGCELL"', "simcom": "AT+CPSI?"}


class Modem:
    """For `lag_s` after `note_change`, it answers with the level from before."""

    owes = False

    def __init__(self, name: str, maker: str, sensor: Sensor) -> None:
        self.id, self.maker, self.sensor = name, maker, sensor
        self.mode, self.lag_s = "NSA", 0.0
        self.cells: list[int | None] = []
        """The cells of its next answers, where None is no service. After those it is on CELL."""
        self._level_dbm: int | None = None
        self._changed_s = 0.0

    def splitter(self) -> Splitter:
        rest = bytearray()

        def split(data: bytes) -> list[bytes]:
            *lines, rest[:] = (rest + data)[-4096:].split(b"\r")
            return [bytes(line) for line in lines]

        return split

    def reset(self, boot_s: float = 0.0) -> None:
        """It has nothing to lose."""

    def handle(self, piece: bytes) -> bytes:
        command = piece.decode("latin-1").strip().upper()
        if command == "ATI":
            lines = [self.maker.title(), "SIMULATED", "OK"]
        elif command == _QUERIES[self.maker]:
            lines = ["+CREG: 1", *self._serving(), "OK"]
        else:
            lines = ["OK" if command == "AT" else "ERROR"]
        return piece + ("\r" + "".join(f"\r\n{line}\r\n" for line in lines)).encode()

    def _serving(self) -> list[str]:
        cell = self.cells.pop(0) if self.cells else CELL
        level_dbm = self._measured_dbm() if cell == CELL else _OTHER_DBM
        quectel = self.maker == "quectel"
        if cell is None:
            return ['+QENG: "servingcell","SEARCH"' if quectel else "+CPSI: NO SERVICE,Online"]
        lte = (cell, level_dbm) if self.mode == "LTE" else (OTHER_CELL + 1, _OTHER_DBM)
        if quectel:
            head = '+QENG: "servingcell","NOCONN"'
            lte_part = '"LTE","FDD",001,01,1A2D001,{},1300,3,5,5,2B,{},-9,-52,17,12,-,-'.format(
                *lte
            )
            sa = f'"NR5G-SA","TDD",001,01,1A2D001,{cell},2B,{CHANNEL},78,12,{level_dbm},-11,21,1,-'
            nsa = f'+QENG: "NR5G-NSA",001,01,{cell},{level_dbm},21,-11,{CHANNEL},78,12,1'
            both = [head, f"+QENG: {lte_part}", nsa]
            return {"LTE": [f"{head},{lte_part}"], "SA": [f"{head},{sa}"], "NSA": both}[self.mode]
        lte_line = "+CPSI: LTE,Online,001-01,0x2B,27447297,{},EUTRAN-BAND3,1300,5,5,-90,{}0,-520,17"
        tail = f"{cell},NR5G_BAND78,{CHANNEL},{level_dbm}0,-110,210"
        return {
            "LTE": [lte_line.format(*lte)],
            "SA": [f"+CPSI: NR5G_SA,Online,001-01,0x2B,27447297,{tail}"],
            "NSA": [lte_line.format(*lte), f"+CPSI: NR5G_NSA,{tail}"],
        }[self.mode]

    def _measured_dbm(self) -> int:
        power_w = max(self.sensor.sample_w(), 1e-17)
        fresh_dbm = min(round(10 * math.log10(power_w) + 30), -31)
        if self._level_dbm is None or time.monotonic() - self._changed_s >= self.lag_s:
            self._level_dbm = fresh_dbm
        return self._level_dbm

    def note_change(self) -> None:
        self._changed_s = time.monotonic()
