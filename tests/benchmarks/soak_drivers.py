"""Moves of the other kinds of panel under their own faults, checked against the simulator's truth.

The seed fixes the phases, the faults and their moments; the system's scheduling still varies.
"""

import argparse
import asyncio
import contextlib
import random
import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from controller.errors import RunError
from controller.simulated import simulate
from controller.station import Station
from drivers.errors import HardwareError
from tests import hardware
from tests.benchmarks.soak_controller import RECOVERING, UNDER_FAULT
from tests.controller.station.bench import random_design

# A stepper that is only counted cannot show a jam, so GRBL meets its jams in homing.
FAULTS = {
    "grbl": ("alarm", "reset", "reset on opening", "silence", "jam in homing", "drop", "garble"),
    "feetech": ("reset", "silence", "jam", "lost servo", "drop", "garble", "noise", "echo"),
    "opensourceris": ("reset", "reset on opening", "silence", "drop", "garble", "noise"),
    "own": ("reset", "silence", "jam"),
}
SPEED = 500


class Soak:
    def __init__(self, rig, seed):
        self.rig, self.panel = rig, rig.panels["A"]
        self.rng, self.phases = random.Random(seed), np.random.default_rng(seed)
        self.design, self.counts = random_design(rig.site, 0), defaultdict(Counter)

    def round(self, fault):
        phases_deg, counts = (
            self.phases.uniform(0, 360, self.design.weights.shape),
            self.counts[fault],
        )
        design = replace(self.design, phases_deg=phases_deg)
        counts["rounds"] += 1
        try:
            counts["off target"] += asyncio.run(self._apply(design, fault))
            counts["rode through"] += 1
            self._mend()
        except HardwareError, RunError:
            self._mend()
            counts["off target"] += asyncio.run(self._apply(design, None))
            counts["recovered"] += 1

    async def _apply(self, design, fault):
        """Returns how many motors a success has left off target, or running."""
        rig, timing = self.rig, UNDER_FAULT if fault else RECOVERING
        self._before(fault)
        async with Station(rig.site, "soak") as station:
            driver = station.fleet.panels["A"]
            talks = [board.talk for board in getattr(driver, "boards", ())]
            for part in (driver, getattr(driver, "bus", driver), *talks):
                part.timing = timing
            if fault in (None, "jam in homing"):
                await station.home()
            applying = asyncio.create_task(station.apply(design, home=True))
            if fault in ("alarm", "reset", "silence", "jam", "lost servo"):
                await self._strike(fault, applying)
            move = (await applying).move
            stuck = station.ledger.panels["A"].stuck
        return len(hardware.off_target(rig, move.targets["A"], leaving=stuck)) + rig.moving

    def _before(self, fault):
        if fault in ("drop", "garble", "noise", "echo"):
            self.rig.spoil_lines(**{fault: 0.05})
        elif fault == "reset on opening":
            self.rng.choice(self.rig.boards["A"]).reset_on_open_s = self.rng.uniform(0, 0.3)
        elif fault == "jam in homing":
            self.panel.stick(self.rng.randrange(16))

    async def _strike(self, fault, applying):
        """In mid-move, or for switches after a few lines."""
        rig, rng = self.rig, self.rng
        cable, rig.clock.speed = rng.choice(rig.boards["A"]), 0
        last = cable.counts["lines"] + rng.randrange(12)
        switched = rig.site.panel("A").driver == "opensourceris"
        while not (applying.done() or rig.moving or (switched and cable.counts["lines"] > last)):
            await asyncio.sleep(0)
        rig.clock.advance(rng.uniform(0, 0.5))
        if fault == "alarm":
            cable.panel.alarm()
        elif fault == "reset":
            # Switches that lose power after they have been read back are no fault of the move.
            if not switched or cable.counts["lines"] - last < 3:
                cable.panel.reset(rng.uniform(0, 0.1))
        elif fault == "silence":
            rig.spoil_lines(drop=1)
        elif fault == "jam":
            self.panel.stick(rng.randrange(16))
        else:
            cable.panel.absent.add(rng.randrange(1, 17))
        rig.clock.speed = SPEED
        if fault == "silence":
            await asyncio.sleep(rng.uniform(0, 0.8))
            rig.spoil_lines()

    def _mend(self):
        self.rig.spoil_lines()
        for motor in self.panel.stuck:
            self.panel.free(motor)
        for cable in self.rig.boards["A"]:
            cable.reset_on_open_s = None
            getattr(cable.panel, "absent", set()).clear()


@contextlib.contextmanager
def soaking(kind, folder, seed):
    site = hardware.site_of(kind, folder, simulator={"speed": SPEED, "backlash_percent": 0.5})
    code = site.with_name("mine.py")
    code.write_text(hardware.MINE.replace("timeout=20", "timeout=2"), encoding="utf-8")
    with simulate(site, seed=seed) as rig:
        yield Soak(rig, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10, help="for each fault of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kind", choices=FAULTS, action="append")
    options = parser.parse_args()
    columns, total = ("rounds", "rode through", "recovered", "off target"), Counter()
    print(f"{'':32}", *(f"{column:>13}" for column in columns))
    for kind in options.kind or FAULTS:
        with tempfile.TemporaryDirectory() as folder, soaking(kind, folder, options.seed) as soak:
            for fault in soak.rng.sample(
                FAULTS[kind] * options.rounds, len(FAULTS[kind]) * options.rounds
            ):
                soak.round(fault)
        for fault, counts in sorted(soak.counts.items()):
            print(
                f"{kind:14}{fault:18}", *(f"{counts[column]:13}" for column in columns), flush=True
            )
            total += counts
    print(f"{'all':32}", *(f"{total[column]:13}" for column in columns))
    return int(total["off target"] > 0)


if __name__ == "__main__":
    sys.exit(main())
