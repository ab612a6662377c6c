"""Taking readings. A resumed run goes through its steps again, and the journal answers first."""

import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from controller.bench.measuring.turning import Turner
from controller.bench.setup import Bench
from controller.errors import RunError
from controller.files import stored
from controller.state.journal import BaseJournal, pack_steps, unpack_steps
from controller.station import Station
from controller.station.operator import Operator
from controller.station.sessions import silence
from controller.wording import count, describe_time
from drivers.elements import Steps
from drivers.errors import HardwareError
from drivers.meters import Reading

RANDOM, PATTERN = "elements", "pattern"
SILENT_READINGS = 6
# So many readings are taken again before a run resumes, and may differ by this share.
RETAKEN, MOST_CHANGE = 3, 0.4


@dataclass(frozen=True, eq=False)
class Sample:
    """With `start`, the motors came from there and did not take up their play."""

    stage: str
    sitting: int
    steps: Steps
    start: Steps | None
    turned_deg: float
    heard: dict[str, Reading]
    motor_s: float


class Journal(BaseJournal[Sample]):
    format = stored.BENCH_JOURNAL

    def encode(self, entry: Sample) -> stored.Record:
        heard = {
            name: [
                x.power_w,
                x.floor_dbm,
                *(() if x.field is None else (x.field.real, x.field.imag)),
            ]
            for name, x in entry.heard.items()
        }
        start = None if entry.start is None else pack_steps(entry.start)
        return vars(entry) | {"steps": pack_steps(entry.steps), "start": start, "heard": heard}

    def decode(self, record: stored.Record) -> Sample:
        heard = {
            name: Reading(power_w, floor_dbm, complex(*field) if field else None)
            for name, (power_w, floor_dbm, *field) in record["heard"].items()
        }
        steps = unpack_steps(record["steps"]).astype(np.int64)
        start = unpack_steps(record["start"]).astype(np.int64) if record["start"] else None
        turned_deg, motor_s = record["turned_deg"], record["motor_s"]
        return Sample(record["stage"], record["sitting"], steps, start, turned_deg, heard, motor_s)


class Recorder:
    """`probes` are read together. The first must answer, and any other is dropped if it fails."""

    def __init__(
        self,
        station: Station,
        bench: Bench,
        operator: Operator,
        turner: Turner | None,
        journal: Journal,
        recalled: list[Sample],
        probes: list[str],
    ) -> None:
        self.station, self.bench, self.operator, self.turner = station, bench, operator, turner
        self.journal, self.probes, self.expected = journal, probes, 0
        self.samples: list[Sample] = []
        self._recalled = deque(recalled)
        self._sitting = recalled[-1].sitting + 1 if recalled else 0
        self._took_s: deque[float] = deque(maxlen=50)
        journal.begin(recalled)

    def expect(self, more: int, why: str) -> None:
        """Readings that the forecast did not have."""
        self.expected += more
        if not self._recalled:
            self.operator.tell(f"{count(more, 'more reading')}, {why}.")

    async def check_unchanged(self) -> None:
        """Raises if the bench no longer reads as it did when the run broke off."""
        stage = RANDOM if "elements" in self.bench.parts else PATTERN
        earlier = [each for each in self._recalled if each.stage == stage][-4 * RETAKEN :]
        earlier = sorted(earlier, key=lambda each: abs(self.value(each)))[-RETAKEN:]
        if not (earlier := [x for x in earlier if not self.reading(x).below_floor]):
            return
        again = [await self._measure(x.stage, x.steps, None, x.turned_deg) for x in earlier]
        if all(self.reading(each).below_floor for each in again):
            raise RunError(*silence(self.reading(again[0]).floor_dbm))
        then, now = (np.array([self.value(x) for x in each]) for each in (earlier, again))
        if np.linalg.norm(now - then) > MOST_CHANGE * np.linalg.norm(then):
            remedy = "Put the panel and the antennas back, or start afresh with --restart."
            raise RunError("the bench no longer reads as it did in the unfinished run", remedy)

    async def take(
        self, stage: str, steps: Steps, start: Steps | None = None, turned_deg: float = 0.0
    ) -> Sample:
        if self._recalled and self._recalled[0].stage == stage:
            self.samples.append(self._recalled.popleft())
            return self.samples[-1]
        if self._recalled:  # The run has taken another course, as when a motor has jammed since.
            self._recalled.clear()
            self.journal.begin(self.samples)
        started_s = time.monotonic()
        self.samples.append(sample := await self._measure(stage, steps, start, turned_deg))
        self.journal.add(sample)
        self._took_s.append(time.monotonic() - started_s)
        self._check_alive()
        done, total = len(self.samples), max(self.expected, len(self.samples))
        left = describe_time((total - done) * float(np.median(self._took_s)))
        self.operator.progress(done / total, f"reading {done} of {total} ({stage}), {left} left")
        return sample

    async def exercise(self, stops: list[Steps]) -> None:
        """Moves without a reading."""
        for steps in () if self._recalled else stops:
            await self._approach(steps)

    async def home(self) -> None:
        if not self._recalled:
            await self.station.home([self.bench.panel.id])

    def reading(self, sample: Sample) -> Reading:
        return sample.heard[self.bench.probe.name]

    def value(self, sample: Sample, probe: int = 0) -> complex:
        """The field as the root of a gain, or its size from a meter without phase."""
        heard_by = self.bench.site.all_probes[probe]
        reading = sample.heard[heard_by.name]
        field = max(reading.power_w, 0) ** 0.5 if reading.field is None else reading.field
        return complex(field * 10 ** ((30 - self.bench.site.budget_dbm(heard_by)) / 20))

    async def _measure(
        self, stage: str, steps: Steps, start: Steps | None, turned_deg: float
    ) -> Sample:
        if self.turner:
            turned_deg = await self.turner.turn(turned_deg)
        motor_s = await self._approach(steps if start is None else start)
        if start is not None:
            motor_s += (await self.station.move_loosely({self.bench.panel.id: steps})).motor_s
        readings = await self.station.read_all(self.probes)
        if isinstance(failure := readings[self.bench.probe.name], HardwareError):
            raise failure
        heard = {name: x for name, x in readings.items() if isinstance(x, Reading)}
        for name in readings.keys() - heard.keys():
            self.operator.tell(f"Probe {name} is left out: {readings[name]}")
        self.probes = list(heard)
        return Sample(stage, self._sitting, steps, start, turned_deg, heard, motor_s)

    async def _approach(self, steps: Steps) -> float:
        """From below, since the site's take-up may not cover a backlash that is still unknown."""
        bench, name, motor_s = self.bench, self.bench.panel.id, 0.0
        more = bench.run_up_steps - bench.site.motion.takeup_steps * (bench.limits[0] == -np.inf)
        backward = steps < self.station.positions.get(name, steps + 1)
        backward[list(self.station.faults().stuck.get(name, ()))] = False
        if more > 0 and backward.any():
            below = np.maximum(steps - more * backward, bench.limits[0]).astype(np.int64)
            motor_s = (await self.station.move({name: below})).motor_s
        return motor_s + (await self.station.move({name: steps})).motor_s

    def _check_alive(self) -> None:
        """Only a pattern has so many nulls in a row."""
        last = [x for x in self.samples[-SILENT_READINGS:] if x.stage != PATTERN]
        if len(last) == SILENT_READINGS and all(self.reading(x).below_floor for x in last):
            del self.samples[-SILENT_READINGS:]
            self.journal.begin(self.samples)
            raise RunError(*silence(self.reading(last[-1]).floor_dbm))
