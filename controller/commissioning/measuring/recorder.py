"""Taking readings: the only part of commissioning that moves the surface."""

import time
from collections import Counter

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting.estimate import Evidence
from controller.commissioning.fitting.samples import DIFFUSE, Heard, Sample
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.journal import Journal
from controller.commissioning.settings import Plan
from controller.errors import RunError
from controller.site import Site
from controller.station import Station
from controller.station.motors.mapping import home_positions, panel_targets
from controller.station.operator import Operator
from controller.station.sessions import silence
from controller.wording import count, describe_time
from drivers.errors import HardwareError
from optimizer.model.arrays import Floats

# While the panels point at the probe, this many readings in a row cannot all be nulls.
SILENT_READINGS = 6
# A probe that fails so often in a row is left out.
MOST_MISSES = 2
SEEKING, FURTHER = "seeking the source", "further position"
VERIFYING = ("verifying", "before", "after")


class Recorder:
    """The first probe is carried to the scene's first `positions` spots, and the others stand.

    `samples` starts with those of an unfinished run. Each stage takes only what it still lacks.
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
        self.journal, self.samples = journal, list(recalled)
        self.rng = np.random.default_rng([seed, len(recalled)] if recalled else seed)
        self.positions, self.expected = plan.visits + 1, plan.total
        self.left_out: dict[str, str] = {}
        """Why, by the probe's name."""
        self._sitting = recalled[-1].sitting + 1 if recalled else 0
        self._position: int | None = None
        self._misses: Counter[str] = Counter()
        self._took_s: list[float] = []
        journal.begin(recalled)

    def spots(self, position: int | None = None) -> list[int]:
        """Those that are read while the first probe is at this position, or at any."""
        carried = range(self.positions) if position is None else [position]
        every = [*carried, *range(self.positions, len(self.scene.spots))]
        return [spot for spot in every if self.scene.spots[spot].name not in self.left_out]

    def evidence(self, position: int | None = 0) -> Evidence:
        return Evidence(self.scene, tuple(self.samples), self.spots(position), self.plan.refreshes)

    def count(self, *stages: str) -> int:
        return sum(sample.stage in stages for sample in self.samples)

    def room(self, wanted: int) -> int:
        """How many of these further readings the first position can afford."""
        return max(min(wanted, self.plan.first_limit - len(self.samples) + self.count(FURTHER)), 0)

    def expect(self, more: int, why: str) -> None:
        """Readings that the forecast did not have."""
        if more:
            self.expected += more
            self.operator.tell(f"{count(more, 'more reading')}, {why}.")

    def leave_out(self, name: str, why: str) -> None:
        self.left_out[name] = why
        self.operator.tell(f"Probe {name} is left out: {why}")

    async def take(
        self, stage: str, mounting: Calibration, position: int, phases_deg: Floats
    ) -> list[Sample]:
        """One move for each configuration, driven as `mounting` says that the panels hang."""
        first, mounted = len(self.samples), mounting.mounted(self.scene.site)
        for configuration in phases_deg:
            self.samples.append(await self._measure(stage, mounted, position, configuration))
            self.journal.add(self.samples[-1])
            self._check_alive()
            self._show_progress(stage)
        return self.samples[first:]

    def _show_progress(self, stage: str) -> None:
        done = len(self.samples)
        checked = sum(s.stage in VERIFYING and s.sitting == self._sitting for s in self.samples)
        total = max(self.expected, done + self.plan.verify - checked)
        note = f"reading {done} of {total} ({stage})"
        if self._took_s:
            note += f", {describe_time((total - done) * float(np.median(self._took_s)))} left"
        self.operator.progress(done / total, note)

    async def _measure(
        self, stage: str, mounted: Site, position: int, phases_deg: Floats
    ) -> Sample:
        if self.positions > 1 and position != self._position and self.operator.move_probe:
            await self.operator.move_probe(self.scene.spots[position].point)
            self._position = position
        known = home_positions(mounted) | self.station.positions
        targets = panel_targets(
            mounted, phases_deg, {panel: known[panel] for panel in self.scene.working}
        )
        started_s = time.monotonic()
        move = await self.station.move(targets)
        heard = await self._read(self.spots(position))
        self._took_s.append(time.monotonic() - started_s)
        steps = {panel: each.astype(np.int32) for panel, each in targets.items()}
        return Sample(stage, self._sitting, steps, heard, move.motor_s)

    async def _read(self, spots: list[int]) -> dict[int, Heard]:
        """Raises if no probe answers, which leaves the run to be resumed."""
        probes, heard = {spot: self.scene.spots[spot] for spot in spots}, {}
        readings = await self.station.read_all([probe.name for probe in probes.values()])
        failures = [each for each in readings.values() if isinstance(each, HardwareError)]
        if len(failures) == len(readings):
            raise failures[0]
        for spot, probe in probes.items():
            if isinstance(reading := readings[probe.name], HardwareError):
                self._misses[probe.name] += 1
                if self._misses[probe.name] == MOST_MISSES:
                    self.leave_out(probe.name, str(reading))
                continue
            self._misses[probe.name], budget_dbm = 0, self.scene.site.budget_dbm(probe)
            gain = reading.power_w * 10 ** ((30 - budget_dbm) / 10)
            heard[spot] = Heard(
                reading.power_dbm, gain, 10 ** ((reading.floor_dbm - budget_dbm) / 10)
            )
        return heard

    def _check_alive(self) -> None:
        last = [s for s in self.samples[-SILENT_READINGS:] if s.stage not in (SEEKING, DIFFUSE)]
        heard = [each for sample in last for each in sample.heard.values()]
        if len(last) == SILENT_READINGS and all(each.below_floor for each in heard):
            self.journal.begin(self.samples[:-SILENT_READINGS])
            raise RunError(*silence(heard[-1].power_dbm))
