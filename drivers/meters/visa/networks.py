"""Network analysers, which give S21 and so the field's phase. Their calibration is left alone."""

import cmath
import math
import time

from drivers.meters.receiver import DEVICE, watts
from drivers.meters.visa.dialects import Dialect
from drivers.meters.visa.session import LinkError, Session

# With its usual bandwidth, a network analyser sees about this far under its own source.
RANGE_DB = 110.0
_TRACE = "'qsirs'"


class _Network(Dialect):
    """A reading is what would arrive from the site's source, whatever the analyser sends."""

    max_dbm = 200.0

    def usual_floor_dbm(self) -> float:
        return self.around.source_dbm - RANGE_DB

    def field(self, session: Session, command: str, reply: str) -> complex:
        try:
            parts = [float(part) for part in reply.split(",")]
        except ValueError:
            parts = []
        if not parts or len(parts) % 2 or not all(abs(part) < 1e6 for part in parts):
            raise session.unexpected(command, reply)
        mean = complex(sum(parts[::2]), sum(parts[1::2])) / (len(parts) // 2)
        return mean * cmath.sqrt(watts(self.around.source_dbm))


class BenchVna(_Network):
    name = "vna"

    def setup(self) -> list[str]:
        rohde = self.identity.lower().startswith("rohde")
        define = [f"CALC1:PAR:SDEF {_TRACE},'S21'"]
        if not rohde:  # Keysight refuses a name that exists.
            define = ["CALC1:PAR:DEL:ALL", f"CALC1:PAR:EXT {_TRACE},'S21'"]
        return [
            "INIT1:CONT OFF",
            "FORM ASC",
            *define,
            f"CALC1:PAR:SEL {_TRACE}",
            # Averaging over sweeps would mix in those from before the move.
            "SENS1:AVER OFF",
            f"SENS1:SWE:TYPE {'POIN' if rohde else 'CW'}",
            f"SENS1:FREQ:CW {self.frequency_hz:.0f}",
            f"SENS1:SWE:POIN {self.settings.averages}",
        ]

    def measure(self, session: Session) -> complex:
        data = "CALC1:DATA? SDATA"
        return self.field(session, data, session.chain("INIT1:IMM", "*WAI", data))


class LibreVna(_Network):
    name, error_query = "librevna", None
    _POLL_S = 0.01
    # The sweep must have a width, and the carrier is its middle point.
    _HALF_SPAN_HZ = 1000

    def setup(self) -> list[str]:
        return [
            ":DEV:MODE VNA",
            ":VNA:SWEEP FREQUENCY",
            f":VNA:FREQ:START {self.frequency_hz - self._HALF_SPAN_HZ:.0f}",
            f":VNA:FREQ:STOP {self.frequency_hz + self._HALF_SPAN_HZ:.0f}",
            ":VNA:ACQ:POINTS 3",
            f":VNA:ACQ:AVG {self.settings.averages}",
        ]

    def measure(self, session: Session) -> complex:
        session.write(":VNA:ACQ:SINGLE TRUE")
        deadline_s, overdue = time.monotonic() + self.settings.timeout_s, False
        while (finished := session.query(":VNA:ACQ:FIN?", skip_empty=True)) != "TRUE":
            if finished != "FALSE":
                raise session.unexpected(":VNA:ACQ:FIN?", finished)
            if overdue:
                remedy = "Check that its program is connected to it, or raise meter.timeout_s."
                raise LinkError(DEVICE, "its sweep did not end", remedy)
            time.sleep(self._POLL_S)
            overdue = time.monotonic() > deadline_s
        at = f":VNA:TRAC:AT? S21 {self.frequency_hz:.0f}"
        if math.isnan(_first(reply := session.query(at, skip_empty=True))):
            remedy = "Check that it covers the site's frequency, and has a trace called S21."
            raise LinkError(DEVICE, f"it answered {at} with {reply[:80]!r}", remedy)
        return self.field(session, at, reply)


def _first(reply: str) -> float:
    try:
        return float(reply.partition(",")[0])
    except ValueError:
        return math.nan
