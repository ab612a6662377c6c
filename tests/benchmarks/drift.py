"""How often the daemon notices drift that one probe hardly shows, and how often it cries wolf.

The real daemon runs on a virtual clock, with its default thresholds, on the commissioned site of
`qsirs init --imperfect`. Each seed has three parts:

1. A quiet day: the meter's noise and drift, and a link that swings by ±1 dB. Nothing may move.
2. Trials, with repairs off: five to seven of the 16 panels jump to a random phase. Does an alert
   come by the next check, or else once the other beam has been applied?
3. The drift that raised the reading most comes again, with repairs on.

With `--probes`, more probes stand where qsirs suggests them for the day's beam. On the quiet day a
person then shades one of them, by 3 to 20 dB, at a tenth of the checks. After the trials the
whole link jumps, which should raise the alert `link` and no other. The drifts stay the same.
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
from controller.designs import load_scenario
from controller.files.toml import format_toml
from controller.simulated import simulate
from controller.simulated.sites import free_port
from controller.site import load_site
from controller.starter import write_starter
from controller.station import Station
from controller.station.placing import suggest_probes
from controller.wording import aligned
from tests.controller.daemon.bench import Bench, edit

CHECK_H = 300 / 3600
SWING_DB = 1.0
SHADED = 0.1
JUMPS_DB = (-10, -6, -4, 4)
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


def weaken_all(rig, loss_db):
    for name in rig.meters:
        rig.weaken_probe(loss_db, name)


def quiet_day(bench, random, people):
    """Returns the runs other than switches."""
    start = random.uniform(0, 2 * math.pi)
    for check in range(round(24 / CHECK_H)):
        swing = math.sin(start + 2 * math.pi * check * CHECK_H / 24) - math.sin(start)
        weaken_all(bench.rig, SWING_DB * swing)
        if len(names := list(bench.rig.meters)) > 1 and people.random() < SHADED:
            bench.rig.weaken_probe(SWING_DB * swing + people.uniform(3, 20), people.choice(names))
        bench.advance(CHECK_H)
    weaken_all(bench.rig, SWING_DB * swing)
    bench.advance(CHECK_H * (len(names) > 1))
    return [run for run in bench.runs() if run != "switch"]


def noticed(bench):
    """To blame the link or a probe is to miss the drift."""
    return {"drift", "shortfall"} & set(bench.advance(NOTICE_H).alerts)


def link_jumps(bench):
    """How many are told for what they are."""
    rig, told = bench.rig, 0
    before_db = rig.world.standing().loss_db
    for jump_db in JUMPS_DB:
        weaken_all(rig, before_db - jump_db)
        told += bench.advance(NOTICE_H).alerts == ["link"]
        weaken_all(rig, before_db)
        bench.advance(2 * NOTICE_H)
    return told


def add_probes(path, count, modem_noise_db):
    """The example's own probe stands in the middle, where the first would."""
    scenario = load_scenario(path.parent / "scenarios/day.toml")
    tables = [
        {"name": f"probe-{number}", **vars(probe.point), "gain_db": 14.5}
        | {"bandwidth_mhz": None if modem_noise_db is None else 20}
        | {"meter": {"resource": f"TCPIP::127.0.0.1::{free_port()}::SOCKET"}}
        for number, probe in enumerate(suggest_probes(load_site(path), scenario, count)[1:], 2)
    ]
    if tables:
        edit(path, "[daemon]", format_toml({"probes": tables}) + "\n[daemon]")
    if modem_noise_db is not None:
        edit(path, "[simulator]", f"[simulator]\nmodem_noise_db = {modem_noise_db}")


def trial(bench, drifts_deg):
    """Returns when the alert came, and what the drift did to the probe and to the whole area."""
    rig, memory = bench.rig, bench.daemon.context.memory
    usual, probe_db, area_db = memory.usual.model_copy(deep=True), rig.gain_db(), worst_db(bench)
    drift(rig, drifts_deg)
    changes_db = rig.gain_db() - probe_db, worst_db(bench) - area_db
    when = "at once" if noticed(bench) else None
    if when is None:
        bench.run(bench.daemon.apply("night"))
        when = "at the switch" if noticed(bench) else "missed"
    drift(rig, drifts_deg, -1)
    bench.run(bench.daemon.resume())
    # Each trial starts from what the quiet day taught, whatever the one before it did.
    memory.usual = usual
    bench.clock.time = max(level.time for level in usual.probes.values())
    assert not bench.advance(NOTICE_H).alerts, bench.status
    return when, *changes_db


async def calibrate(site, seed):
    async with Station(site, "commission", record=False) as station:
        await commission(station, seed=seed, report=False)


def live(bench, seed, trials):
    random, rig = np.random.default_rng(seed), bench.rig
    bench.run(calibrate(rig.site, seed))
    false_alarms = quiet_day(bench.start(), random, np.random.default_rng([seed, 1]))
    reload(bench, "refresh_calibration = false", "max_repairs_per_day = 0")
    outcomes, tried = [], []
    for _ in range(trials):
        panels = random.choice(list(rig.panels), random.integers(5, 8), replace=False)
        drifts_deg = {panel: random.uniform(-180, 180) for panel in panels}
        outcomes.append(trial(bench, drifts_deg))
        tried.append(drifts_deg)
    told = link_jumps(bench) if len(rig.meters) > 1 else None
    reload(bench, "max_repairs_per_day = 0", "refresh_calibration = true")
    gains_db = [worst_db(bench)]
    drift(rig, tried[np.argmax([probe_db for _, probe_db, _ in outcomes])])
    gains_db += [worst_db(bench), worst_db(bench.advance(NOTICE_H))]
    return false_alarms, outcomes, gains_db, told


def run_seed(seed, trials, probes, modem_noise_db):
    with tempfile.TemporaryDirectory() as folder:
        path = write_starter(Path(folder), imperfect=True)[0]
        edit(path, "speed = 200", "speed = inf")
        edit(path, "seed = 0", f"seed = {seed}")
        edit(path, "[daemon]", "[daemon]\npoll_every_s = 3600")
        add_probes(path, probes, modem_noise_db)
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
    parser.add_argument("--probes", type=int, default=1)
    parser.add_argument(
        "--modems", type=float, metavar="DB", help="all but the first read whole dB, this noisy"
    )
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    whens, outcomes, alarms = ("at once", "at the switch", "missed"), [], 0
    jumps = []
    rows = [["seed", "false alarms", *whens, "sound dB", "drifted dB", "repaired dB"]]
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        false_alarms, found, gains_db, told = run_seed(
            seed, options.trials, options.probes, options.modems
        )
        jumps += [told] * (told is not None)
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
    if jumps:
        print(f"{sum(jumps)} of {len(jumps) * len(JUMPS_DB)} jumps of the link were told as such")
    return int(alarms > 0)


if __name__ == "__main__":
    sys.exit(main())
