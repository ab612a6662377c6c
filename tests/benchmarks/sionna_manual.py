"""Follows docs/how-to/channels.md with Sionna RT, installed as for tests.benchmarks.sionna."""

import runpy
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import numpy as np

from controller.designs import load_design
from controller.designs.scenarios import load_scenario
from tests.benchmarks.sionna import compare, ours, timed
from tests.commands import run_process
from tests.manual import ROOT, Reader, blocks

MANUAL_LIMIT_DB = 1.0
# The hall of the manual's script.
MANUAL_ROOM = """
[room]
floor = "concrete"
ceiling = "concrete"
height_m = 3
error_m = 0
walls = [
    {path_m = [[0, 0], [12, 0], [12, 8], [0, 8], [0, 0]], material = "concrete"},
    {path_m = [[5, 3.5], [12, 3.5]], material = "metal"},
]
"""


def follow_the_manual():
    """Design on the page's channels and in its room, and score each design on both."""
    page = blocks(ROOT / "docs" / "how-to" / "channels.md")
    with tempfile.TemporaryDirectory() as folder, closing(Reader(Path(folder))) as reader:
        for block in page:
            if block.language in ("toml", "python") and block.text.startswith("# "):
                reader.follow(block)
        with chdir(folder):
            _, (_, wall_s) = timed(runpy.run_path, "hall.py")
        print(f"The page's script took {wall_s:.0f} s.")
        given = Path(folder, "given.toml")
        drawn = given.with_name("drawn.toml")
        drawn.write_text(given.read_text().partition("[channels]")[0] + MANUAL_ROOM)
        outs = [each.with_suffix("") for each in (given, drawn)]
        for scenario, out in zip((given, drawn), outs, strict=True):
            run_process("design", scenario, "--out", out, "--no-report")
        with np.load(given.with_name("hall.npz")) as file:
            places_m, channel = file["positions_m"], file["channel"]

        def agree(label, weights):
            steered = ours(load_scenario(drawn), weights, places_m)[0]
            theirs = np.sum(channel * weights, axis=(2, 3)).T
            return compare(label, steered, theirs, np.ones(len(places_m), bool))

        agrees = agree("designed", load_design(outs[0]).weights)
        # Only shown. Without a beam, errors at single elements do not average out.
        agree("random", np.exp(2j * np.pi * np.random.default_rng(0).random((16, 16))))
        print("dBm that 95% of the floor gets:")
        print(f"{'scored on':<14}{'designed on the file':>22}{'in the room':>13}")
        for label, scenario in (("the file", given), ("our tracer", drawn)):
            p5_dbm = [run_process("evaluate", scenario, o, "--json").json["p5_dbm"] for o in outs]
            print(f"{label:<14}{p5_dbm[0]:>22.2f}{p5_dbm[1]:>13.2f}")
    return agrees and p5_dbm[1] - p5_dbm[0] <= MANUAL_LIMIT_DB


if __name__ == "__main__":
    sys.exit(0 if follow_the_manual() else 1)
