"""`qsirs design --no-report` on the reference scenarios: gain, gap, time and peak memory.

Each design is a whole command in a process of its own, so the time includes starting Python.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from controller.wording import aligned
from tests.commands import QSIRS
from tests.optimizer.scenarios import box, settings

AGREEMENT_DB = 0.1
MAX_MIB = 1024
TABLE = box(-10, 10, 120, 140)
SAMPLED = TABLE | {"sample_step_deg": 10}
TRAPEZOID = {"polygon_deg": [(-10, 110), (10, 110), (25, 140), (-25, 140)]}
ONE_BIT_HEAD_ON = {"surface": {"phase_bits": 1}, "source": {"azimuth_deg": 0, "zenith_deg": 90}}
PARABOLIC = box(-15, 15, 110, 140, shape="ellipse", mask="parabolic")


@dataclass(frozen=True)
class Case:
    least_db: float | None = None
    limit_s: float | None = None
    side: int = 48
    target: dict | None = None
    gap_db: float | None = 10
    tables: dict = field(default_factory=dict)

    def toml(self):
        lines = []
        tables = settings(self.side, self.side, self.target, self.gap_db, **self.tables)
        for name, table in sorted(tables.items(), key=lambda item: isinstance(item[1], dict)):
            if isinstance(table, dict):
                lines.append(f"[{name}]")
            entries = table if isinstance(table, dict) else {name: table}
            given = {key: value for key, value in entries.items() if value is not None}
            lines += [f"{key} = {json.dumps(value)}" for key, value in given.items()]
        return "\n".join(lines)


CASES = {
    "square": Case(66.5, 2.5),
    "wide": Case(64.6, 2.5, target=box(-40, 40, 120, 140)),
    "trapezoid": Case(66.0, 2.5, target=TRAPEZOID),
    "parabolic": Case(69.3, 2.5, target=PARABOLIC),
    "square-4bit": Case(66.2, 4, tables={"surface": {"phase_bits": 4}}),
    "square-3bit": Case(65.9, 4, tables={"surface": {"phase_bits": 3}}),
    "square-2bit": Case(64.3, 4, tables={"surface": {"phase_bits": 2}}),
    "mirror-1bit": Case(57.4, 4, 24, box(-15, 15, 80, 100), None, ONE_BIT_HEAD_ON),
    "table-16": Case(59.0, None, 16, TABLE, 5),
    "table-24": Case(62.8, None, 24, TABLE, 5),
    "table-48": Case(69.8, 2.5, 48, TABLE, 5),
    "square-96": Case(73.0, None, 96),
    "square-152": Case(77.4, 15, 152),
    **{
        f"table-{side}-sampled": Case(least_db, None, side, SAMPLED, 5)
        for side, least_db in {4: 43.3, 8: 50.7, 16: 59.9, 24: 67.2, 48: 78.5}.items()
    },
}
# An independent scorer of one frequency and an even grid cannot judge the last two.
ON_REQUEST = {
    "square-512": Case(side=512),
    "square-pointing": Case(66.2, tables={"tolerance": {"pointing_deg": 1}}),
    "square-100mhz": Case(66.6, tables={"bandwidth_mhz": 100}),
    "square-gaps": Case(
        66.6, tables={"surface": {"panel_columns": 12, "panel_rows": 12, "gap_mm": 10}}
    ),
}


def run_design(path, seed):
    """The figures in design.json, then seconds on the clock, seconds of CPU, and peak MiB."""
    folder = path.with_suffix("")
    command = [*QSIRS, "design", path, "--out", folder, "--no-report", "--seed", str(seed)]
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        _, _, usage = os.wait4(child.pid, 0)
    wall_s = time.perf_counter() - started_s
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    figures = json.loads((folder / "design.json").read_text(encoding="utf-8"))
    return figures, wall_s, usage.ru_utime + usage.ru_stime, peak_mib


def measure(name, case, options):
    """A row of the table, and what falls short."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.toml")
        path.write_text(case.toml(), encoding="utf-8")
        ours, wall_s, cpu_s, peak_mib = run_design(path, options.seed)
        theirs = ours
        if options.referee:
            command = [
                sys.executable,
                "-P",
                options.referee,
                path,
                Path(folder, name, "phases.csv"),
            ]
            theirs = json.loads(subprocess.check_output(command))
    keys = [key for key in ("gain_db", "gap_db", "ceiling_db") if ours[key] is not None]
    apart_db = max(abs(ours[key] - theirs[key]) for key in keys)
    checks = {
        "gain": case.least_db is None or theirs["gain_db"] >= case.least_db,
        "gap": ours["gap_met"] and (case.gap_db is None or theirs["gap_db"] >= case.gap_db),
        "time": case.limit_s is None or wall_s <= case.limit_s,
        "memory": peak_mib <= MAX_MIB,
        "agreement": apart_db <= AGREEMENT_DB,
    }
    numbers = theirs["gain_db"], case.least_db, theirs["ceiling_db"], theirs["gap_db"], case.gap_db
    numbers += (apart_db if options.referee else None, wall_s, case.limit_s, cpu_s)
    row = [name, *("-" if x is None else f"{x:.2f}" for x in numbers), f"{peak_mib:.0f}"]
    return row, [f"{name}: {what}" for what, holds in checks.items() if not holds]


def main():
    known = CASES | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=known, default=list(CASES), metavar="NAME")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--referee", type=Path, help="an independent scorer to take figures from")
    options = parser.parse_args()
    rows = [["scenario", "gain dB", "least", "ceiling", "gap dB", "least", "apart dB"]]
    rows[0] += ["time s", "limit", "CPU s", "MiB"]
    misses = []
    for name in options.only:
        row, missed = measure(name, known[name], options)
        rows.append(row)
        misses += missed
        print(f"{name} done", file=sys.stderr)
    print(aligned(rows))
    print("\n".join(f"MISSED {miss}" for miss in misses) or "All targets are met.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
