"""One round of a script's own loop: `set_phases` and `read` on one panel of 12×12 elements.

Every round sets new random phases, so all motors move. The rig runs in a `qsirs sim` process whose
moves end at once. The wall time includes that process's work, and the CPU time does not.
"""

import argparse
import statistics
import sys
import tempfile
import time

import numpy as np
import qsirs

from tests.commands import Background
from tests.mosquitto import Mosquitto

SHAPE = (12, 12)
LIMIT_MS = 30


def timed_rounds(site, rounds):
    walls_ms, random = [], np.random.default_rng(0)
    with qsirs.connect(site) as surface:
        surface.home()
        surface.read()
        cpu_s = time.process_time()
        for phases_deg in random.uniform(0, 360, (rounds, *SHAPE)):
            started_s = time.perf_counter()
            surface.set_phases(phases_deg)
            surface.read()
            walls_ms.append(1000 * (time.perf_counter() - started_s))
        cpu_ms = 1000 * (time.process_time() - cpu_s) / rounds
    return statistics.median(walls_ms), np.percentile(walls_ms, 95), cpu_ms


def measure(link, rounds):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker:
        mqtt = {"host": "127.0.0.1", "port": broker.port} if link == "mqtt" else None
        site = qsirs.write_site(folder, shape=SHAPE, panel_shape=SHAPE, link=link, mqtt=mqtt)
        sim = Background("sim", site)
        try:
            sim.wait_for("ready")
            return timed_rounds(site, rounds)
        finally:
            sim.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=500)
    rounds, medians_ms = parser.parse_args().rounds, []
    print("link    median ms  95% under ms  controller CPU ms")
    for link in ("serial", "pty", "mqtt"):
        median_ms, most_ms, cpu_ms = measure(link, rounds)
        medians_ms.append(median_ms)
        print(f"{link:8}{median_ms:9.1f}{most_ms:14.1f}{cpu_ms:19.1f}")
    return int(max(medians_ms) >= LIMIT_MS)


if __name__ == "__main__":
    sys.exit(main())
