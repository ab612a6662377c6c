"""What a station hands back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.site.schema import LONE_PROBE
from controller.station.expectation import Expected
from controller.station.motors.fleet import PanelState
from controller.station.motors.mapping import Move
from drivers.errors import HardwareError
from optimizer.model.arrays import Floats
from optimizer.results import Score

# A probe predicted this far under the beam's level stands outside the beam.
OUTSIDE_DB = 8.0


@dataclass(frozen=True)
class Status:
    panels: Mapping[str, PanelState]
    off_target: tuple[str, ...]
    """Panels that are not known to stand where the latest move sent them."""


@dataclass(frozen=True)
class StuckMotor:
    panel: str
    motor: int
    column: int
    row: int
    cause: str


@dataclass(frozen=True)
class Homed:
    panels: tuple[str, ...]
    stuck: tuple[StuckMotor, ...]
    unverified: tuple[str, ...] = ()


@dataclass(frozen=True)
class Applied:
    design: str
    move: Move
    score: Score
    """What the surface should deliver, as far as its errors are known."""
    reoptimized: bool = False
    shift_deg: float = 0.0
    """The phase added to every element to cut travel."""
    calibration: int | None = None
    stuck_motors: int = 0
    without: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    expected: Expected | None = None
    """The range of those figures that the calibration's uncertainty leaves."""

    def summary(self) -> dict[str, object]:
        """Flat, for JSON."""
        move, score = self.move, self.score
        return {key: value for key, value in vars(self).items() if key not in ("move", "score")} | {
            "gain_db": score.gain_db,
            "gap_db": score.gap_db,
            "gap_met": score.gap_met,
            "p5_dbm": score.p5_dbm,
            "target_met": score.target_met,
            "panels": move.panels,
            "motors": move.motors,
            "travel_steps": move.travel_steps,
            "motor_s": move.motor_s,
            "unverified": move.unverified,
        }


@dataclass(frozen=True, eq=False)
class PhasesSet:
    move: Move
    phases_deg: Floats = field(repr=False)
    """What each element reached, on the terms of the request. NaN where that is unknown."""
    error_deg: float
    """The largest difference between those and the request."""
    calibration: int | None = None
    stuck_motors: int = 0
    without: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Measurement:
    """Of the first probe that answered. Gains include the source antenna's, as a design's do."""

    power_dbm: float
    measured_db: float
    below_floor: bool
    """The meter saw only noise, so the two figures above are upper bounds."""
    predicted_db: float | None
    """None if no element's phase is known."""
    design: str | None = None
    beam_db: float | None = None
    """The least gain of the design in force. Without one, that of a beam focused on the probe."""
    calibration: int | None = None
    panel_problems: Mapping[str, HardwareError] = field(default_factory=dict)
    """Panels that are silent, not homed or off the design, unless its move left them out."""
    probe: str = LONE_PROBE
    """The name of the probe that these figures are of."""
    probes: Mapping[str, Measurement] = field(default_factory=dict, repr=False)
    """Every probe that answered, by name, in the order of the site file."""
    probe_problems: Mapping[str, HardwareError] = field(default_factory=dict)
    """The probes that did not, and why."""

    @property
    def outside_beam(self) -> bool:
        """Whether the probe gets too little of the beam to prove it."""
        if self.predicted_db is None or self.beam_db is None:
            return True
        return self.predicted_db < self.beam_db - OUTSIDE_DB

    @property
    def loss_db(self) -> float | None:
        """How much of the beam is missing. Inside the beam that is predicted less measured.

        Errors add a stray field of much the same size everywhere, which in a sidelobe is worth
        tens of dB. So the missing field is taken as a share of the beam's, not of the probe's.
        """
        if self.predicted_db is None:
            return None
        beam_db = max(self.predicted_db, self.beam_db or -math.inf)
        predicted, measured = (
            10 ** ((x - beam_db) / 20) for x in (self.predicted_db, self.measured_db)
        )
        return -20 * math.log10(max(1 - predicted + measured, 1e-9))
