"""How often the daemon notices drift that one probe hardly shows, and how often it cries wolf.

The real daemon runs on a virtual clock, with its default thresholds, on the commissioned site of
`qsirs init --imperfect`. Each seed has three parts:

1. A quiet day: the meter's noise and drift, and a link that swings by ±1 dB. Nothing may move.
2. Trials, with repairs off: five to seven of the 16 panels jump to a random phase. Does an alert
   come by the next check, or else once the other beam has been applied?
3. The drift that raised the reading most comes again, with repairs on.
"""

import argparse
import logging
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from controller.commissioning import commission
from controller.simulated import simulate
from controller.starter import write_starter
from controller.station import Station
from controller.wording import aligned
from tests.controller.daemon.bench import Bench, edit

CHECK_H = 300 / 3600
SWING_DB = 1.0
# Long enough for the next check, and for the readings that confirm it and the repairs.
NOTICE_H = 1.5 * CHECK_H


def worst_db(bench):
    """The true worst gain over the area of the design in force."""
    design = bench.daemon.context.station.design()
    return design.evaluate(bench.rig.realized(design.source, design.centre)).gain_db


def drift(rig, drifts_deg, sign=1):
    for panel, drift_deg in drifts_deg.items():
        rig.drift(panel, sign * drift_deg)


def reload(bench, old, new):
    edit(bench.path, old, new)
    bench.run(bench.daemon.reload())


def quiet_day(bench, random):
    """Returns the runs other than switches."""
    start = random.uniform(0, 2 * math.pi)
    for check in range(round(24 / CHECK_H)):
        swing = math.sin(start + 2 * math.pi * check * CHECK_H / 24) - math.sin(start)
        bench.rig.weaken_probe(SWING_DB * swing)
        bench.advance(CHECK_H)
    return [run for run in bench.runs() if run != "switch"]


def trial(bench, drifts_deg):
    """Returns when the alert came, and what the drift did to the probe and to the whole area."""
    rig, memory = bench.rig, bench.daemon.context.memory
    usual, probe_db, area_db = memory.usual.model_copy(deep=True), rig.gain_db(), worst_db(bench)
    drift(rig, drifts_deg)
    changes_db = rig.gain_db() - probe_db, worst_db(bench) - area_db
    when = "at once" if bench.advance(NOTICE_H).alerts else None
    if when is None:
        bench.run(bench.daemon.apply("night"))
        when = "at the switch" if bench.advance(NOTICE_H).alerts else "missed"
    drift(rig, drifts_deg, -1)
    bench.run(bench.daemon.resume())
    # Each trial starts from what the quiet day taught, whatever the one before it did.
    memory.usual = usual
    bench.clock.time = max(level.time for level in usual.probes.values())
    assert not bench.advance(NOTICE_H).alerts
    return when, *changes_db


async def calibrate(site, seed):
    async with Station(site, "commission", record=False) as station:
        await commission(station, seed=seed, report=False)


def live(bench, seed, trials):
    random, rig = np.random.default_rng(seed), bench.rig
    bench.run(calibrate(rig.site, seed))
    false_alarms = quiet_day(bench.start(), random)
    reload(bench, "refresh_calibration = false", "max_repairs_per_day = 0")
    outcomes, tried = [], []
    for _ in range(trials):
        panels = random.choice(list(rig.panels), random.integers(5, 8), replace=False)
        drifts_deg = {panel: random.uniform(-180, 180) for panel in panels}
        outcomes.append(trial(bench, drifts_deg))
        tried.append(drifts_deg)
    reload(bench, "max_repairs_per_day = 0", "refresh_calibration = true")
    gains_db = [worst_db(bench)]
    drift(rig, tried[np.argmax([probe_db for _, probe_db, _ in outcomes])])
    gains_db += [worst_db(bench), worst_db(bench.advance(NOTICE_H))]
    return false_alarms, outcomes, gains_db


def run_seed(seed, trials):
    with tempfile.TemporaryDirectory() as folder:
        path = write_starter(Path(folder), imperfect=True)[0]
        edit(path, "speed = 200", "speed = inf")
        edit(path, "seed = 0", f"seed = {seed}")
        edit(path, "[daemon]", "[daemon]\npoll_every_s = 3600")
        with simulate(path) as rig:
            bench = Bench(rig)
            try:
                return live(bench, seed, trials)
            finally:
                bench.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--trials", type=int, default=40)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    whens, outcomes, alarms = ("at once", "at the switch", "missed"), [], 0
    rows = [["seed", "false alarms", *whens, "sound dB", "drifted dB", "repaired dB"]]
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        false_alarms, found, gains_db = run_seed(seed, options.trials)
        counts = Counter(when for when, *_ in found)
        figures = [*(counts[when] for when in whens), *(f"{x:.2f}" for x in gains_db)]
        rows.append([str(cell) for cell in (seed, len(false_alarms), *figures)])
        outcomes, alarms = outcomes + found, alarms + len(false_alarms)
        print(*rows[-1], *false_alarms, file=sys.stderr)
    print(aligned(rows))
    counts, (_, probe_db, area_db) = Counter(o[0] for o in outcomes), zip(*outcomes, strict=True)
    print(f"\nof {len(outcomes)} drifts:", ", ".join(f"{counts[when]} {when}" for when in whens))
    print(f"{sum(x < -3 for x in probe_db)} took 3 dB or more from the probe")
    print(f"the area's worst gain fell by {-max(area_db):.1f} to {-min(area_db):.1f} dB")
    return int(alarms > 0)


if __name__ == "__main__":
    sys.exit(main())
