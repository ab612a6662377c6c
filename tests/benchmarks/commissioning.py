"""Commissioning on the default imperfect rig, through the real drivers, scored by the truth.

python -m tests.benchmarks.commissioning [--seeds 20] [--referee PATH]
python -m tests.benchmarks.commissioning --mistakes [--seeds 3]
"""

import argparse
import asyncio
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from controller.commissioning import Operator, commission, refresh, second_position
from controller.designs import load_scenario, make_design
from controller.examples import example_path
from controller.files.phases import format_phases
from controller.simulated.demo.loop import with_margin
from controller.simulated.demo.site import demo_rig
from controller.station import Station
from controller.wording import aligned

SQUARE = example_path("square")
LEAST_GAIN_DB, LEAST_GAP_DB = 65.4, 8.0
# Name, probe positions, what the simulator is given, and what has to be found.
MISTAKES = [
    ("none, background 25 dB", 1, {"background_db": 25}, []),
    ("opposite handedness", 1, {"opposite_handedness": True}, [("handedness",)]),
    ("turned 90", 1, {"turned": {"P6": 90}}, [("turned", "P6")]),
    ("turned 180", 1, {"turned": {"P6": 180}}, [("turned", "P6")]),
    ("turned 270", 1, {"turned": {"P6": 270}}, [("turned", "P6")]),
    ("backwards", 1, {"backwards": ["P6"]}, [("backwards", "P6")]),
    ("exchanged, two apart", 1, {"exchanged": [["P5", "P7"]]}, [("exchanged", "P5", "P7")]),
    ("exchanged, side by side", 1, {"exchanged": [["P5", "P6"]]}, [("exchanged", "P5", "P6")]),
    ("exchanged, stacked", 1, {"exchanged": [["P2", "P6"]]}, [("exchanged", "P2", "P6")]),
    ("exchanged, stacked", 2, {"exchanged": [["P2", "P6"]]}, [("exchanged", "P2", "P6")]),
]


async def delivered(rig, station, design, referee, **options):
    """Apply the design. Returns the gain and the gap of the phases that the rig truly has."""
    await station.apply(design, **options)
    angles = np.angle(rig.realized(design.source, design.centre))
    if referee is None:
        score = design.evaluate(np.exp(1j * angles))
        return score.gain_db, score.gap_db
    with tempfile.TemporaryDirectory() as folder:
        phases = Path(folder) / "realized.csv"
        phases.write_text(format_phases(np.degrees(angles) % 360), encoding="utf-8")
        command = [sys.executable, "-P", referee, SQUARE, phases]
        score = json.loads(await asyncio.to_thread(subprocess.check_output, command))
    return score["gain_db"], score["gap_db"]


async def sound_rig(rig, design, seed, referee):
    async with Station(rig.site, "benchmark") as station:
        await station.home()
        before_db, _ = await delivered(rig, station, design, referee, reoptimize=False)
        result = await commission(station, seed=seed, report=False)
        after = await delivered(rig, station, design, referee)
        drifts_deg = np.random.default_rng(seed).uniform(-180, 180, len(rig.panels))
        for panel, drift_deg in zip(rig.panels, drifts_deg, strict=True):
            rig.drift(panel, drift_deg)
        quick = await refresh(station, seed=seed)
        again = await delivered(rig, station, design, referee)
    return {
        "before dB": before_db,
        "gain dB": after[0],
        "gap dB": after[1],
        "readings": result.readings,
        "motor min": result.motor_s / 60,
        "alarms": len(result.findings),
        "refreshed dB": again[0],
        "its gap dB": again[1],
        "its readings": quick.readings,
        "its min": quick.motor_s / 60,
    }


async def mistaken_rig(rig, design, seed, referee, positions):
    async def move_probe(point):
        rig.move_probe(**vars(point))

    probes = [second_position(rig.site)] if positions > 1 else []
    async with Station(rig.site, "benchmark") as station:
        hands = Operator(move_probe=move_probe)
        result = await commission(station, hands, probes=probes, seed=seed, report=False)
        return result, await delivered(rig, station, design, referee)


def meets(gain_db, gap_db):
    return gain_db >= LEAST_GAIN_DB and gap_db >= LEAST_GAP_DB


def sound_table(design, seeds, referee):
    rows = []
    for seed in seeds:
        with demo_rig(design, "serial", seed=seed, imperfect=True) as rig:
            rows.append(asyncio.run(sound_rig(rig, design, seed, referee)))
        print(f"seed {seed} done", file=sys.stderr)
    figures = np.array([list(row.values()) for row in rows])
    named = [*zip(seeds, figures, strict=True)]
    named += [(way.__name__, way(figures, axis=0)) for way in (np.min, np.median, np.max)]
    cells = [[name, *(f"{x:.2f}".removesuffix(".00") for x in row)] for name, row in named]
    print(aligned([["seed", *rows[0]], *cells]))
    first = sum(meets(row["gain dB"], row["gap dB"]) for row in rows)
    second = sum(meets(row["refreshed dB"], row["its gap dB"]) for row in rows)
    print(
        f"{LEAST_GAIN_DB} dB with a gap of {LEAST_GAP_DB:g} dB: {first} of {len(rows)}, and "
        f"{second} after every panel drifted to a random phase and was refreshed"
    )


def mistakes_table(design, seeds, referee):
    rows = [["mistake", "positions", "named", "doubted", "other findings", "met", "most readings"]]
    for name, positions, flaws, expected in MISTAKES:
        counts, most = np.zeros(4, int), 0
        for seed in seeds:
            with demo_rig(design, "serial", seed=seed, imperfect=True, **flaws) as rig:
                result, score = asyncio.run(mistaken_rig(rig, design, seed, referee, positions))
            found = [(finding.kind, *sorted(finding.panels)) for finding in result.findings]
            doubted = any(kind == "doubt" for kind, *_ in found)
            other = bool(found) and found != expected and not doubted
            counts += [found == expected, doubted, other, meets(*score)]
            most = max(most, result.readings)
        rows.append([name, positions, *(f"{count}/{len(seeds)}" for count in counts), most])
        print(f"{name} done", file=sys.stderr)
    print(aligned(rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, help="how many (20, or 3 with --mistakes)")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--mistakes", action="store_true", help="one mounting mistake at a time")
    parser.add_argument("--referee", type=Path, help="an independent scorer: SCRIPT SCENARIO CSV")
    options = parser.parse_args()
    seeds = range(options.first, options.first + (options.seeds or (3 if options.mistakes else 20)))
    design = make_design(with_margin(load_scenario(SQUARE)), "square")
    print(f"design: {design.score.gain_db:.2f} dB with a gap of {design.score.gap_db:.2f} dB")
    (mistakes_table if options.mistakes else sound_table)(design, seeds, options.referee)


if __name__ == "__main__":
    main()
