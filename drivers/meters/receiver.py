"""What every kind of receiver offers."""

import math
from dataclasses import dataclass
from typing import Protocol

DEVICE = "meter"


@dataclass(frozen=True)
class Reading:
    """Power at the receiver's input. Near the noise floor `power_w` may be zero or negative."""

    power_w: float
    floor_dbm: float
    field: complex | None = None
    """In √W, from a receiver that measures phase."""

    @property
    def below_floor(self) -> bool:
        return self.power_w <= watts(self.floor_dbm)

    @property
    def power_dbm(self) -> float:
        """Below the noise floor this is the floor, an upper bound."""
        return self.floor_dbm if self.below_floor else 10 * math.log10(self.power_w) + 30


class Receiver(Protocol):
    """Blocking, and safe to call from any thread. Every failure is a HardwareError.

    It connects when first used, and again after any loss.
    """

    @property
    def identity(self) -> str:
        """What it calls itself, or nothing before the first connection."""

    @property
    def caution(self) -> str:
        """What its readings take for granted, if that is easily untrue."""

    @property
    def can_zero(self) -> bool: ...

    @property
    def zero_needs_rf_off(self) -> bool:
        """Whether someone must switch the transmitter off before `zero`."""

    def open(self) -> None:
        """Connect now, so that a failure shows before anything moves."""

    def zero(self) -> None:
        """Does nothing on a receiver that has no zero."""

    def read(self) -> Reading:
        """A reading that begins now, never an earlier one. Call it once the motors have settled."""

    def close(self) -> None: ...


def watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)
