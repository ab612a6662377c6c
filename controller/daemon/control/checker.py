"""Reads the meter and judges the beam. Never moves a motor."""

from dataclasses import dataclass
from typing import Literal

from controller.daemon.config.loading import Beam
from controller.daemon.config.settings import DaemonSettings
from controller.daemon.control.context import Context
from controller.daemon.control.drift import FEWEST_STEPS, Change, DriftWatch
from controller.station.results import Measurement
from drivers.errors import HardwareError

# Long enough for a passer-by to leave the path.
SECOND_READING_S = 5.0
Verdict = Literal["good", "marginal", "changed", "short", "outside", "silent"]
# Wrong phases seldom cost this much. A dead transmitter or sensor is the likelier cause.
VANISHED_DB = 35.0


def judge(reading: Measurement, settings: DaemonSettings, link_works: bool = False) -> Verdict:
    """Only "good" speaks for the beam. "changed" takes earlier readings, and is not given here."""
    loss_db, predicted_db = reading.loss_db, reading.predicted_db
    if loss_db is None or predicted_db is None:
        return "outside"
    if loss_db > settings.shortfall_db:
        vanished = reading.below_floor and predicted_db - reading.measured_db > VANISHED_DB
        return "silent" if vanished and not link_works else "short"
    if reading.outside_beam:
        return "outside"
    if reading.below_floor:
        return "silent"
    return "good" if loss_db <= settings.good_within_db else "marginal"


@dataclass(frozen=True)
class Reading:
    time: float
    beam: Beam
    measurement: Measurement
    verdict: Verdict
    change: Change | None
    in_a_row: int
    """How many readings of this move have had this verdict in a row."""

    @property
    def confirmed(self) -> bool:
        """A change may be small, so it takes enough readings to tell the meter's noise."""
        return self.in_a_row > (FEWEST_STEPS + 1 if self.verdict == "changed" else 1)


class Checker:
    def __init__(self, context: Context) -> None:
        self._context, self._drift = context, DriftWatch(context)
        self.latest: Reading | None = None
        self._asked_at: float | None = None
        self._misses = 0

    def forget(self) -> None:
        """Call before a move: what was read no longer tells of the surface."""
        self.latest = self._asked_at = None

    def due_in_s(self) -> float:
        context = self._context
        if context.config.site.meter is None:
            return float("inf")
        gone_s = None if self._asked_at is None else context.clock.now() - self._asked_at
        if gone_s is None or gone_s < 0:
            return 0.0
        every_s = context.config.settings.check_every_s
        return (min(every_s, SECOND_READING_S) if self._in_doubt() else every_s) - gone_s

    def _in_doubt(self) -> bool:
        """Whether a second reading would raise an alert, start a repair or clear an alert."""
        latest, memory = self.latest, self._context.memory
        if latest is None:
            return self._misses == 1
        if latest.verdict == "changed":
            return not (latest.confirmed or memory.drifted)
        recovering = latest.verdict == "good" and latest.beam in (*memory.failing, memory.drifted)
        return not latest.confirmed and (latest.verdict in ("short", "silent") or recovering)

    async def read(self, beam: Beam) -> Reading | None:
        """None without a meter, or when it fails. That says nothing about the beam."""
        context, before = self._context, self.latest
        if context.config.site.meter is None:
            return None
        # Any other failure leaves the reading due, so that its alert stands between readings.
        self._asked_at, asked_at = None, context.clock.now()
        try:
            with context.doing(context.activity):  # Or an end could pass for a meter's failure.
                measurement = await context.station.measure()
        except HardwareError as error:
            self.latest, self._asked_at = None, asked_at
            self._miss(str(error))
            return None
        self._asked_at = asked_at
        if not measurement.below_floor:
            context.memory.silence = "untested"
        verdict = judge(measurement, context.config.settings, context.memory.silence == "null")
        change = None if verdict in ("short", "silent") else self._change(measurement)
        verdict = "changed" if change and change.marked else verdict
        in_a_row = before.in_a_row + 1 if before and before.verdict == verdict else 1
        self.latest = Reading(asked_at, beam, measurement, verdict, change, in_a_row)
        if verdict == "silent":
            self._miss("It sees only noise. Check the transmitter, the probe and their cables.")
        else:
            self._misses = 0
            # Outside the beam a dead transmitter goes unseen, so noise clears no alert.
            if not measurement.below_floor:
                context.clear("meter")
        run = context.station.store.history.current
        if run and verdict == "short":
            run.outcome = "short"
        return self.latest

    def _change(self, measurement: Measurement) -> Change | None:
        """Until a shortfall is over, only the prediction counts."""
        memory = self._context.memory
        if memory.placed is None or memory.failing or memory.repairing == "shortfall":
            return None
        return self._drift.compare(memory.placed, measurement)

    def _miss(self, why: str) -> None:
        self._misses += 1
        if self._misses > 1:
            self._context.alert("meter", f"The meter cannot check the beam. {why}")
