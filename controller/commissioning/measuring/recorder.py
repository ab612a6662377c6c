"""Taking readings: the only part of commissioning that moves the surface."""

import asyncio
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from controller.calibration import Calibration
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.journal import Journal
from controller.commissioning.settings import Plan
from controller.errors import RunError
from controller.station import Station
from controller.station.motors.mapping import panel_targets
from controller.station.operator import Operator
from controller.wording import describe_time
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Point

# While the panels point at the probe, this many readings in a row cannot all be nulls.
SILENT_READINGS = 6
GUESSING = "handedness"
VERIFYING = ("verifying", "before", "after")

Arguments = ParamSpec("Arguments")
T = TypeVar("T")


class RefusedError(RunError):
    """The readings cannot support a calibration, so resuming the run would not help."""


def silence(floor_dbm: float) -> tuple[str, str]:
    """The problem and its remedy."""
    return (
        f"no signal: the meter reads only its noise floor ({floor_dbm:.0f} dBm)",
        "Switch the transmitter on, and check its frequency and the probe's cable.",
    )


class Recorder:
    """Hands out the readings in `recalled` again before it takes new ones.

    A run makes the same choices from the same readings, so that is all it takes to resume one.
    """

    def __init__(
        self,
        station: Station,
        scene: Scene,
        plan: Plan,
        operator: Operator,
        journal: Journal,
        recalled: list[Sample],
        seed: int,
    ) -> None:
        self.station, self.scene, self.plan, self.operator = station, scene, plan, operator
        self.rng = np.random.default_rng(seed)
        self.samples: list[Sample] = []
        self.journal, self._recalled = journal, recalled
        self._sitting = recalled[-1].sitting + 1 if recalled else 0
        self._probe: Point | None = None
        self._took_s: list[float] = []
        journal.begin(recalled)

    def at(self, position: int) -> list[Sample]:
        return [sample for sample in self.samples if sample.position == position]

    def room(self, wanted: int) -> int:
        """How many of these further readings the first position can afford."""
        return max(min(wanted, self.plan.first_limit - len(self.samples)), 0)

    async def take(
        self, stage: str, draft: Calibration, position: int, phases_deg: Floats
    ) -> list[Sample]:
        """One reading for each configuration, driven as the draft says the panels are mounted."""
        first = len(self.samples)
        for configuration in phases_deg:
            sample = self._recall(stage, position)
            if sample is None:
                sample = await self._measure(stage, draft, position, configuration)
                self.journal.add(sample)
            self.samples.append(sample)
            self._check_alive()
            self._show_progress(stage)
        return self.samples[first:]

    def _show_progress(self, stage: str) -> None:
        done = len(self.samples)
        verified = sum(sample.stage in VERIFYING for sample in self.samples)
        total = max(self.plan.total, done + self.plan.verify - verified)
        note = f"reading {done} of {total} ({stage})"
        if self._took_s:
            note += f", {describe_time((total - done) * float(np.median(self._took_s)))} left"
        self.operator.progress(done / total, note)

    def _recall(self, stage: str, position: int) -> Sample | None:
        if len(self.samples) >= len(self._recalled):
            return None
        sample = self._recalled[len(self.samples)]
        if (sample.stage, sample.position) == (stage, position):
            return sample
        self._recalled = []
        self.journal.begin(self.samples)
        return None

    async def _measure(
        self, stage: str, draft: Calibration, position: int, phases_deg: Floats
    ) -> Sample:
        site, point = self.scene.site, draft.spots[position].point
        assert site.probe is not None
        if len(draft.spots) > 1 and point != self._probe and self.operator.move_probe:
            await self.operator.move_probe(point)
            self._probe = point
        known = self.station.positions
        standing = {panel: known[panel] for panel in self.scene.working}
        targets = panel_targets(draft.mounted(site), phases_deg, standing)
        started_s = time.monotonic()
        move = await self.station.move(targets)
        reading = await self.station.read()
        self._took_s.append(time.monotonic() - started_s)
        budget = site.budget_dbm(site.probe.moved_to(point))
        floor_gain = 10 ** ((reading.floor_dbm - budget) / 10)
        gain = reading.power_w * 10 ** ((30 - budget) / 10)
        return Sample(
            stage,
            position,
            self._sitting,
            targets,
            reading.power_dbm,
            gain,
            floor_gain,
            move.motor_s,
        )

    def _check_alive(self) -> None:
        last = self.samples[-SILENT_READINGS:]
        if (
            sum(sample.below_floor and sample.stage != GUESSING for sample in last)
            == SILENT_READINGS
        ):
            self.journal.begin(self.samples[:-SILENT_READINGS])
            raise RunError(*silence(last[-1].power_dbm))


async def compute(
    work: Callable[Arguments, T], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> T:
    """Off the event loop, so that links stay alive and a stop is heard."""

    def alone() -> T:
        # The matrices are small, and BLAS threads would spend longer waiting than working.
        with threadpool_limits(1):
            return work(*args, **kwargs)

    return await asyncio.to_thread(alone)
