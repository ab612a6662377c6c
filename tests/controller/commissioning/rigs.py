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
