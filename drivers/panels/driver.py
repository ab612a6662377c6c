"""What every kind of panel offers, says of itself, and may fail with."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from drivers.errors import HardwareError
from drivers.panels.motion import Motion

PANEL_ID_PATTERN = r"^[A-Za-z0-9_.-]{1,32}$"
"""An id stands in protocol lines and MQTT topics as it is."""

State = Literal["unhomed", "homing", "idle", "moving"]


@dataclass(frozen=True)
class Identity:
    firmware: str
    motors: int
    max_moving: int
    max_speed_steps_per_s: int


@dataclass(frozen=True)
class Status:
    state: State
    identity: Identity
    stopped: bool
    """The last move or homing was cut short by a stop."""
    staged: bool
    """It holds targets whose commit may still be on its way. The next move or stop voids that."""
    faults: Mapping[int, str]
    """Why each faulty motor failed its last homing. Moves leave these motors out."""
    positions: tuple[int, ...] | None = field(repr=False)
    """Steps from home of each motor, 0 for a faulty one. None unless the panel is homed."""
    verified: bool = True
    """Whether the device reports them. If not, they are where it was last sent."""
    known: bool = True
    """If not, they only serve as the start of the next move, which has absolute targets."""
    trouble: str = ""
    """Why a panel that needs no homing has no positions."""

    @property
    def homed(self) -> bool:
        return self.state in ("idle", "moving")


@dataclass(frozen=True)
class Finding:
    """How a panel did on one rule of its protocol."""

    name: str
    passed: bool
    detail: str
    verified: bool = True
    """False for a rule that the driver has no means to confirm."""


class PanelDriver(Protocol):
    """One panel's motors. Positions and targets are steps from home, in motor order.

    It connects when first used, and again after any loss. Every failure is a HardwareError.
    """

    id: str
    homes: bool
    """Whether it has to find its zero. One that does not is never "unhomed", nor told to home."""
    finds_home: bool = True
    """Whether its homing looks for a sensor. If not, it only goes to where it counts zero."""
    measures_position: bool
    """Whether positions come from a sensor. Counted steps cannot show a jam."""

    def recall(self, positions: Sequence[int] | None, stuck: Collection[int]) -> None:
        """What the site has on record, for a device that does not keep it. Needs the lock."""

    async def status(self) -> Status: ...

    async def zero_here(self) -> None:
        """Take the place where the motors stand as home."""
        cause = "its driver cannot take a place as home"
        raise HardwareError(f"panel {self.id}", cause, "Leave out --here, which is for GRBL.")

    async def home(self, motion: Motion, stopped: Callable[[], bool] = lambda: False) -> None:
        """Start homing, unless `stopped` says so at the last moment. `wait` tells the outcome."""

    async def stage(self, targets: Sequence[int], motion: Motion) -> None:
        """Hand over one absolute target for each motor. Nothing moves before `commit`."""

    async def commit(self) -> None:
        """Start the staged move. Raises StoppedError if any stop came since `stage` began."""

    async def wait(self) -> Status:
        """Wait until the panel is at rest and settled.

        After this driver's `commit` or `home`, it returns only if that job ran to its end, and
        raises StoppedError or RestartedError otherwise. Faulty motors are in the status.
        """

    async def stop(self) -> None:
        """Halt the motors, ahead of any other request. Positions stay known, except in homing."""

    async def check_conformance(
        self, motion: Motion | None = None, stopped: Callable[[], bool] = lambda: False
    ) -> list[Finding]:
        """Test the panel against its protocol, with one finding for each rule that was tried.

        Without `motion` no command that could move a motor is sent. With it, the panel is homed,
        moved and left at home, provided that it has passed all the other rules. No rule of motion
        begins once `stopped` says so. Raises if the panel is absent, another one, or moving.
        """

    async def close(self) -> None: ...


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


class UnverifiedError(HardwareError):
    """The driver has no means to confirm this."""
