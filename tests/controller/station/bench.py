"""Helpers for tests that compare a station's claims with the simulator's truth."""

import asyncio
import time

import numpy as np

from controller import api
from controller.designs import assess_phases
from controller.simulated.sites import free_port
from controller.station import Station
from drivers.panels import Timing
from optimizer.problems.angles.scenario import Scenario

IMPATIENT = Timing(resend_s=0.05, patience_s=0.2, absent_s=0.1)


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


def random_design(site, seed):
    columns, rows = shape = site.aperture.shape
    fitting = Scenario(**scenario(surface={"columns": columns, "rows": rows}))
    return assess_phases(fitting, "random", np.random.default_rng(seed).uniform(0, 360, shape))


def with_station(rig, action, *, dead=(), **options):
    """Only the panels in `dead` are given up on quickly, so a stall cannot fail a sound one."""

    async def run():
        async with Station(rig.site, "test", **options) as station:
            for name in dead:
                station.fleet.panels[name].session.exchange.timing = IMPATIENT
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


def cut_links(rig, *names):
    """Point these links at closed ports, which fail sooner than a silent panel does."""
    for name in names:
        edit_site(rig, f'"{rig.site.panel(name).link}"', f'"socket://127.0.0.1:{free_port()}"')


def kill(command):
    command.process.kill()
    command.process.wait()


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
