"""Designs and plans in rooms: time and memory of whole commands, and how they grow.

The room is the example `basement`, or the scenario file that is given. Name cases to run only them.
"""

import argparse
import copy
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from controller.designs.scenarios import read_scenario
from controller.files.toml import format_toml


def sized(tables, side):
    """The spacing shrinks with the wavelength, so a large surface still fits under the ceiling."""
    tables, finer = copy.deepcopy(tables), max(side / 48, 1)
    keep = ("position_m", "heading_deg", "tilt_deg")
    tables["surface"] = {key: tables["surface"][key] for key in keep if key in tables["surface"]}
    tables["surface"] |= {"columns": side, "rows": side}
    tables["frequency_ghz"] *= finer
    for floor in tables["floor"]:
        floor.pop("target_rsrp_dbm", None)
    return tables


def with_walls(tables, count):
    """Pillars of four walls each, on a grid over the floor."""
    tables, corners_m = sized(tables, 48), np.array(tables["floor"][0]["polygon_m"])
    room = tables["room"]
    pillars = (count - sum(len(wall["path_m"]) - 1 for wall in room["walls"])) // 4
    side = int(np.ceil(np.sqrt(pillars)))
    grid = np.linspace(corners_m.min(axis=0), corners_m.max(axis=0), side + 2)[1:-1].T.tolist()
    room["pillars"] = [
        {"position_m": place, "size_m": [0.3, 0.3], "material": "concrete"}
        for place in itertools.islice(itertools.product(*grid), pillars)
    ]
    return tables


def with_mounts(tables):
    """A target that the largest size meets, so that each mount that is any good tries more."""
    tables = sized(tables, 48) | {"plan": {"panels": [[n, n] for n in range(1, 5)]}}
    tables["floor"][0]["target_dbm"] = -55
    return tables


def cases(tables):
    """Each with its command, and its limits in seconds and MiB."""
    linear = sized(tables, 200)
    linear["source"]["polarization"] = "vertical"
    deep = with_walls(tables, 100)
    deep["room"]["bounces"] = 3
    return {
        "48x48": ("design", sized(tables, 48), 15, 1024),
        "152x152": ("design", sized(tables, 152), None, 2048),
        "200x200-linear": ("design", linear, None, 2048),
        "10-walls": ("design", with_walls(tables, 10), None, 2048),
        "100-walls": ("design", with_walls(tables, 100), None, 2048),
        "1000-walls": ("design", with_walls(tables, 1000), None, 2048),
        "3-bounces": ("design", deep, None, 2048),
        "plan": ("plan", with_mounts(tables), 90, 2048),
    }


def timed(command, tables):
    """Wall and processor seconds, peak MiB, and what the command printed."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, printed = Path(folder, "room.toml"), Path(folder, "printed")
        scenario.write_text(format_toml(tables))
        words = [command, scenario, "--out", Path(folder, "out"), "--json"]
        started_s = time.perf_counter()
        with printed.open("w") as file:
            child = subprocess.Popen(
                [sys.executable, "-m", "controller", *words], stdout=file, stderr=subprocess.PIPE
            )
            said = child.stderr.read().decode()
            _, status, usage = os.wait4(child.pid, 0)
        wall_s, child.returncode = time.perf_counter() - started_s, status
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            sys.exit(said)
        peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return wall_s, usage.ru_utime + usage.ru_stime, peak_mib, json.loads(printed.read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--scenario", default="basement")
    asked, fits, times_s = parser.parse_args(), True, {}
    for name, case in cases(read_scenario(asked.scenario)[0]).items():
        if asked.cases and name not in asked.cases:
            continue
        command, tables, limit_s, limit_mib = case
        times_s[name], cpu_s, peak_mib, result = timed(command, tables)
        fits &= times_s[name] <= (limit_s or np.inf) and peak_mib <= limit_mib
        p5_dbm = result.get("mounts", [result])[0]["p5_dbm"]
        figures = f"{times_s[name]:6.1f} s, processor {cpu_s:6.1f} s, {peak_mib:5.0f} MiB"
        print(f"{name:<16}{figures}, 95% get {p5_dbm:.2f} dBm", flush=True)
    for few, many in (("48x48", "152x152"), ("10-walls", "100-walls"), ("100-walls", "1000-walls")):
        if few in times_s and many in times_s:
            print(f"{many} over {few}: {times_s[many] / times_s[few]:.1f} times (limit 15)")
            fits &= times_s[many] <= 15 * times_s[few]
    return 0 if fits else 1


if __name__ == "__main__":
    sys.exit(main())
