"""Before the first reading: check the site, the links and the meter, zero, and home."""

import asyncio
from collections.abc import Collection
from itertools import pairwise
from statistics import fmean

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.patterns import scattered
from controller.commissioning.settings import CommissioningSettings
from controller.errors import InputError
from controller.site import Site
from controller.state.latch import StoppedError
from controller.station import Station
from controller.station.motors.fleet import PanelsError, PanelState
from controller.station.motors.mapping import home_positions, panel_targets, plan_move
from controller.station.motors.mover import NOTHING_MOVED
from controller.station.operator import Operator
from controller.wording import describe_time
from drivers.errors import HardwareError
from drivers.panels import home_time_s
from optimizer.model.geometry import Point

TRIAL_MOVES = 6


def site_probe(site: Site) -> Point:
    """Refuses a site that cannot be commissioned."""
    if site.motors is None:
        remedy = "Check a surface that is set by hand with `qsirs measure` and `qsirs survey`."
        raise InputError("commissioning needs motors", remedy, site.path)
    if site.meter is None or site.probe is None:
        raise InputError("commissioning needs a meter", "Add [meter] and [probe].", site.path)
    return site.probe.point


async def check_links(station: Station, without: Collection[str]) -> dict[str, PanelState]:
    """Raises for all that fail at once."""
    if station.latch.is_set():
        raise StoppedError(station.site.path)
    states = {k: state for k, state in (await station.status()).panels.items() if k not in without}
    failures = {name: state.error for name, state in states.items() if state.error}
    try:
        await asyncio.to_thread(station.meter.open)
    except HardwareError as error:
        if not failures:
            raise
        raise PanelsError(failures, f"{error}\n{NOTHING_MOVED}") from error
    if failures:
        raise PanelsError(failures, NOTHING_MOVED)
    return states


def forecast(
    site: Site, draft: Calibration, states: dict[str, PanelState], readings: int, homing: bool
) -> str:
    """The motor time ahead, from a few moves like those to come."""
    at_once = {name: state.identity.max_moving for name, state in states.items() if state.identity}
    homes = {name: steps for name, steps in home_positions(site).items() if name in at_once}
    stops = [homes]
    for phases_deg in scattered(site, draft, 0, TRIAL_MOVES + 1, np.random.default_rng(0)):
        stops.append(panel_targets(site, phases_deg, stops[-1]))
    move_s = fmean(plan_move(site, *trip, at_once).motor_s for trip in pairwise(stops[1:]))
    text = f"{readings} readings ahead: about {describe_time(readings * move_s)} of motor time"
    if not homing:
        return f"{text}."
    home_s = max(home_time_s(homes[k].size, site.motion, n) for k, n in at_once.items())
    return (
        f"{text}, after up to {describe_time(home_s)} of homing. Each mounting mistake adds some."
    )


async def zero_meter(station: Station, operator: Operator) -> None:
    meter = station.meter
    if not meter.zero_needs_rf_off:
        await asyncio.to_thread(meter.zero)
    elif operator.switch_transmitter:
        await operator.switch_transmitter(False)
        await asyncio.to_thread(meter.zero)
        await operator.switch_transmitter(True)
    else:
        operator.tell(
            "The meter is not zeroed, since nobody is there to switch the transmitter off."
        )


def survey_motors(
    station: Station, settings: CommissioningSettings, without: Collection[str]
) -> Scene:
    """Once the panels are homed, and have told which motors found no home."""
    stuck = station.faults().stuck
    working = {
        panel.id: ~np.isin(np.arange(panel.placement.motors), stuck.get(panel.id, ()))
        for panel in station.site.panels
        if panel.id not in without
    }
    return Scene(station.site, settings, working)
