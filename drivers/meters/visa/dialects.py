"""What each family of instruments is told, and how it takes a fresh reading."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.errors import HardwareError
from drivers.meters.visa.session import DEVICE, LinkError, Session
from drivers.meters.visa.settings import CustomCommands, MeterSettings

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(dbm|m?w)?", re.IGNORECASE)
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
    unit = "dBm"
    noise_floor_dbm: float
    max_dbm: float
    error_query: str | None = "SYST:ERR?"
    zero_commands: Sequence[str] = ()
    zero_needs_rf_off = True
    # Readings that the controller averages, where the instrument does not.
    repeats = 1

    def __init__(self, settings: MeterSettings, frequency_hz: float, identity: str) -> None:
        self.settings, self.frequency_hz, self.identity = settings, frequency_hz, identity
        for models, range_dbm in _RANGES_DBM.items():
            if self.is_model(models):
                self.noise_floor_dbm, self.max_dbm = range_dbm
        if settings.noise_floor_dbm is not None:
            self.noise_floor_dbm = settings.noise_floor_dbm
        if settings.max_dbm is not None:
            self.max_dbm = settings.max_dbm

    @abstractmethod
    def setup(self) -> list[str]:
        """Commands that leave it idle until it is triggered."""

    @abstractmethod
    def measure(self, session: Session) -> float:
        """Trigger, wait, and return the value in `unit`."""

    def zero(self, session: Session) -> None:
        session.chain(*self.zero_commands, "*OPC?", timeout_s=self.settings.zero_timeout_s)

    def is_model(self, pattern: str) -> bool:
        return re.match(rf"[^,]*,\s*({pattern})", self.identity, re.IGNORECASE) is not None

    def number(self, session: Session, command: str, reply: str) -> float:
        # An NRP-Z can append its auxiliary values.
        number = _NUMBER.fullmatch(reply.split(",")[0].strip())
        if number is None:
            raise session.unexpected(command, reply)
        if number[2] and number[2].lower() != self.unit.lower():
            cause = f"it answered {command} in {number[2]}, not in {self.unit}"
            raise LinkError(DEVICE, cause, "Check its unit, and `unit` in [meter.commands].")
        return float(number[1])


class Keysight(Dialect):
    name = "keysight"
    noise_floor_dbm, max_dbm = -60.0, 20.0

    def __init__(self, settings: MeterSettings, frequency_hz: float, identity: str) -> None:
        super().__init__(settings, frequency_hz, identity)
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
    _CALIBRATING, _MEASURING = 1, 16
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
        ]

    def measure(self, session: Session) -> float:
        timeout_s = self.settings.timeout_s
        if not self._completes(session, "INIT:IMM", self._MEASURING, timeout_s):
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

    def _completes(self, session: Session, command: str, busy_bit: int, timeout_s: float) -> bool:
        status = "STAT:OPER:COND?"
        reply = session.chain(command, status, timeout_s=timeout_s)
        deadline_s, overdue = time.monotonic() + timeout_s, False
        while int(self.number(session, status, reply)) & busy_bit:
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

    def __init__(self, settings: MeterSettings, frequency_hz: float, identity: str) -> None:
        super().__init__(settings, frequency_hz, identity)
        # Trace averaging differs by maker, and most average decibels instead of power.
        self.repeats = settings.averages

    def setup(self) -> list[str]:
        return [
            # A trace left on max hold would keep the best beam it ever saw.
            "*RST",
            "INIT:CONT 0",
            f"FREQ:CENT {self.frequency_hz:.0f}",
            f"FREQ:SPAN {self.settings.span_hz:.0f}",
            "UNIT:POW DBM",
            f"DISP:WIND:TRAC:Y:RLEV {self.max_dbm:g}",
            "CALC:MARK:STAT ON",
        ]

    def measure(self, session: Session) -> float:
        marker = "CALC:MARK:Y?"
        return self.number(session, marker, session.chain("INIT", "*WAI", "CALC:MARK:MAX", marker))


class Custom(Dialect):
    name = "custom"
    noise_floor_dbm, max_dbm = -200.0, 100.0

    def __init__(
        self, settings: MeterSettings, frequency_hz: float, identity: str, commands: CustomCommands
    ) -> None:
        super().__init__(settings, frequency_hz, identity)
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
        return self.number(session, read, session.query(read))

    def zero(self, session: Session) -> None:
        for command in self.zero_commands:
            session.write(self._fill(command))
        session.query(self._fill(self._commands.zero_done), self.settings.zero_timeout_s)

    def _fill(self, command: str) -> str:
        values = {
            "frequency_hz": self.frequency_hz,
            "frequency_mhz": self.frequency_hz / 1e6,
            "frequency_ghz": self.frequency_hz / 1e9,
            "averages": self.settings.averages,
        }
        return re.sub(r"\{(\w+)\}", lambda match: f"{values[match[1]]:.12g}", command)


_KEYSIGHT = r"(keysight|agilent|hewlett)[^,]*,\s*"
_ROHDE = r"rohde[^,]*,\s*"
_FAMILIES: dict[type[Dialect], str] = {
    Keysight: _KEYSIGHT + r"(U20\d\d|L20\d\d|U848\d|E441[6-9]|N191\d)",
    # Sensors only: the NRP and NRP2 base units answer in another unit.
    Nrp: _ROHDE + r"NRP(-Z\d|\d+[A-Z])",
    Analyser: _KEYSIGHT + rf"(N90\d\d|E44[04]\d)|{_ROHDE}(FS[VWPUQL]|FP[LSC])",
}


def choose(settings: MeterSettings, frequency_hz: float, identity: str) -> Dialect:
    """The dialect that the site names, or else the one that the reply to *IDN? shows."""
    if settings.commands is not None:
        return Custom(settings, frequency_hz, identity, settings.commands)
    for family, pattern in _FAMILIES.items():
        recognised = settings.dialect == "auto" and re.match(pattern, identity, re.IGNORECASE)
        if recognised or settings.dialect == family.name:
            return family(settings, frequency_hz, identity)
    raise HardwareError(
        DEVICE,
        f"{identity[:80]!r} is not an instrument that qsirs knows",
        'Set meter.dialect to "keysight", "nrp" or "analyser" if it takes their commands, '
        "or give its own in [meter.commands].",
    )
