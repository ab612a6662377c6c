"""The direct method against the paper's, on the problem of its table: gain, and time to solve.

Both run in this process on one thread, after a warm-up that loads their libraries. The direct
method's time is the median of several runs and includes its own final check; AO's has no check.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from controller.files.phases import format_phases
from controller.reproduce.cases import AREA, FULL, PUBLISHED, SAMPLED, Run
from optimizer.paper.methods import solve
from optimizer.problems.angles.design import design
from optimizer.problems.angles.evaluate import evaluate

DIRECT_DB = {4: 43.3, 8: 50.7, 16: 59.9, 24: 67.2, 48: 78.5}
DIRECT_REPEATS = 5
SPEED_UP, SPEED_UP_FROM_SIDE, AO_LIMIT_S = 100, 16, 600


def timed(run, clock):
    scenario, times_s = run.scenario, []
    for _ in range(DIRECT_REPEATS if run.method == "direct" else 1):
        started_s = clock()
        found = design(scenario) if run.method == "direct" else solve(scenario, run.method)
        times_s.append(clock() - started_s)
    return found.phases_deg, statistics.median(times_s)


def as_toml(scenario):
    data = scenario.model_dump(mode="json", exclude_none=True)
    lines = [f"frequency_ghz = {data['frequency_ghz']}"]
    for table in ("surface", "source", "target", "sidelobes"):
        lines += [f"[{table}]", *(f"{k} = {json.dumps(v)}" for k, v in data[table].items())]
    return "\n".join(lines)


def score(scenario, phases_deg, referee):
    """Gain and gap, by an independent scorer if there is one."""
    if referee is None:
        ours = evaluate(scenario, np.exp(1j * np.radians(phases_deg)))
        return round(ours.gain_db, 2), round(ours.gap_db, 2)
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "scenario.toml"), Path(folder, "phases.csv")
        for file, text in zip(files, (as_toml(scenario), format_phases(phases_deg)), strict=True):
            file.write_text(text, encoding="utf-8")
        theirs = json.loads(subprocess.check_output([sys.executable, "-P", referee, *files]))
    return theirs["gain_db"], theirs["gap_db"]


def compare(side, form, clock, referee):
    """Print a line for each method, and return what falls short of its target."""
    sampled, misses = form == SAMPLED, []
    least_db = {"direct": DIRECT_DB[side], "ao": PUBLISHED["ao"][side][0]} if sampled else {}
    times_s = {}
    for method in ("direct", "ao", "joint")[: 2 + (sampled and side in FULL.joint_sides)]:
        run = Run("table", side, form, method)
        phases_deg, times_s[method] = timed(run, clock)
        gain_db, gap_db = score(run.scenario, phases_deg, referee)
        print(
            f"{f'{side}×{side}':<7}{form:<9}{method:<8}{gain_db:>8.2f}{gap_db:>8.2f}"
            f"{times_s[method]:>10.3f}{times_s[method] / times_s['direct']:>10.0f}",
            flush=True,
        )
        if sampled and (gain_db < least_db[method] or gap_db < run.scenario.sidelobes.gap_db):
            misses.append(f"{run.name} needs {least_db[method]} dB with its gap")
        if method == "ao":
            least_db["joint"] = gain_db
    if sampled and side >= SPEED_UP_FROM_SIDE and times_s["ao"] < SPEED_UP * times_s["direct"]:
        misses.append(f"at {side}×{side} direct is not {SPEED_UP} times as fast as AO")
    if sampled and times_s["ao"] > AO_LIMIT_S:
        misses.append(f"at {side}×{side} AO takes over {AO_LIMIT_S} s")
    return misses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--referee", type=Path, help="an independent scorer to take figures from")
    parser.add_argument("--sides", type=int, nargs="+", choices=DIRECT_DB, default=list(DIRECT_DB))
    parser.add_argument("--area", action="store_true", help="the whole area too, with no targets")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    for method in ("direct", "ao"):
        timed(Run("zone1", 3, SAMPLED, method), clock)
    print("size   problem  method   gain dB  gap dB    time s  × direct")
    with threadpool_limits(1):
        misses = [
            miss
            for form in ((SAMPLED, AREA) if options.area else (SAMPLED,))
            for side in options.sides
            for miss in compare(side, form, clock, options.referee)
        ]
    print("\n".join(f"MISSED: {miss}" for miss in misses) or "All targets are met.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
