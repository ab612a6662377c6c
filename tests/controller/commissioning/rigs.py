"""Small imperfect rigs, and the truth about how well they are calibrated."""

import asyncio

import numpy as np
import pytest

from controller.calibration import response
from controller.commissioning import Operator, commission
from controller.station import Station
from optimizer.model.geometry import Point

FAR = Point(5, 120)


@pytest.fixture
def imperfect(qsirs_rig):
    """Four panels of 8×8, unless told otherwise. Keywords go to [simulator]."""

    def start(site=None, **flaws):
        options = {"shape": (16, 16), "panel_shape": (8, 8), **(site or {})}
        return qsirs_rig(**options, simulator={"imperfect": True, "seed": 1, **flaws})

    return start


def hall(probes, side=24, panel=8):
    """The tables of a site under a ceiling, whose source stands behind a wall."""
    walls = [[[3, -5], [12, -5], [12, 7], [3, 7]], [[4, 0], [12, 0]]]
    meter = {"dialect": "analyser", "noise_floor_dbm": -110}
    return {
        "shape": (side, side),
        "panel_shape": (panel, panel),
        "surface": {"position_m": [0, 0, 1.8], "heading_deg": -20},
        "source": {"position_m": [5, -4, 2], "power_dbm": 10, "polarization": "circular"},
        "room": {
            "floor": "concrete",
            "ceiling": "concrete",
            "height_m": 3,
            "bounces": 1,
            "walls": [
                {"path_m": path, "material": "concrete", "thickness_m": 0.3} for path in walls
            ],
        },
        "probes": [
            {
                "position_m": [*at, 1.2],
                "polarization": "vertical",
                "position_error_m": 0.1,
                "meter": meter,
            }
            for at in [(8, 2.5), (6, 5), (10, 1), (10, 5.5), (5, 1.5)][:probes]
        ],
    }


def run(rig, job=commission, *args, **options):
    async def work():
        async with Station(rig.site, "test") as station:
            return await job(station, *args, **{"report": False, **options})

    return asyncio.run(work())


def hands(rig, **others):
    async def move_probe(point):
        rig.move_probe(**vars(point))

    return Operator(move_probe=move_probe, **others)


def error_deg(rig, calibration, toward=FAR):
    """The rms gap between the believed and the true phases, in a direction never measured."""
    site = rig.site

    async def believed():
        async with Station(site, "test") as station:
            await station.status()
            return station.weights(calibration)

    weights = asyncio.run(believed()) * response(site, calibration, site.source.point, toward)
    ratio = (rig.realized(site.source.point, toward) * weights.conj())[~rig.stuck()]
    return np.degrees(np.std(np.angle(ratio / ratio.mean())))


def named(result):
    return sorted((finding.kind, *finding.panels) for finding in result.findings)
