"""What the command core needs from the board under it. Only type checkers import this."""

from typing import Protocol


class Motors(Protocol):
    """Runs motors in segments, so that the core has nothing to do between two events."""

    count: int
    max_moving: int
    max_speed: int
    coils: bytearray
    """The coil, 0 to 3, that each motor last stood on."""

    def run(self, motor: int, steps: int, speed: int, until: bool | None) -> None:
        """Start a segment. It ends early as soon as the home sensor reads `until`."""

    def pause(self, ms: int) -> None:
        """Start a wait, which ends like a segment of motor -1."""

    def finished(self) -> tuple[int, int, bool] | None:
        """One segment that has ended: motor, signed steps made, and whether `until` was met."""

    def progress(self) -> dict[int, int]:
        """The signed steps made so far in each segment that has not been reported finished."""

    def halt(self) -> None:
        """Drop every segment and wait, and turn all coils off."""


class Flash(Protocol):
    """One record that survives a power cut. A failed write raises OSError."""

    def load(self) -> bytes: ...

    def save(self, record: bytes) -> None: ...


class Pin(Protocol):
    def value(self, level: int) -> object: ...


class Spi(Protocol):
    def write(self, data: bytearray) -> object: ...

    def readinto(self, data: bytearray) -> object: ...


class Port(Protocol):
    """The board's link to the controller."""

    def serve(self) -> None:
        """Answer the requests that have arrived, and return at once if there are none."""
