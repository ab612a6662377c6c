"""What every kind of panel offers, says of itself, and may fail with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from drivers.errors import HardwareError

PANEL_ID_PATTERN = r"^[A-Za-z0-9_.-]{1,32}$"
"""An id stands in protocol lines and MQTT topics as it is."""

State = Literal["unhomed", "homing", "idle", "moving"]


@dataclass(frozen=True)
class Identity:
    id: str
    protocol: int
    firmware: str
    boot_id: str
    motors: int
    max_moving: int
    max_speed_steps_per_s: int


@dataclass(frozen=True)
class Status:
    state: State
    boot_id: str
    uptime_s: int
    left_s: float
    """The panel's estimate of the time until it is at rest."""
    stopped: bool
    """The last move or homing was cut short by a stop."""
    staged: bool
    """It holds targets whose commit may still be on its way. The next move or stop voids that."""
    faults: Mapping[int, str]
    """Why each faulty motor failed its last homing. Moves leave these motors out."""
    positions: tuple[int, ...] | None = field(repr=False)
    """Steps from home of each motor, 0 for a faulty one. None unless the panel is homed."""

    @property
    def homed(self) -> bool:
        return self.state in ("idle", "moving")

    @property
    def busy(self) -> bool:
        return self.state in ("homing", "moving")


class UnreachableError(HardwareError):
    """No valid answer came. A move that was committed may still be running."""


class IdentityError(HardwareError):
    """Another panel answers on this link."""


class NotHomedError(HardwareError):
    """The panel does not know where its motors stand."""


class RestartedError(HardwareError):
    """The panel booted again in the middle of an operation. Its status tells if it needs homing."""


class StoppedError(HardwareError):
    """A stop, or another controller's command, overtook this operation."""
