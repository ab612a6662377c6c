"""What a site file says of one panel's driver, and the options of each built-in kind."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from drivers.config import Section

NATIVE, GRBL, FEETECH, OPEN_SOURCE_RIS = "native", "grbl", "feetech", "opensourceris"
SERVO_COUNTS = 4096
# A servo's count wraps at its ends, so a target there could read as the other end.
_SERVO_MARGIN = 64


class NoOptions(Section):
    pass


class GrblOptions(Section):
    axes_per_board: int | None = Field(default=None, ge=1, le=9)
    board_steps_per_step: float = Field(default=1.0, ge=1, le=1024)
    names: tuple[Annotated[str, Field(min_length=1)], ...] = ()


class FeetechOptions(Section):
    ids: tuple[Annotated[int, Field(ge=0, le=253)], ...] = ()
    counts_per_step: float | None = Field(default=None, gt=0, le=SERVO_COUNTS)
    zero_count: int = Field(default=SERVO_COUNTS // 2, ge=0, lt=SERVO_COUNTS)
    tolerance_counts: int = Field(default=6, ge=0, le=512)
    max_moving: int = Field(default=16, ge=1, le=254)
    hold: bool = False

    def scale(self, steps_per_turn: float | None) -> float:
        """Counts to a step. Unless it is given, the servo turns its element directly."""
        return self.counts_per_step or (SERVO_COUNTS / steps_per_turn if steps_per_turn else 1.0)

    def travel_steps(self, steps_per_turn: float | None, takeup_steps: int) -> tuple[int, int]:
        scale, top = self.scale(steps_per_turn), SERVO_COUNTS - 1 - _SERVO_MARGIN
        low, high = ((count - self.zero_count) / scale for count in (_SERVO_MARGIN, top))
        return int(low) + takeup_steps, int(high)


class RisOptions(Section):
    serial_number: int | None = Field(default=None, ge=0, le=999)


OPTIONS: Mapping[str, type[Section]] = {
    NATIVE: NoOptions,
    GRBL: GrblOptions,
    FEETECH: FeetechOptions,
    OPEN_SOURCE_RIS: RisOptions,
}
BAUD = {FEETECH: 1_000_000}


@dataclass(frozen=True)
class PanelSpec:
    """`options` are those of its kind, or else the keywords of a user's class."""

    id: str
    motors: int
    driver: str
    links: tuple[str, ...]
    baud: int
    options: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    steps_per_turn: float | None = None
    timeout_s: float = 120.0
    tolerance_steps: int = 0
