"""A year of the daemon on a virtual clock: no missed or doubled switch, and flat memory.

The daemon, station, drivers and design process are the real ones, on a simulated 8×8 surface of
four panels. Only the clock is virtual. From May to September there is no restart, which would
hide a leak. Memory is that of this whole process, the simulator included.
"""

import argparse
import gc
import logging
import os
import sys
import tempfile
import time
from collections import Counter
from datetime import datetime
from pathlib import Path

from controller.daemon.control.worker import Worker
from controller.simulated import simulate
from tests.benchmarks.idle import resident_mib
from tests.controller.daemon.bench import Bench, at, write_daemon_site
from tests.controller.daemon.year import BERLIN, SITE, Life

EVENT_EVERY_H = 72
# Just after the skipped hour, and in the repeated one.
RESTARTS = {3: "2027-03-28T03:10+02:00", 10: "2027-10-31T02:10+01:00"}
WITHOUT_RESTARTS = range(5, 10)
FLAT_MIB = 5.0


def live(life):
    """Returns the resident memory at the end of each month."""
    sizes_mib = {}
    print(f"{'month':8}{'switches':>9}{'events':>8}{'MiB':>8}{'objects':>10}")
    for month in range(1, 13):
        if month in RESTARTS:
            life.live_until(at(RESTARTS[month]), EVENT_EVERY_H)
            life.restart(down_h=0)
        end = datetime(2027 + month // 12, month % 12 + 1, 1, tzinfo=BERLIN).timestamp()
        life.live_until(end, EVENT_EVERY_H, restarts=month not in WITHOUT_RESTARTS)
        switches = life.bench.runs().count("switch")
        gc.collect()
        sizes_mib[month] = resident_mib(os.getpid())
        figures = f"{switches:9}{life.events.total():8}{sizes_mib[month]:8.1f}"
        print(f"2027-{month:02} {figures}{len(gc.get_objects()):10}", flush=True)
    return sizes_mib


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed, started_s = parser.parse_args().seed, time.monotonic()
    logging.disable(logging.WARNING)
    with (
        tempfile.TemporaryDirectory() as folder,
        simulate(write_daemon_site(Path(folder), **SITE)) as rig,
    ):
        bench = Bench(rig, "2027-01-01T00:00+01:00", Worker)
        try:
            life = Life(bench.commission().start(), seed)
            sizes_mib = live(life)
            (due, missed, extra), runs = life.audit(), Counter(bench.runs())
        finally:
            bench.close()
    growth_mib = max(sizes_mib.values()) - sizes_mib[2]
    print(f"\nswitches: {len(due)} due, {len(missed)} missed, {len(extra)} in excess")
    print(f"beam by the simulator's field: wrong in {len(life.wrong)} of {life.looks} looks")
    print(f"events: {dict(life.events)}\nruns: {dict(runs)}")
    print(f"memory: {growth_mib:+.1f} MiB at most after February")
    print(f"took {time.monotonic() - started_s:.0f} s")
    for fault in (*missed, *extra, *life.wrong):
        print(fault)
    return int(bool(missed or extra or life.wrong or growth_mib > FLAT_MIB))


if __name__ == "__main__":
    sys.exit(main())
