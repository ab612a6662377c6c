"""What designing on geared groups gains over averaging a free design, on the square."""

import argparse
import tempfile

import numpy as np

from controller import api
from controller.simulated import write_site

SIDE = 48


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="square-4bit")
    parser.add_argument("--group", type=int, default=2, help="elements along its side")
    options = parser.parse_args()
    scenario, group = options.scenario, options.group
    free = api.design(scenario, report=False)
    blocks = free.weights.reshape(SIDE // group, group, SIDE // group, group)
    averaged_deg = np.kron(np.angle(blocks.mean(axis=(1, 3)), deg=True), np.ones((group, group)))
    with tempfile.TemporaryDirectory() as folder:
        panel = {"id": "A", "column": 0, "row": 0, "columns": SIDE, "rows": SIDE, "link": "tty"}
        panel |= {"group_columns": group, "group_rows": group}
        site = write_site(folder, shape=(SIDE, SIDE), panels=[panel])
        geared = api.design(scenario, site=site, report=False)
    designs = {
        "a motor for each element": free,
        "that design, averaged": api.evaluate(scenario, averaged_deg, report=False),
        "designed on the groups": geared,
    }
    for name, design in designs.items():
        print(f"{name:26} gain {design.score.gain_db:6.2f} dB, gap {design.score.gap_db:6.2f} dB")
    print(*geared.warnings, *geared.advice, sep="\n")


if __name__ == "__main__":
    main()
