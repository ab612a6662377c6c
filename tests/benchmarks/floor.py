"""The car park: time and memory of its design, and what far-field designs deliver on its floor.

The far-field designs get what angles can express: the floor's exact outline, its path loss as a
tabulated mask, the source's distance and no sidelobe limit. The best of several seeds and their
mirror twins counts, against a design in metres that has no keep-out either. "With a lens" adds the
curvature that brings their far field to the middle of the floor, as an engineer might by hand.
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from controller.designs import load_design, make_design
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.evaluate import power_dbm
from tests.commands import run_process
from tests.optimizer.problems.floor.plans import random_places, simulated_dbm

SEEDS = range(3)


def far_field(floor, path_loss, source_distance):
    """The first floor as a scenario in angles."""
    border = shapely.get_coordinates(floor.floor[0].polygon.segmentize(0.25))[:-1]
    corners = [(p.azimuth_deg, p.zenith_deg) for p in (floor.point(x, y) for x, y in border)]
    target = {"polygon_deg": corners}
    if path_loss:
        azimuths, zeniths = np.linspace(np.min(corners, 0), np.max(corners, 0), 61).T
        azimuth, zenith = np.radians(np.meshgrid(azimuths, zeniths))
        tilt = np.radians(floor.surface.tilt_deg)
        fall = np.sin(zenith) * np.cos(azimuth) * np.sin(tilt) - np.cos(zenith) * np.cos(tilt)
        range_m = (floor.surface.position_m[2] - floor.receiver.height_m) / fall.clip(0.01)
        target["mask_table"] = {
            "azimuth_deg": azimuths.tolist(),
            "zenith_deg": zeniths.tolist(),
            "level_db": (20 * np.log10(range_m / floor.centre_m)).tolist(),
        }
    source = floor.source_point
    return Scenario(
        frequency_ghz=floor.frequency_ghz,
        surface=floor.surface.model_dump(exclude={"position_m", "heading_deg", "tilt_deg"}),
        source={
            "azimuth_deg": source.azimuth_deg,
            "zenith_deg": source.zenith_deg,
            "gain_db": floor.source.gain_db,
            "distance_m": source.distance_m if source_distance else None,
        },
        target=target,
    )


def twins(design):
    """Its weights, and those with the same far field whose rays bend the other way."""
    incident = np.angle(design.aperture.leg(design.source))
    leaving = np.angle(design.weights) + incident
    return design.weights, np.exp(-1j * (leaving[::-1, ::-1] + incident))


def timed_command(folder):
    """The whole command with its report, in a process of its own."""
    started_s = time.perf_counter()
    run_process("design", "car-park", "--out", folder)
    wall_s, usage = time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"qsirs design car-park, report included: {wall_s:.1f} s (limit 20)")
    print(f"  CPU time {usage.ru_utime + usage.ru_stime:.1f} s")
    print(f"  peak memory {peak_mib:.0f} MiB (limit 2048)")
    return load_design(folder), wall_s < 20 and peak_mib < 2048


def main():
    with tempfile.TemporaryDirectory() as folder:
        design, fits = timed_command(Path(folder))
    floor, score = design.scenario, design.score
    print(f"  worst power {design.power_dbm:.2f} dBm, gap {score.gap_db:.2f} dB")
    print(f"  ceiling {score.ceiling_db + floor.budget_dbm:.2f} dBm")
    places = random_places(floor.floor[0], 200)
    mapped, simulated = (way(floor, design.weights, places) for way in (power_dbm, simulated_dbm))
    apart_db = np.abs(mapped - simulated).max()
    print(f"  map against simulator at 200 points: {apart_db:.4f} dB at most (limit 0.5)")

    open_floor = floor.model_copy(update={"keep_out": ()})
    ours = make_design(open_floor, "metres")
    print(f"\nWithout the keep-out, the design in metres reaches {ours.power_dbm:.2f} dBm.")
    print(f"{'far-field designs, dB behind it':<40}{'as they are':>12}{'with a lens':>13}")
    centre = floor.centre
    near, far = (floor.aperture.leg(point) for point in (centre, replace(centre, distance_m=None)))
    for label, scenario in {
        "path-loss mask, source distance": far_field(floor, True, True),
        "path-loss mask, plane-wave source": far_field(floor, True, False),
        "flat mask, source distance": far_field(floor, False, True),
    }.items():
        designs = [
            each for seed in SEEDS for each in twins(make_design(scenario, label, seed=seed))
        ]
        plain_db, focused_db = (
            min(ours.score.gain_db - ours.evaluate(each * lens).gain_db for each in designs)
            for lens in (1, np.exp(1j * np.angle(far / near)))
        )
        print(f"{label:<40}{plain_db:>12.2f}{focused_db:>13.2f}")
    return 0 if fits and apart_db <= 0.5 else 1


if __name__ == "__main__":
    sys.exit(main())
