"""What the meter's driver needs to know of a family of instruments."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.meters.session import DEVICE, LinkError, Session
from drivers.meters.settings import MeterSettings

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
