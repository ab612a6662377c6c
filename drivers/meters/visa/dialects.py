"""What each family of instruments is told, and how it takes a fresh reading."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.meters.receiver import DEVICE
from drivers.meters.replies import ReplyError, leads, read_number
from drivers.meters.settings import CustomCommands, MeterSettings, Surroundings
from drivers.meters.visa.session import LinkError, Session

# Sensors that do not have the floor and the maximum of their family, in dBm.
_RANGES_DBM = {
    r"U200\dH": (-50.0, 30.0),
    r"U200\dB": (-30.0, 44.0),
    r"[UL]20[456]\d": (-70.0, 20.0),
    r"U202\d|U848\d|NRP\d+T|NRP-Z5\d": (-35.0, 20.0),
}


class Dialect(ABC):
    """The commands of one family. Its limits are those of the family's common models."""

    name: str
    unit, caution = "dBm", ""
    noise_floor_dbm: float
    max_dbm: float
    error_query: str | None = "SYST:ERR?"
    zero_commands: Sequence[str] = ()
    zero_needs_rf_off = True
    # Readings that the controller averages, where the instrument does not.
    repeats = 1

    def __init__(self, settings: MeterSettings, around: Surroundings, identity: str) -> None:
        self.settings, self.around, self.identity = settings, around, identity
        self.frequency_hz, self.noise_floor_dbm = around.frequency_hz, self.usual_floor_dbm()
        for models, range_dbm in _RANGES_DBM.items():
            if self.is_model(models):
                self.noise_floor_dbm, self.max_dbm = range_dbm
        if settings.noise_floor_dbm is not None:
            self.noise_floor_dbm = settings.noise_floor_dbm
        if settings.max_dbm is not None:
            self.max_dbm = settings.max_dbm

    def usual_floor_dbm(self) -> float:
        return self.noise_floor_dbm

    @abstractmethod
    def setup(self) -> list[str]:
        """Commands that leave it idle until it is triggered."""

    @abstractmethod
    def measure(self, session: Session) -> float | complex:
        """Trigger, wait, and return the power in `unit`, or else the field in √W."""

    def zero(self, session: Session) -> None:
        session.chain(*self.zero_commands, "*OPC?", timeout_s=self.settings.zero_timeout_s)

    def is_model(self, pattern: str) -> bool:
        return re.match(rf"[^,]*,\s*({pattern})", self.identity, re.IGNORECASE) is not None

    def number(
        self, session: Session, command: str, reply: str, field: int | str | None = 1
    ) -> float:
        """The first by default, since an NRP-Z can append its auxiliary values."""
        try:
            return read_number(reply, self.unit, field)
        except ReplyError as error:
            if error.remedy is None:
                raise session.unexpected(command, reply) from None
            cause = f"it answered {command} {error}"
            raise LinkError(DEVICE, cause, f"{error.remedy} That is in [meter.commands].") from None


class Keysight(Dialect):
    name = "keysight"
    noise_floor_dbm, max_dbm = -60.0, 20.0

    def __init__(self, settings: MeterSettings, around: Surroundings, identity: str) -> None:
        super().__init__(settings, around, identity)
        # These sensors can switch their own input off. The U2004A cannot.
        internal = self.is_model("U200[0-2]")
        self.zero_needs_rf_off = not internal
        self.zero_commands = [*["CAL:ZERO:TYPE INT"] * internal, "CAL:ZERO:AUTO ONCE"]

    def setup(self) -> list[str]:
        return [
            "INIT:CONT OFF",
            "ABOR",
            "TRIG:SOUR IMM",
            # Or the averaging filter would still hold samples from before the move.
            "TRIG:DEL:AUTO ON",
            f"SENS:FREQ {self.frequency_hz:.0f}",
            "UNIT:POW DBM",
            f"SENS:AVER:COUN {self.settings.averages}",
        ]

    def measure(self, session: Session) -> float:
        return self.number(session, "READ?", session.query("READ?"))


