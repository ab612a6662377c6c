"""Stops under a daemon whose disk fails, which restarts, and which others compete with.

After each confirmed stop, the simulator's own count of steps must stand still until a person
clears it. The seed fixes what happens and when; the system's scheduling still varies. Linux only.
"""

import argparse
import contextlib
import ctypes
import os
import random
import resource
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from pathlib import Path

from controller import api
from controller.simulated import simulate
from controller.station.daemon_client import find_daemon
from tests.commands import Background, run_process
from tests.controller.daemon.bench import write_daemon_site
from tests.controller.daemon.live import day_now, eventually

DISKS = ("sound", "full", "read-only", "vanished before", "vanished after")
STOPS = ("http", "python", "command", "twin")
AFTERMATHS = ("wait", "apply", "home", "twin", "copy", "restart", "kill")
# Of each list in turn. Those that start a Python take the longest.
WEIGHTS = (1, 2, 2, 2, 2), (4, 4, 1, 2), (2, 3, 3, 3, 3, 1, 1)
WATCH_S = 0.25
REFUSALS = (api.RunError, api.InputError, api.HardwareError)
_PR_CAPBSET_DROP, _CAP_DAC_OVERRIDE = 24, 1
_LIBC = ctypes.CDLL(None)


def _bound_by_permissions():
    """Or a read-only folder would be nothing to a child of root."""
    _LIBC.prctl(_PR_CAPBSET_DROP, _CAP_DAC_OVERRIDE, 0, 0, 0)


class StopSoak:
    def __init__(self, rig, copy, seed):
        """`copy` is a site with other panels."""
        self.rig, self.rng, self.counts = rig, random.Random(seed), defaultdict(Counter)
        self.site, self.state = rig.site.path, rig.site.state_dir
        self.twin, self.copy = self.site.with_name("twin.toml"), copy
        os.link(self.site, self.twin)
        self.daemon = self.client = None

    def start(self):
        self.daemon = Background("daemon", self.site, preexec_fn=_bound_by_permissions)
        self.daemon.wait_for("ready")
        self.client = eventually(lambda: find_daemon(self.state))

    def round(self, disk, stop, aftermath):
        rng = self.rng
        self.rig.clock.speed = rng.choice([0.3, 3, 30])
        others = [self._aside(self._move, rng.choice(["night", "night", "home"]))]
        if rng.random() < 0.7:
            deadline_s = time.monotonic() + 2
            while not self.rig.moving and time.monotonic() < deadline_s:
                time.sleep(0.002)
        time.sleep(rng.choice([0.01, 0.05, 0.2]) * rng.random())
        with self._disk(disk):
            moving = self.rig.moving
            self._stop(stop, disk)
            steps = self._steps()
            if disk == "vanished after":
                shutil.rmtree(self.state, ignore_errors=True)
            others += self._follow(aftermath)
            time.sleep(WATCH_S)
        if self.daemon is None:
            self.start()
            time.sleep(WATCH_S)
        for other in others:
            other.join()
        moved = self.rig.moving or self._steps() != steps
        for kind in (disk, f"by {stop}", f"then {aftermath}", "all"):
            self.counts[kind].update({"stops": 1, "in mid-move": moving, "moved after": moved})
        self._clear()

    def _move(self, what):
        if what == "home":
            api.home(self.site)
        else:
            self.client.ask("POST", "/api/apply", {"name": what}, timeout_s=None)

    def _stop(self, how, disk):
        """Each raises unless the stop is confirmed."""
        if how == "http":
            self.client.stop()
        elif how == "command" or (how == "python" and disk == "read-only"):
            run_process("stop", self.site, preexec_fn=_bound_by_permissions)
        else:
            api.stop(self.twin if how == "twin" else self.site)

    def _follow(self, aftermath):
        if aftermath in ("restart", "kill"):
            (self.daemon.process.kill if aftermath == "kill" else self.daemon.process.terminate)()
            self.daemon.stop()
            self.daemon = None
        if aftermath in ("twin", "restart", "kill"):
            return [self._aside(api.home, self.twin)]
        if aftermath == "copy":
            return [self._aside(self._use_a_copy)]
        if aftermath == "wait":
            return []
        return [self._aside(self._move, "home" if aftermath == "home" else "night")]

    def _use_a_copy(self):
        """The copy has the daemon's address too, where a clear would set the wrong panels free."""
        state = self.copy.state_dir
        shutil.rmtree(state, ignore_errors=True)
        with contextlib.suppress(OSError):  # Files come and go meanwhile.
            shutil.copytree(self.state, state)
            state.chmod(0o755)
        api.stop(self.copy.path, clear=True)
        api.home(self.copy.path)

    @contextlib.contextmanager
    def _disk(self, disk):
        pid, anything = self.daemon.process.pid, resource.RLIM_INFINITY
        if disk == "full":
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, anything))
        elif disk == "read-only":
            self.state.chmod(0o555)
        elif disk == "vanished before":
            shutil.rmtree(self.state, ignore_errors=True)
        yield
        if disk == "read-only":
            self.state.chmod(0o755)
        elif disk == "full" and self.daemon:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (anything, anything))

    def _clear(self):
        """The soak would prove nothing on a site that never moved again."""
        self.rig.clock.speed = 1000
        for site in (self.twin, self.site):
            with contextlib.suppress(api.RunError):  # The other one has stopped them.
                api.stop(site, clear=True)
        self.client.clear()

        def converges():
            with contextlib.suppress(api.RunError):
                return self.client.resume()["converged"]

        eventually(converges)

    def _steps(self):
        return [(panel.steps_made, panel.true_steps()) for panel in self.rig.panels.values()]

    @staticmethod
    def _aside(act, *arguments):
        def attempt():
            with contextlib.suppress(*REFUSALS):
                act(*arguments)

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        return thread


@contextlib.contextmanager
def soaking(folder, seed):
    settings = {"poll_every_s": 0.05, "max_switches_per_day": 1440, "max_repairs_per_day": 1440}
    site = write_daemon_site(folder, schedule=day_now(), daemon=settings, link="mixed")
    (elsewhere := folder / "copy").mkdir()
    with simulate(site) as rig, simulate(write_daemon_site(elsewhere)) as other:
        soak = StopSoak(rig, other.site, seed)
        try:
            soak.start()
            soak._clear()
            yield soak
        finally:
            if soak.daemon:
                soak.daemon.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options, started = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["QSIRS_RUN_DIR"] = str(Path(folder, "run"))
        with soaking(Path(folder), options.seed) as soak:
            for _ in range(options.rounds):
                lists = zip((DISKS, STOPS, AFTERMATHS), WEIGHTS, strict=True)
                soak.round(*(soak.rng.choices(*each)[0] for each in lists))
    columns = ("stops", "in mid-move", "moved after")
    print(f"{'':16}", *(f"{column:>12}" for column in columns))
    for kind, counts in sorted(soak.counts.items()):
        print(f"{kind:16}", *(f"{counts[column]:12}" for column in columns))
    print(f"seed {options.seed}, {time.monotonic() - started:.0f} s")
    return int(soak.counts["all"]["moved after"] > 0)


if __name__ == "__main__":
    sys.exit(main())
