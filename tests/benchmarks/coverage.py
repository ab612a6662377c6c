"""Commissioning in the basement, with one flaw at a time that the fit does not model.

python -m tests.benchmarks.coverage [--seeds 3] [--only WORD]

Each run is that of `qsirs demo --room`, through the real drivers, and is scored by the simulator's
truth at 600 places. "Behind" counts from what the design gives a flawless surface as drawn.
"""

import argparse
import asyncio
import contextlib
import sys
import time
from dataclasses import replace

from controller.commissioning import RefusedError
from controller.designs import load_scenario, make_design
from controller.examples import example_path
from controller.simulated.demo.in_a_room import FLAWS, cover, floor_probes
from controller.simulated.demo.site import demo_rig
from controller.wording import aligned

PARTITION = {"path_m": [[3, 12], [14, 12.5]], "material": "metal"}
TABLE = {"element": "table"}
# Each with its [simulator] keys. The others change the probes, the scenario or the site.
CASES = {
    "the demo's flaws alone": {},
    "clutter: 20 things of 3 m²": {"clutter": 20, "clutter_m2": 3},
    "walls 0.4 m off, and a metal one undrawn": {"wall_error_m": 0.4, "undrawn_walls": [PARTITION]},
    "panels 2 dB unequal and 3 mm proud": {"panel_gain_error_db": 2, "panel_proud_mm": 3},
    "gear ratio 5% off": {"gear_error_percent": 5},
    "curve 20° off": {
        "curve_error_deg": 20,
        "surface": TABLE,
        "source": {"polarization": "vertical"},
    },
    "people in 20% of readings": {"people_percent": 20},
    "background in power, 25 dB down": {"diffuse_db": 25},
    "source written 15° off": {"written_off_deg": 15},
    "source 3° off, in height too": {"source_error_deg": 3},
    "linear source": {"source": {"polarization": "slant"}},
    "modems": {"modem_noise_db": 1, "probes": {"bandwidth_mhz": 100}},
    "no drawing": {"undrawn": True},
}


def scenario_with(case):
    scenario = load_scenario(example_path("basement"))
    parts = {key: case[key] for key in ("surface", "source") if key in case}
    changed = {key: getattr(scenario, key).model_copy(update=parts[key]) for key in parts}
    return scenario.model_copy(update=changed)


def run(design, case, seed):
    probes = [probe | case.get("probes", {}) for probe in floor_probes(design)]
    flaws = {
        k: x
        for k, x in case.items()
        if k not in ("surface", "source", "probes", "undrawn", "written_off_deg")
    }
    with demo_rig(design, "serial", probes, seed=seed, **FLAWS | flaws) as rig:
        if case.get("undrawn"):
            rig.site = rig.site.model_copy(update={"room": None})
        if off_deg := case.get("written_off_deg"):
            point = rig.site.source.point
            source = rig.site.source.moved_to(
                replace(point, azimuth_deg=point.azimuth_deg + off_deg)
            )
            rig.site = rig.site.model_copy(update={"source": source})
        stage = lambda _: contextlib.nullcontext(lambda *_: None)  # noqa: E731
        return asyncio.run(cover(rig, design, stage, report=False))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="*", default=[""], help="the flaws with these words")
    options, designs = parser.parse_args(), {}
    rows = [["flaw", "seed", "verdict", "readings", "before", "after", "behind", "claim over", "s"]]
    for name, case in CASES.items():
        if not any(word in name for word in options.only):
            continue
        scenario = scenario_with(case)
        design = designs[scenario] = designs.get(scenario) or make_design(scenario, "basement")
        for seed in range(options.seeds):
            started_s = time.perf_counter()
            try:
                done = run(design, case, seed)
            except RefusedError as error:
                rows.append([name, seed, f"refused: {error.problem}", *[""] * 6])
            else:
                true_dbm, claimed_dbm = done.after.p5_dbm, done.after.applied.score.p5_dbm
                figures = done.before.p5_dbm, true_dbm, design.score.p5_dbm - true_dbm
                cells = [f"{each:.1f}" for each in (*figures, claimed_dbm - true_dbm)]
                took_s, result = round(time.perf_counter() - started_s), done.commissioned
                rows.append([name, seed, result.verdict, result.readings, *cells, took_s])
            print(*rows[-1], file=sys.stderr)
    print(aligned(rows))


if __name__ == "__main__":
    main()
