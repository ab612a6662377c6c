"""The computing that one commissioning takes, and how far its readings exceed their forecast.

python -m tests.benchmarks.scale [--shape 192x120] [--probes 1] [--seed 0]

Panels are 12×12, on the default imperfect rig. The links and the motors are left out, as is
the time that the simulator takes. The peak memory includes the simulator's.
"""

import argparse
import resource
import tempfile
import time

import numpy as np

from controller.calibration import response
from controller.simulated import write_site
from controller.site import load_site
from controller.station.motors.mapping import surface_weights
from simulators.flaws import Flaws
from simulators.radio.geometry import Antenna
from tests.benchmarks.exchanges import probes
from tests.benchmarks.unwired import Unwired


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shape", default="192x120", help="columns and rows")
    parser.add_argument("--probes", type=int, choices=range(1, 7), default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    shape, given = tuple(map(int, options.shape.split("x"))), probes(options.probes)
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(write_site(folder, shape=shape, panel_shape=(12, 12), probes=given))
        rig, started_s = (
            Unwired(site, Flaws(imperfect=True, seed=options.seed)),
            time.perf_counter(),
        )
        result, forecast = rig.commission(options.seed)
    computing_s = time.perf_counter() - started_s - rig.simulating_s
    source, probe, found = site.source.point, site.probes[0].point, result.calibration
    believed = surface_weights(found.mounted(site), rig.positions) * response(
        site, found, source, probe
    )
    truth = rig.world.realized(rig.shafts(), rig.world.drawing.source, Antenna(**vars(probe)))
    ratio = (truth * believed.conj())[~rig.faults().lost(site)]
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{len(site.panels)} panels, {options.probes} probes: {result.verdict}, "
        f"{len(result.findings)} findings, {result.readings} readings for {forecast} forecast, "
        f"{computing_s:.0f} s, {peak_mib:.0f} MiB, "
        f"phases {np.degrees(np.std(np.angle(ratio / ratio.mean()))):.1f}° rms from the truth"
    )


if __name__ == "__main__":
    main()
