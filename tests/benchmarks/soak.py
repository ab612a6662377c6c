"""Reconfigurations under faults, each checked against the simulator's truth.

Four 144-motor panels, on a pty, a socket and Mosquitto, are moved by `Station.apply` in a
process of its own. The seed fixes the phases, the faults and their moments; the system's
scheduling still varies.
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from controller import api
from controller.simulated import simulate, write_site
from controller.simulated.sites import free_port
from tests.mosquitto import Mosquitto

LINE_FAULTS = ("drop", "double", "garble", "echo", "late", "noise")
FAULTS = (*LINE_FAULTS, "all lines", "boot", "unplug", "reset", "broker", "kill")
HANG_S = 120
SPEED = 500
STEP_DEG = 720 / 2048


class Controller:
    def __init__(self, site):
        self._command = [sys.executable, "-m", "tests.benchmarks.soak_controller", str(site)]
        self._reader = ThreadPoolExecutor(1)
        self._process = None

    def order(self, phases_deg, recovering, reopen):
        """The future answer, which is empty if the process dies."""
        if self._process is None:
            self._process = subprocess.Popen(
                self._command,
                cwd=Path(__file__).parents[2],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
            )
            self._process.stdout.readline()
        phases_deg = None if phases_deg is None else phases_deg.tolist()
        order = {"phases_deg": phases_deg, "recovering": recovering, "reopen": reopen}
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return self._reader.submit(self._answer, self._process.stdout)

    def kill(self):
        process, self._process = self._process, None
        if process:
            process.kill()
            self._reader.submit(process.communicate).result()

    @staticmethod
    def _answer(stream):
        line = stream.readline()
        return json.loads(line) if line.endswith("\n") else {}


class Soak:
    def __init__(self, rig, broker, controller, seed):
        self.rig, self.broker, self.controller = rig, broker, controller
        self.rng, self.phases = random.Random(seed), np.random.default_rng(seed)
        self.counts = defaultdict(Counter)

    def round(self, fault, in_move):
        """With `in_move` the fault waits for the motors to run. Otherwise any line may bring it."""
        phases_deg = self.phases.uniform(0, 360, self.rig.site.aperture.shape)
        answer = self._under(fault, in_move, phases_deg)
        self.counts[fault]["rounds"] += 1
        if "targets" in answer:
            self.counts[fault]["rode through"] += 1
        else:
            assert answer or fault == "kill", f"the controller crashed under {fault}"
            self.counts[fault]["failed"] += 1
            if fault == "kill":
                self._check(fault, self._recover(fault, None), phases_deg)
            answer = self._recover(fault, phases_deg)
            self.counts[fault]["recovered"] += 1
        self._check(fault, answer, phases_deg)

    def _under(self, fault, in_move, phases_deg):
        rng, rig = self.rng, self.rig
        name, share = rng.choice(list(rig.panels)), rng.random()
        in_move = fault == "reset" or (fault != "boot" and in_move)
        outage_s, reopen = rng.uniform(0, 0.8), rng.random() < 0.3
        if fault in LINE_FAULTS:
            rig.spoil_lines(**{fault: 0.25}, late_s=0.3)
        elif fault == "all lines":
            rig.spoil_lines(**dict.fromkeys(LINE_FAULTS, 0.08), late_s=0.3)
        elif in_move:
            rig.clock.speed = 0
        lines = self._lines()
        answer = self.controller.order(phases_deg, False, reopen)
        if fault not in (*LINE_FAULTS, "all lines"):
            if in_move:
                _until(lambda: answer.done() or rig.panels[name].moving)
                rig.clock.advance(2 * share)
            else:
                _until(lambda: answer.done() or self._lines() - lines >= 48 * share)
            self._strike(fault, name, outage_s)
        result = answer.result(HANG_S)
        rig.spoil_lines()
        return result

    def _strike(self, fault, name, outage_s):
        rig = self.rig
        if fault in ("boot", "reset"):
            rig.panels[name].reset(outage_s / 4)
        elif fault == "kill":
            self.controller.kill()
        elif fault == "unplug":
            rig.unplug(name)
        else:
            self.broker.kill()
        rig.clock.speed = SPEED
        if fault == "unplug":
            time.sleep(outage_s)
            rig.replug(name)
        elif fault == "broker":
            time.sleep(outage_s)
            self.broker.start()

    def _recover(self, fault, phases_deg):
        answer = self.controller.order(phases_deg, True, False).result(HANG_S)
        assert "targets" in answer, f"the first try after {fault} failed: {answer}"
        return answer

    def _check(self, fault, answer, phases_deg):
        """A success leaves every motor at rest on its target, and every element at its phase.

        `apply` may add one phase to all elements, of a whole number of steps.
        """
        if answer["targets"] is None:
            return
        positions = self.rig.positions()
        off = sum(np.count_nonzero(positions[n] != steps) for n, steps in answer["targets"].items())
        ratio = np.exp(1j * np.radians(self.rig.phases_deg() - phases_deg))
        shift_deg = STEP_DEG * round(np.angle(ratio.mean(), deg=True) / STEP_DEG)
        error_deg = np.angle(ratio * np.exp(-1j * np.radians(shift_deg)), deg=True)
        off = max(off, np.count_nonzero(abs(error_deg) > STEP_DEG / 2 + 1e-6))
        self.counts[fault]["off target"] += int(off) + self.rig.moving

    def _lines(self):
        return sum(cable.counts["lines"] for cable in self.rig.cables.values())


def _until(condition):
    deadline = time.monotonic() + HANG_S
    while not condition():
        assert time.monotonic() < deadline, "the controller hangs"
        time.sleep(0.0005)


@contextlib.contextmanager
def soaking(folder, seed):
    with Mosquitto(folder) as broker:
        links = ["mqtt", f"socket://127.0.0.1:{free_port()}", str(Path(folder) / "tty"), "mqtt"]
        size = {"columns": 12, "rows": 12}
        site = write_site(
            folder,
            shape=(48, 12),
            panels=[
                {"id": f"P{index}", "column": 12 * index, "row": 0, **size, "link": link}
                for index, link in enumerate(links)
            ],
            mqtt={"host": "127.0.0.1", "port": broker.port},
            simulator={"speed": SPEED, "seed": seed, "backlash_percent": 0.5},
        )
        controller = Controller(site)
        with simulate(site) as rig, contextlib.ExitStack() as stack:
            stack.callback(controller.kill)
            api.home(site)
            yield Soak(rig, broker, controller, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, soaking(folder, options.seed) as soak:
        for _ in range(options.rounds):
            soak.round(soak.rng.choice(FAULTS), in_move=soak.rng.random() < 0.5)
    rows = {fault: soak.counts[fault] for fault in FAULTS}
    rows["all"] = sum(rows.values(), Counter())
    columns = ("rounds", "rode through", "failed", "recovered", "off target")
    print(f"{'fault':10}", *(f"{column:>13}" for column in columns))
    for fault, counts in rows.items():
        print(f"{fault:10}", *(f"{counts[column]:13}" for column in columns))
    struck = sum((cable.counts for cable in soak.rig.cables.values()), Counter())
    print("lines:", struck["lines"], "of which", *(f"{k} {struck[k]}" for k in LINE_FAULTS))
    print(f"seed {options.seed}, {time.monotonic() - started:.0f} s, no hang")
    return int(rows["all"]["off target"] > 0)


if __name__ == "__main__":
    sys.exit(main())
