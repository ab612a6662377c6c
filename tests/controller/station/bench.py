"""Helpers for tests that compare a station's claims with the simulator's truth."""

import asyncio
import time

import numpy as np

from controller import api
from controller.station import Station
from drivers.panels import Timing

# Only for tests that wait for a silent panel on purpose.
IMPATIENT = Timing(resend_s=0.1, patience_s=1.5, absent_s=0.2)


def scenario(size=8, gap_db=3, surface=None, **more):
    shape = {"columns": size, "rows": size, "spacing_wavelengths": 0.5, "element_gain_db": 4}
    return {
        "frequency_ghz": 3.5,
        "surface": shape | (surface or {}),
        "source": {"azimuth_deg": -45, "zenith_deg": 144, "gain_db": 14.5},
        "target": {"azimuth_deg": [-10, 10], "zenith_deg": [115, 135]},
        "sidelobes": {"gap_db": gap_db, "guard_deg": 25},
        **more,
    }


def with_station(rig, action, **options):
    async def run():
        async with Station(rig.site, "test", **options) as station:
            return await action(station)

    return asyncio.run(run())


def worst_error_deg(rig, design):
    """How far the real surface is from a design, a global phase aside."""
    design = design if isinstance(design, api.Design) else api.load_design(design)
    ratio = rig.weights() / design.weights
    return np.abs(np.degrees(np.angle(ratio / ratio.mean()))).max()


def outcomes(qsirs, rig):
    runs = qsirs("history", rig.site.path, "--json").json["runs"]
    return [(run["command"], run["outcome"]) for run in reversed(runs)]


def edit_site(rig, old, new):
    text = rig.site.path.read_text(encoding="utf-8")
    assert old in text
    rig.site.path.write_text(text.replace(old, new, 1), encoding="utf-8")


def kill(command):
    command.process.kill()
    command.process.wait()


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
