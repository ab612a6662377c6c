"""Exchanged neighbours on the default imperfect rig, over many seeds.

python -m tests.benchmarks.exchanges [--seeds 24] [--gain-spread-db 0] [--positions 1] [--probes 1]

The links and the motors are left out, which makes a run quicker. Seeds take the pairs in turn.
"""

import argparse
import tempfile
from collections import Counter

from controller.commissioning import second_position
from controller.simulated import write_site
from controller.site import load_site
from controller.wording import aligned
from simulators.flaws import Flaws
from tests.benchmarks.unwired import Unwired

PAIRS = {
    "none": [()],
    "side by side": [(f"P{n}", f"P{n + 1}") for n in range(1, 16) if n % 4],
    "one above the other": [(f"P{n}", f"P{n + 4}") for n in range(1, 13)],
}
OUTCOMES = ["right", "doubt", "unsettled", "missed", "false"]
PLACES_DEG = [(0, 125), (-12, 112), (12, 138), (13, 113), (-13, 137), (5, 118)]


def probes(count):
    """Over the square's beam, 20 m away."""
    return [
        {
            "azimuth_deg": a,
            "zenith_deg": z,
            "distance_m": 20,
            "gain_db": 14.5,
            "position_error_m": 0.1,
        }
        for a, z in PLACES_DEG[:count]
    ]


def trial(site, pair, seed, gain_spread_db=0.0, positions=1):
    """The outcome, and the result."""
    exchanged = [pair] if pair else []
    flaws = Flaws(
        imperfect=True, seed=seed, exchanged=exchanged, panel_gain_error_db=gain_spread_db
    )
    result, _ = Unwired(site, flaws).commission(seed, [second_position(site)] * (positions - 1))
    said, truth = {(each.kind, frozenset(each.panels)) for each in result.findings}, frozenset(pair)
    if said == ({("exchanged", truth)} if pair else set()):
        return "right", result
    if any(kind == "doubt" for kind, _ in said):
        return "doubt", result
    if said:
        return "false", result
    return "unsettled" if truth in map(frozenset, result.unsettled) else "missed", result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=24, help="how many, for each row")
    parser.add_argument("--gain-spread-db", type=float, default=0.0, help="rms, between panels")
    parser.add_argument("--positions", type=int, choices=(1, 2), default=1, help="of the probe")
    parser.add_argument("--probes", type=int, choices=range(1, 7), default=1, help="read at once")
    options = parser.parse_args()
    rows, given = [["exchanged", *OUTCOMES, "plain pass", "most readings"]], probes(options.probes)
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(write_site(folder, shape=(48, 48), panel_shape=(12, 12), probes=given))
        for name, pairs in PAIRS.items():
            trials = [
                trial(
                    site, pairs[seed % len(pairs)], seed, options.gain_spread_db, options.positions
                )
                for seed in range(options.seeds)
            ]
            outcomes, results = zip(*trials, strict=True)
            plain = sum(result.verdict == "pass" for result in results)
            most = max(result.readings for result in results)
            rows.append([name, *(Counter(outcomes)[each] for each in OUTCOMES), plain, most])
    print(aligned(rows))
    print(
        "right: named and corrected, or no finding on a sound rig. doubt: exit 3."
        "\nunsettled: a provisional pass that lists the pair. missed: not listed. false: a wrong "
        "finding."
    )


if __name__ == "__main__":
    main()
