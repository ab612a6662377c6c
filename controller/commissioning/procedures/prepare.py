"""Before the first reading: check the site, and tell the time ahead."""

from collections.abc import Collection
from itertools import pairwise
from statistics import fmean

import numpy as np

from controller.commissioning.measuring.patterns import diffuse
from controller.errors import InputError
from controller.site import Site
from controller.station import Station
from controller.station.motors.fleet import PanelState
from controller.station.motors.mapping import home_positions, panel_targets, plan_move
from controller.wording import describe_time
from drivers.panels import home_time_s
from optimizer.model.arrays import Flags

TRIAL_MOVES = 6


def check_site(site: Site) -> None:
    """Refuses a site that cannot be commissioned."""
    if site.motors is None:
        remedy = "Check a surface that is set by hand with `qsirs measure` and `qsirs survey`."
        raise InputError("commissioning needs motors", remedy, site.path)
    if not site.all_probes:
        remedy = "Add [[probes]], or [meter] and [probe]."
        raise InputError("commissioning needs a meter", remedy, site.path)


def forecast(site: Site, states: dict[str, PanelState], readings: int, homing: bool) -> str:
    """The motor time ahead, from a few moves like those to come."""
    at_once = {name: state.identity.max_moving for name, state in states.items() if state.identity}
    homes = {name: steps for name, steps in home_positions(site).items() if name in at_once}
    stops = [homes]
    # Each panel's phase is drawn anew for each move, so any one element's is as good as random.
    for phases_deg in diffuse(site, TRIAL_MOVES + 1, np.random.default_rng(0)):
        stops.append(panel_targets(site, phases_deg, stops[-1]))
    move_s = fmean(plan_move(site, *trip, at_once).motor_s for trip in pairwise(stops[1:]))
    text = f"{readings} readings ahead: about {describe_time(readings * move_s)} of motor time"
    if not homing:
        return f"{text}."
    home_s = max(home_time_s(homes[k].size, site.motion, n) for k, n in at_once.items())
    return (
        f"{text}, after up to {describe_time(home_s)} of homing. Each mounting mistake adds some."
    )


def working_motors(station: Station, without: Collection[str]) -> dict[str, Flags]:
    """Once the panels are homed, and have told which motors found no home."""
    stuck = station.faults().stuck
    return {
        panel.id: ~np.isin(np.arange(panel.placement.motors), stuck.get(panel.id, ()))
        for panel in station.site.panels
        if panel.id not in without
    }
