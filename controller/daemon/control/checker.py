"""Reads the meters and judges the beam. Never moves a motor."""

from dataclasses import dataclass

from controller.daemon.config.loading import Beam
from controller.daemon.control.context import Context
from controller.daemon.control.drift import CONFIRMING
from controller.daemon.control.jury import Finding, Jury
from controller.daemon.control.verdicts import Verdict
from controller.station.results import Measurement
from drivers.errors import HardwareError

# Long enough for a passer-by to leave the path.
SECOND_READING_S = 5.0


@dataclass(frozen=True)
class Reading:
    time: float
    beam: Beam
    measurement: Measurement
    finding: Finding
    in_a_row: int
    """How many readings of this move have had this verdict in a row."""
    needed: int

    @property
    def verdict(self) -> Verdict:
        return self.finding.verdict

    @property
    def confirmed(self) -> bool:
        return self.in_a_row >= self.needed


class Checker:
    def __init__(self, context: Context) -> None:
        self._context, self._jury = context, Jury(context)
        self.latest: Reading | None = None
        self._asked_at: float | None = None
        self._misses = 0
        self.problems: dict[str, str] = {}
        """Why probes did not answer the latest time."""

    def forget(self) -> None:
        """Call before a move: what was read no longer tells of the surface."""
        self.latest = self._asked_at = None
        self._jury.forget()

    def due_in_s(self) -> float:
        context = self._context
        if not context.config.site.all_probes:
            return float("inf")
        now, due_at = context.clock.now(), self.due_at
        return 0.0 if due_at is None or now < (self._asked_at or 0) else due_at - now

    @property
    def due_at(self) -> float | None:
        """None if it is due at once."""
        if self._asked_at is None:
            return None
        every_s = self._context.config.settings.check_every_s
        return self._asked_at + (min(every_s, SECOND_READING_S) if self._in_doubt() else every_s)

    def _in_doubt(self) -> bool:
        """Whether another reading would raise or clear an alert, start a repair, or teach noise."""
        latest, memory = self.latest, self._context.memory
        if latest is None:
            return self._misses == 1
        if self._jury.warming_up:
            return True
        if latest.verdict == "changed":
            return not (latest.confirmed or memory.drifted)
        recovering = latest.verdict == "good" and latest.beam in (*memory.failing, memory.drifted)
        return not latest.confirmed and (latest.verdict in ("short", "silent") or recovering)

    async def read(self, beam: Beam) -> Reading | None:
        """None without a meter, or when none answers. That says nothing about the beam."""
        context, before = self._context, self.latest
        if not context.config.site.all_probes:
            return None
        # Any other failure leaves the reading due, so that its alert stands between readings.
        self._asked_at, asked_at = None, context.clock.now()
        try:
            with context.doing(context.activity):  # Or an end could pass for a meter's failure.
                measurement = await context.station.measure()
        except HardwareError as error:
            self.latest, self._asked_at = None, asked_at
            names = [probe.name for probe in context.config.site.all_probes]
            self.problems = dict.fromkeys(names, "no probe answered" if names[1:] else error.detail)
            self._miss(str(error))
            return None
        self._asked_at = asked_at
        self.problems = {name: why.detail for name, why in measurement.probe_problems.items()}
        heard = not all(each.below_floor for each in measurement.probes.values())
        if heard:
            context.memory.silence = "untested"
        finding = self._jury.weigh(measurement)
        # Several probes watch a shortfall as long as a change, to see whether it is the link's.
        changes = ("changed", "short") if self._jury.several else ("changed",)
        verdict = finding.verdict
        alike = changes if verdict in changes else (verdict,)
        in_a_row = before.in_a_row + 1 if before and before.verdict in alike else 1
        needed = CONFIRMING if verdict in changes else 2
        self.latest = Reading(asked_at, beam, measurement, finding, in_a_row, needed)
        if verdict in changes and self.latest.confirmed and self._jury.blame_link():
            self.latest = None
            return await self.read(beam)
        if verdict == "silent":
            self._miss("It sees only noise. Check the transmitter, the probe and their cables.")
        else:
            self._misses = 0
            # Outside the beam a dead transmitter goes unseen, so noise clears no alert.
            if heard:
                context.clear("meter")
        run = context.station.store.history.current
        if run and verdict == "short":
            run.outcome = "short"
        return self.latest

    def _miss(self, why: str) -> None:
        self._misses += 1
        if self._misses > 1:
            self._context.alert("meter", f"The meter cannot check the beam. {why}")