class Nrp(Dialect):
    name = "nrp"
    unit = "W"
    noise_floor_dbm, max_dbm = -70.0, 23.0
    zero_commands = ("CAL:ZERO:AUTO ONCE",)
    _CALIBRATING, _MEASURING, _MEASURED = 1, 16, 2
    _EVENTS = "STAT:OPER:MEAS:EVEN?"
    _POLL_S = 0.005

    def setup(self) -> list[str]:
        return [
            # NRP-Z sensors have no unit command; a reset gives watts on all of them.
            "*RST",
            "INIT:CONT OFF",
            'SENS:FUNC "POW:AVG"',
            f"SENS:FREQ {self.frequency_hz:.0f}",
            "SENS:AVER:COUN:AUTO OFF",
            f"SENS:AVER:COUN {self.settings.averages}",
            "SENS:AVER:STAT ON",
            # A moving average would mix in readings from before the move.
            "SENS:AVER:TCON REP",
            # On the newer sensors the end of a measurement is an event.
            *["STAT:OPER:MEAS:NTR 2", "STAT:OPER:MEAS:PTR 0"] * (not self.is_model("NRP-Z")),
        ]

    def measure(self, session: Session) -> float:
        timeout_s = self.settings.timeout_s
        if self.is_model("NRP-Z"):
            ended = self._completes(session, "INIT:IMM", self._MEASURING, timeout_s)
        else:
            session.query(self._EVENTS)  # Reading them clears them.
            ended = self._completes(session, "INIT:IMM", self._MEASURED, timeout_s, event=True)
        if not ended:
            cause = f"it was still measuring after {timeout_s:g} s"
            raise LinkError(DEVICE, cause, "Lower meter.averages or raise meter.timeout_s.")
        return self.number(session, "FETCH?", session.query("FETCH?"))

    def zero(self, session: Session) -> None:
        timeout_s = self.settings.zero_timeout_s
        if not self.is_model("NRP-Z"):
            super().zero(session)
        # An NRP-Z does not answer *OPC?.
        elif not self._completes(session, self.zero_commands[0], self._CALIBRATING, timeout_s):
            cause = f"it was still zeroing after {timeout_s:g} s"
            raise LinkError(DEVICE, cause, "Lower meter.averages or raise meter.zero_timeout_s.")

    def _completes(
        self, session: Session, command: str, bit: int, timeout_s: float, *, event: bool = False
    ) -> bool:
        """Until the bit of a condition clears, or that of an event is set."""
        status = self._EVENTS if event else "STAT:OPER:COND?"
        reply = session.chain(command, status, timeout_s=timeout_s)
        deadline_s, overdue = time.monotonic() + timeout_s, False
        while bool(int(self.number(session, status, reply)) & bit) != event:
            if overdue:
                return False
            time.sleep(self._POLL_S)
            # Judged before asking, so that a stalled host does not blame the sensor.
            overdue = time.monotonic() > deadline_s
            reply = session.query(status, timeout_s)
        return True


class Analyser(Dialect):
    name = "analyser"
    noise_floor_dbm, max_dbm = -90.0, 10.0
    _SPAN_SHARE = 1.25

    def __init__(self, settings: MeterSettings, around: Surroundings, identity: str) -> None:
        super().__init__(settings, around, identity)
        # Trace averaging differs by maker, and most average decibels instead of power.
        self.repeats = settings.averages
        if not settings.band_power:
            self.caution = "Its peak marker needs an unmodulated source. If not, set band_power."

    def setup(self) -> list[str]:
        band_hz = self.around.bandwidth_hz if self.settings.band_power else None
        return [
            # A trace left on max hold would keep the best beam it ever saw.
            "*RST",
            "INIT:CONT 0",
            f"FREQ:CENT {self.frequency_hz:.0f}",
            f"FREQ:SPAN {self._SPAN_SHARE * band_hz if band_hz else self.settings.span_hz:.0f}",
            "UNIT:POW DBM",
            f"DISP:WIND:TRAC:Y:RLEV {self.max_dbm:g}",
            "CALC:MARK:STAT ON",
            *(self._band(band_hz) if band_hz else ()),
        ]

    def measure(self, session: Session) -> float:
        band = self.settings.band_power
        marker = "CALC:MARK:FUNC:BPOW:RES?" if band and self._is_rohde else "CALC:MARK:Y?"
        sweep = "INIT", "*WAI", *["CALC:MARK:MAX"] * (not band)
        return self.number(session, marker, session.chain(*sweep, marker))

    @property
    def _is_rohde(self) -> bool:
        return self.identity.lower().startswith("rohde")

    def _band(self, band_hz: float) -> list[str]:
        """With an rms detector: any other misreads a signal that is like noise."""
        centre = f"CALC:MARK:X {self.frequency_hz:.0f}"
        if self._is_rohde:
            keys = "STAT ON", f"SPAN {band_hz:.0f}", "MODE POW"
            return ["DET RMS", centre, *(f"CALC:MARK:FUNC:BPOW:{key}" for key in keys)]
        marker = ["CALC:MARK:FUNC BPOW", f"CALC:MARK:FUNC:BAND:SPAN {band_hz:.0f}"]
        return ["AVER:TYPE RMS", "DET AVER", centre, *marker]


class Custom(Dialect):
    name = "custom"
    noise_floor_dbm, max_dbm = -200.0, 100.0

    def __init__(
        self, settings: MeterSettings, around: Surroundings, identity: str, commands: CustomCommands
    ) -> None:
        super().__init__(settings, around, identity)
        self._commands = commands
        self.unit, self.error_query = commands.unit, commands.errors
        self.zero_commands = commands.zero
        if not any("{averages}" in c for c in (*commands.setup, *commands.trigger, commands.read)):
            self.repeats = settings.averages

    def setup(self) -> list[str]:
        return [self._fill(command) for command in self._commands.setup]

    def measure(self, session: Session) -> float:
        for command in self._commands.trigger:
            session.write(self._fill(command))
        read = self._fill(self._commands.read)
        reply = session.query(read)
        field = self._commands.field or (1 if leads(reply) else None)
        return self.number(session, read, reply, field)

    def zero(self, session: Session) -> None:
        for command in self.zero_commands:
            session.write(self._fill(command), self.settings.zero_timeout_s)
        session.query(self._fill(self._commands.zero_done), self.settings.zero_timeout_s)

    def _fill(self, command: str) -> str:
        values = self.settings.placeholders(self.frequency_hz)
        return re.sub(r"\{(\w+)\}", lambda match: values[match[1]], command)
