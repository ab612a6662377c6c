"""Exchanged neighbours on the default imperfect rig, over many seeds.

python -m tests.benchmarks.exchanges [--seeds 96] [--first 0] [--gain-spread-db 0] [--positions 1]

The procedure is the product's, and the field and the meter's noise are the simulator's. The links
and the motors are left out, which makes a run ten times quicker. Seeds take the pairs in turn.
"""

import argparse
import asyncio
import tempfile
from collections import Counter
from types import SimpleNamespace

import numpy as np

from controller.commissioning import Operator, second_position
from controller.commissioning.fitting import exchange
from controller.commissioning.fitting.parameters import as_written
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.journal import Journal
from controller.commissioning.measuring.recorder import Recorder
from controller.commissioning.procedures.full import calibrate
from controller.commissioning.report.findings import findings
from controller.commissioning.settings import Plan, read_settings
from controller.simulated import write_site
from controller.simulated.drawing import draw
from controller.site import load_site
from controller.station.motors.mapping import home_positions
from controller.wording import aligned
from drivers.meters import Reading
from simulators.flaws import Flaws
from simulators.meter.sensor import Sensor
from simulators.radio.geometry import Antenna
from simulators.world import World

FLOOR_DBM = -60.0
PAIRS = {
    "none": [()],
    "side by side": [(f"P{n}", f"P{n + 1}") for n in range(1, 16) if n % 4],
    "one above the other": [(f"P{n}", f"P{n + 4}") for n in range(1, 13)],
}
OUTCOMES = ["right", "doubt", "other doubt", "unsettled", "missed", "false"]


class Unwired:
    """What a Recorder needs of a Station, straight from the simulator's world."""

    def __init__(self, site, flaws, gain_spread_db):
        self.world, self.positions = World(draw(site), flaws), home_positions(site)
        random, turn = flaws.random("unwired"), site.element.steps_per_turn
        self.working, self._stuck_at = {}, {}
        self._gains = np.ones(site.aperture.shape)
        for panel in site.panels:
            self.working[panel.id] = (
                random.random(panel.placement.motors) > flaws.stuck_percent / 100
            )
            self._stuck_at[panel.id] = random.uniform(0, turn, panel.placement.motors)
            self._gains[panel.placement.area] = 10 ** (random.normal(0, gain_spread_db) / 20)
        reflections = self.world.reflections
        self.world.reflections = lambda shafts: reflections(shafts) * self._gains
        self._sensor = Sensor(
            self._received_w, FLOOR_DBM, flaws.noise_db, flaws.drift_db, flaws.seed
        )
        self._sensor.zero(isolated=True)

    def _received_w(self):
        shafts = {
            k: np.where(on, self.positions[k], self._stuck_at[k]) for k, on in self.working.items()
        }
        return self.world.received_w(shafts)

    async def move(self, targets):
        self.positions |= targets
        return SimpleNamespace(motor_s=0.0)

    async def read(self):
        return Reading(self._sensor.sample_w(), FLOOR_DBM)

    async def move_probe(self, point):
        self.world.place_probe(Antenna(**vars(point), gain_db=self.world.drawing.probe.gain_db))


def trial(site, pair, seed, options):
    """The outcome, whether any exchange stayed open, and the number of readings."""
    flaws = Flaws(imperfect=True, seed=seed, exchanged=[pair] if pair else [])
    rig, settings = Unwired(site, flaws, options.gain_spread_db), read_settings(site)
    points = [second_position(site)] * (options.positions - 1) + [site.probe.point]
    scene, plan = Scene(site, settings, rig.working), Plan.full(site, settings, len(points))
    journal = Journal(site.path.with_name("readings.jsonl"), {})
    recorder = Recorder(rig, scene, plan, Operator(move_probe=rig.move_probe), journal, [], seed)
    found = asyncio.run(calibrate(recorder, as_written(site, points)))
    rivals = exchange.rivals(scene, found, recorder.samples)
    said = {(each.kind, frozenset(each.panels)) for each in findings(scene, found, rivals)}
    truth = frozenset(pair)
    if said == ({("exchanged", truth)} if pair else set()):
        outcome = "right"
    elif ("doubt", truth) in said:
        outcome = "doubt"
    elif pair and any(kind == "doubt" for kind, _ in said):
        outcome = "other doubt"
    elif said:
        outcome = "false"
    else:
        outcome = "unsettled" if any(set(rival.moves) == truth for rival in rivals) else "missed"
    return outcome, len(rivals), len(recorder.samples) + plan.verify


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=96, help="how many, for each row")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--gain-spread-db", type=float, default=0.0, help="rms, between panels")
    parser.add_argument("--positions", type=int, choices=(1, 2), default=1, help="of the probe")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    rows = [["exchanged", *OUTCOMES, "none open", "median open", "mean readings", "most"]]
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(write_site(folder, shape=(48, 48), panel_shape=(12, 12)))
        for name, pairs in PAIRS.items():
            trials = [trial(site, pairs[seed % len(pairs)], seed, options) for seed in seeds]
            outcomes, left, readings = zip(*trials, strict=True)
            counts = [Counter(outcomes)[outcome] for outcome in OUTCOMES]
            figures = left.count(0), np.median(left), round(np.mean(readings)), max(readings)
            rows.append([name, *counts, *figures])
    print(aligned(rows))
    print(
        "right: named and corrected, or no finding on a sound rig. doubt: exit 3, naming the pair."
        "\nother doubt: exit 3, naming other panels or only one of the pair."
        "\nunsettled: a provisional pass that names the pair. missed: not named. false: a wrong "
        "finding.\nopen: the exchanges that a run lists as unsettled."
    )


if __name__ == "__main__":
    main()
