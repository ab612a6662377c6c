"""The product's commissioning on the simulator's field and meter, without links and motors."""

import asyncio
import time

import numpy as np

from controller.commissioning import Operator
from controller.commissioning.fitting.parameters import first_draft
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.journal import Journal
from controller.commissioning.measuring.recorder import Recorder
from controller.commissioning.procedures import positions
from controller.commissioning.procedures.full import calibrate
from controller.commissioning.procedures.run import conclude
from controller.commissioning.settings import Plan, read_settings
from controller.simulated.drawing import draw
from controller.station.fitting import Faults
from controller.station.motors.mapping import Move, home_positions
from drivers.meters import Reading
from simulators.meter.sensor import Sensor
from simulators.radio.geometry import Antenna
from simulators.world import World

FLOOR_DBM = -90.0


class Unwired:
    """What a Recorder needs of a Station. `simulating_s` is the time that its readings took."""

    def __init__(self, site, flaws):
        self.site, self.world, self.positions = site, World(draw(site), flaws), home_positions(site)
        random, turn = flaws.random("unwired"), site.element.steps_per_turn
        motors = {panel.id: panel.placement.motors for panel in site.panels}
        self.working = {k: random.random(n) > flaws.stuck_percent / 100 for k, n in motors.items()}
        self._stuck_at = {panel: random.uniform(0, turn, count) for panel, count in motors.items()}
        self._sensors, self.simulating_s = {}, 0.0
        for seed, name in enumerate(self.world.probes, 1000 * flaws.seed):
            self._sensors[name] = sensor = Sensor(
                lambda name=name: self.world.received_w(self.shafts(), name),
                FLOOR_DBM,
                flaws.noise_db,
                flaws.drift_db,
                seed,
            )
            sensor.zero(isolated=True)

    def shafts(self):
        return {
            k: np.where(on, self.positions[k], self._stuck_at[k]) for k, on in self.working.items()
        }

    def faults(self):
        return Faults({k: tuple(np.flatnonzero(~on).tolist()) for k, on in self.working.items()})

    async def move(self, targets):
        self.positions |= targets
        return Move()

    async def read_all(self, names):
        started_s = time.perf_counter()
        readings = {name: Reading(self._sensors[name].sample_w(), FLOOR_DBM) for name in names}
        self.simulating_s += time.perf_counter() - started_s
        return readings

    async def move_probe(self, point):
        self.world.place_probe(Antenna(**vars(point), gain_db=self.world.probe.gain_db))

    def commission(self, seed, further=()):
        """The result, and the number of readings that was forecast."""
        site, settings = self.site, read_settings(self.site)
        scene = Scene(site, settings, positions.spots(site, further), self.working)
        plan = Plan.full(site, settings, 1 + len(further))
        journal = Journal(site.path.with_name("readings.jsonl"), {})
        hands = Operator(move_probe=self.move_probe)
        recorder = Recorder(self, scene, plan, hands, journal, [], seed)
        return asyncio.run(conclude(recorder, {}, calibrate, first_draft(scene), False)), plan.total
