"""The controller's own time for a reconfiguration, and a panel's time on the wire.

Times `Station.apply` from call to return: keep the design, survey, map, record, stage, commit, wait
and record. Three ready designs of random phases take turns, so the site has no copy of the next.
The panels run in a `qsirs sim` process whose moves end at once. That process and the broker
share the machine, so the wall time includes their work, and the controller's CPU time does not.
"""

import argparse
import asyncio
import itertools
import statistics
import sys
import tempfile
import time

import numpy as np

from controller.simulated import write_site
from controller.site import load_site
from controller.station import Station
from tests.commands import Background
from tests.controller.station.bench import random_design
from tests.drivers.panels.bench import bench, simulated
from tests.mosquitto import Mosquitto

CASES = [("serial", 16), ("pty", 16), ("mqtt", 16), ("mqtt", 40), ("mqtt", 80), ("mqtt", 160)]
BAUD = 115200


async def timed_moves(site, repeats):
    designs = itertools.cycle([random_design(site, seed) for seed in range(3)])
    walls_s, cpus_s = [], []
    async with Station(site, "benchmark") as station:
        await station.home()
        for design in itertools.islice(designs, repeats):
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            await station.apply(design)
            walls_s.append(time.perf_counter() - wall_s)
            cpus_s.append(time.process_time() - cpu_s)
    return statistics.median(walls_s), max(walls_s), statistics.median(cpus_s)


def measure(link, panels, repeats):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker:
        mqtt = {"host": "127.0.0.1", "port": broker.port} if link == "mqtt" else None
        shape = (3 * panels, 48)
        site = write_site(folder, shape=shape, panel_shape=(12, 12), link=link, mqtt=mqtt)
        sim = Background("sim", site)
        try:
            sim.wait_for("ready")
            return asyncio.run(timed_moves(load_site(site), repeats))
        finally:
            sim.stop()


async def wire_bytes(targets):
    """Everything that staging and committing put on the line, in both directions."""
    async with bench(sim=simulated(motors=len(targets))) as rig:
        before = rig.cable.counts["bytes"]
        await rig.start(targets)
        return rig.cable.counts["bytes"] - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=15)
    repeats = parser.parse_args().repeats
    print("link    panels  median s  slowest s  controller CPU s  ms a panel")
    medians_s = {}
    for link, panels in CASES:
        median_s, slowest_s, cpu_s = measure(link, panels, repeats)
        medians_s[link, panels] = median_s
        each_ms = 1000 * median_s / panels
        print(f"{link:8}{panels:6}{median_s:10.3f}{slowest_s:11.3f}{cpu_s:18.3f}{each_ms:12.2f}")
    growth = medians_s["mqtt", 160] / medians_s["mqtt", 16]
    print(f"ten times the panels take {growth:.1f} times as long")
    usual = np.random.default_rng(0).integers(-2048, 2048, 144).tolist()
    for name, targets in (("usual", usual), ("longest", [-999_999_999] * 144)):
        size = asyncio.run(wire_bytes(targets))
        print(f"144 {name} targets: {size} bytes, {10 * size / BAUD:.3f} s at {BAUD} baud")
    return int(any(medians_s[case] >= 0.3 for case in CASES if case[1] == 16))


if __name__ == "__main__":
    sys.exit(main())
