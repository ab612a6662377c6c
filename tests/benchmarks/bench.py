"""`qsirs characterize` on a simulated 12×12 panel, over many seeds.

python -m tests.benchmarks.bench [--seeds 20] [--first 0] [--only CASE ...] [--meters keysight vna]

Each run goes through the real links, and is scored by the simulator's truth.
"""

import argparse
import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller import api
from controller.bench.report import files
from controller.simulated import simulate, write_site

SOURCE = {"azimuth_deg": -25, "zenith_deg": 90, "distance_m": 2, "plane_wave": False}
PROBE = {"azimuth_deg": 25, "zenith_deg": 90, "distance_m": 2}
FAULTY = {"zero_error_deg": 60, "reversed_percent": 3, "stuck_percent": 3}
CLOSE = {"zero_error_deg": 5}
TABLE = {"kind": "table", "table": "curve.csv", "steps_per_unit": 100, "setting_range": [0, 8]}
CURVE = {"curve": "truth.csv"}
CASES = {
    "sound": {},
    "faulty": FAULTY,
    "worn": FAULTY | {"slipping_percent": 2, "dead_percent": 2, "backlash_percent": 2},
    "half reversed": FAULTY | {"reversed_percent": 50},
    "unequal": FAULTY | {"element_gain_error_db": 1.5},
    "drift": FAULTY | {"drift_db": 1},
    "background": FAULTY | {"background_db": 15},
    "noisy": FAULTY | {"noise_db": 0.5},
    "misplaced, faulty": FAULTY | {"probe_error_m": 0.03},
    "misplaced, close zeros": CLOSE | {"probe_error_m": 0.03},
    "curve": CURVE,
    "curve, misplaced": CURVE
    | {"probe_error_m": 0.03, "element_error_deg": 10, "stuck_percent": 3},
    "curve, worn": CURVE | {"slipping_percent": 2, "dead_percent": 2},
    "curve, background": CURVE | {"background_db": 25},
    "curve, off the mirror": CURVE,
}


def write_bench(folder, side=12, **tables):
    tables = {"source": SOURCE, "probe": PROBE} | tables
    return write_site(folder, shape=(side, side), panel_shape=(side, side), **tables)


def write_truth(folder, seed):
    """A resonance somewhere along the travel, which the site file knows nothing of."""
    middle, width, loss_db = np.random.default_rng(seed).uniform([3, 0.7, 1], [5, 1.5, 3])
    settings = np.linspace(0, 8, 161)
    detuning = (settings - middle) / width
    rows = np.c_[settings, -2 * np.degrees(np.arctan(detuning)), 0.3 + loss_db / (1 + detuning**2)]
    header = "setting,phase_deg,loss_db"
    np.savetxt(Path(folder, "truth.csv"), rows, "%.4f", ",", header=header, comments="")
    return rows


def spread_deg(arrows):
    """The rms of the angles, less the phase that they share."""
    return float(np.sqrt(np.mean(np.angle(arrows / arrows.mean(), deg=True) ** 2)))


def true_faults(rig, name="P1"):
    made, faults = rig.world.workmanship[name], {}
    for kind in ("reversed", "slipping", "dead"):
        faults |= dict.fromkeys(np.flatnonzero(getattr(made, kind)).tolist(), kind)
    return faults | dict.fromkeys(rig.panels[name].stuck, "jammed")


def named_faults(result):
    kinds = "reversed", "slipping", "dead", "jammed", "weak"
    return {n: x["kind"] for x in result["findings"] if x["kind"] in kinds for n in x["motors"]}


def phase_error_deg(rig, path, name="P1"):
    """Of the working elements, when the site as it now stands is told to set random phases."""
    site = api.load_site(path)
    wanted_deg = np.random.default_rng(1).uniform(0, 360, site.aperture.shape)
    with api.connect(site) as surface:
        surface.home()
        surface.set_phases(wanted_deg)
    layout, faults = site.panel(name).placement, true_faults(rig, name)
    working = [faults.get(n) in (None, "reversed") for n in layout.motor_of]
    return spread_deg(
        np.exp(1j * np.radians(rig.phases_deg() - wanted_deg))[layout.elements][working]
    )


def curve_error_deg(path, truth):
    curve = api.load_site(path).curve
    return spread_deg(curve.weights(truth[:, 0]) * np.exp(-1j * np.radians(truth[:, 1])))


@dataclass
class Trial:
    error_deg: float
    named: bool
    readings: int
    result: dict

    @property
    def unwarned(self):
        """Whether the phases are wrong, and the run does not say that they may be."""
        doubts = {"sense", "antennas"} & {each["kind"] for each in self.result["findings"]}
        return self.error_deg > 5 and not (doubts or self.result["reservations"])


def trial(case, meter, seed):
    flaws = {"seed": seed, "noise_db": 0.1, "background_db": 40, "meter": meter} | CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        truth, tables = write_truth(folder, seed), {"element": TABLE} if "curve" in case else {}
        if "off the mirror" in case:
            tables["probe"] = PROBE | {"azimuth_deg": -5, "zenith_deg": 110}
        path = write_bench(folder, simulator=flaws, **tables)
        with simulate(path) as rig:
            result = api.characterize(path, seed=seed)
            readings = rig.readings
            api.characterize(path, adopt=True)
            error = curve_error_deg(path, truth) if tables else phase_error_deg(rig, path)
            return Trial(error, named_faults(result) == true_faults(rig), readings, result)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20, help="how many, for each row")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="CASE")
    parser.add_argument("--meters", nargs="+", default=["keysight", "vna"])
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    files.for_print = lambda draw: {"png": b""}  # Nobody looks at the figures.
    print("case | meter | within 5° and all named | median, worst ° | most readings | counts")
    for case in options.only:
        for meter in options.meters:
            trials = []
            for seed in range(options.first, options.first + options.seeds):
                try:
                    trials.append(trial(case, meter, seed))
                except api.RunError as error:
                    print(f"  seed {seed} refused: {error.problem}")
            errors = [each.error_deg for each in trials] or [np.nan]
            print(
                case,
                meter,
                f"{sum(x.named and x.error_deg <= 5 for x in trials)} of {options.seeds}",
                f"{np.median(errors):.1f}, {max(errors):.1f}",
                max((each.readings for each in trials), default=0),
                f"with findings {sum(bool(x.result['findings']) for x in trials)}",
                f"misnamed {sum(not x.named for x in trials)}",
                f"provisional {sum(bool(x.result['reservations']) for x in trials)}",
                f"wrong without a warning {sum(x.unwarned for x in trials)}",
                sep=" | ",
                flush=True,
            )


if __name__ == "__main__":
    main()
