"""What the idle daemon costs on the site of `qsirs init`: 48×48 elements on 16 panels.

It runs with its default settings against `qsirs sim`. The figures come from Linux's /proc, and
include any child process. The time covers one whole round of the meter check.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from controller.daemon.control.worker import LINGER_S
from controller.site import load_site
from controller.station.daemon_client import find_daemon
from tests.commands import Background, run_process
from tests.controller.daemon.live import eventually, settled

MOST_PERCENT, MOST_MIB = 1.0, 200.0


def family(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(int(child) for each in lists for child in each.read_text("ascii").split())]


def resident_mib(pid):
    pages = int(Path(f"/proc/{pid}/statm").read_text("ascii").split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def cpu_s(pid):
    """User and system time, with that of children that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text("ascii").rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def watch(pid, seconds, each_second):
    """The share of a core in percent, and the most memory seen."""
    began_s, before_s, most_mib = time.monotonic(), sum(map(cpu_s, family(pid))), 0.0
    while time.monotonic() - began_s < seconds:
        time.sleep(1)
        each_second()
        most_mib = max(most_mib, sum(map(resident_mib, family(pid))))
    used_s = sum(map(cpu_s, family(pid))) - before_s
    return 100 * used_s / (time.monotonic() - began_s), most_mib


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
        run_process("init", Path(folder, "d"))
        site = load_site(Path(folder, "d", "site.toml"))
        for command in ("sim", "daemon"):
            started = Background(command, site.path)
            running.callback(started.stop)
            started.wait_for("ready")
        pid, panels = started.process.pid, len(settled(site)["panels"])
        time.sleep(LINGER_S)
        eventually(lambda: len(family(pid)) == 1)
        idle = watch(pid, seconds, lambda: None)
        watched = watch(pid, seconds / 10, find_daemon(site.state_dir).status)
    print(f"{f'{panels} panels':34}{'% of a core':>12}{'MiB':>8}")
    for label, (percent, mib) in (("idle", idle), ("status asked each second", watched)):
        print(f"{label:34}{percent:12.2f}{mib:8.0f}")
    print(f"{'limit when idle':34}{MOST_PERCENT:12.2f}{MOST_MIB:8.0f}")
    return int(idle[0] >= MOST_PERCENT or idle[1] >= MOST_MIB)


if __name__ == "__main__":
    sys.exit(main())
