"""Filling a survey: with the site's meter, or from a walk test."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from controller import calibration as calibrations
from controller.designs import Design
from controller.errors import InputError
from controller.site import Site
from controller.station import Station
from controller.station.fitting import expected_weights
from controller.station.motors.fleet import PanelsError
from controller.station.operator import Operator, describe_point
from controller.station.results import Measurement
from controller.survey.points import read_places, read_walk
from controller.survey.results import Survey
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Progress


def as_applied(station: Station, tolerance_db: float) -> Survey:
    """An empty survey of the design in force, with the motors where they were last seen."""
    site, calibration = station.site, calibrations.current(station.site)
    weights = station.weights(calibration)
    if (design := station.design()) is None or not np.any(weights):
        remedy = "Run `qsirs apply` first. A walk test can name its design with --design."
        raise InputError("no design is in force", remedy, site.path)
    site.check_match(design.scenario, design.name)
    return Survey(site, design, calibration, weights, tolerance_db)


def as_designed(site: Site, design: Design, tolerance_db: float) -> Survey:
    """An empty survey of any design, as `apply` would set it with no motor stuck."""
    calibration = calibrations.current(site)
    weights = expected_weights(site, design, calibration)
    return Survey(site, design, calibration, weights, tolerance_db)


async def measure_points(
    station: Station,
    path: Path,
    operator: Operator,
    tolerance_db: float,
    keep: Callable[[Survey], None],
) -> Survey:
    """Calls `keep` after each point, so that an interruption loses no walking."""
    site = station.site
    if site.meter is None or site.probe is None:
        remedy = "Add [meter] and [probe], or bring the readings with --import."
        raise InputError("this site has no meter", remedy, site.path)
    assert operator.move_probe is not None
    await station.finish()
    await station.status()
    survey = as_applied(station, tolerance_db)
    places = read_places(path, survey.design, site.pose)
    # A dead meter should show before anyone carries the probe off.
    await station.read()
    for number, place in enumerate(places):
        where = " (x {:g} m, y {:g} m, height {:g} m)".format(*place.plan_m) if place.plan_m else ""
        operator.tell(f"Point {number + 1} of {len(places)}: {place.name}{where}")
        await operator.move_probe(place.point)
        measurement = await station.measure(site.probe.moved_to(place.point))
        if measurement.panel_problems:
            raise PanelsError(measurement.panel_problems, "The survey ends here.")
        survey.add(place, measurement)
        keep(survey)
        operator.progress((number + 1) / len(places), place.name)
    operator.tell(f"Put the probe back at {describe_point(site.probe.point)}.")
    return survey


def import_walk(
    survey: Survey, path: Path, receiver_gain_db: float | None, progress: Progress
) -> Survey:
    site, walk = survey.site, read_walk(path, survey.design, survey.site.pose)
    gain_db = _receiver_gain_db(survey) if receiver_gain_db is None else receiver_gain_db
    for number, (place, power_dbm, silent) in enumerate(walk):
        predicted_db = survey.channel.gain_db(survey.weights, place.point)
        measured_db = power_dbm - site.budget.dbm(place.point.distance_m or 0, gain_db)
        survey.add(place, Measurement(power_dbm, measured_db, silent, predicted_db))
        progress(number / len(walk), place.name)
    return survey


def _receiver_gain_db(survey: Survey) -> float:
    """The site's probe took the walk, if there is one."""
    if probe := survey.site.probe:
        return probe.net_gain_db
    scenario = survey.design.scenario
    return scenario.receiver.gain_db if isinstance(scenario, FloorScenario) else 0.0
