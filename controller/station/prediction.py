"""What the meter should read."""

from dataclasses import replace

import numpy as np

from controller.calibration import Calibration
from controller.designs import Design
from controller.site import Site
from controller.site.levels import site_levels
from optimizer.model.arrays import Complexes
from optimizer.model.geometry import Point
from optimizer.model.schema import Antenna
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score

# Far below any meter, and keeps a perfect null finite.
LEAST_GAIN = 1e-20


def budget_db(site: Site, probe: Antenna) -> float:
    """The meter's dBm less the surface's gain, which includes the source antenna's."""
    aperture, source = site.aperture, site.source
    path_db = aperture.path_loss_db(source.distance_m) + aperture.path_loss_db(probe.distance_m)
    return source.power_dbm - source.cable_loss_db - path_db + probe.gain_db - probe.cable_loss_db


def coefficients(site: Site, calibration: Calibration | None, point: Point) -> Complexes:
    """The field at the point from each element with a weight of one."""
    if calibration is not None:
        return calibration.field(site, point)
    paths = site.aperture.leg(site.source.point) * site.aperture.leg(point)
    return np.asarray(10 ** (site.source.gain_db / 20) * paths)


def predict_db(
    site: Site, calibration: Calibration | None, weights: Complexes, point: Point
) -> float:
    field = (coefficients(site, calibration, point) * weights).sum()
    background = calibration.background(point) if calibration else 0
    return float(10 * np.log10(max(abs(field + background) ** 2, LEAST_GAIN)))


def at_site(site: Site, design: Design, score: Score) -> Score:
    """A score with the site's source antenna in place of the scenario's."""
    extra_db = site.source.gain_db - design.scenario.source.gain_db
    gains = {name: getattr(score, name) for name in ("gain_db", "ceiling_db", "between_db")}
    return replace(score, **{name: x + extra_db for name, x in gains.items() if x is not None})


def beam_db(site: Site, design: Design, point: Point) -> float:
    """The least gain that a point has if the design covers it."""
    gain_db, scenario = at_site(site, design, design.score).gain_db, design.scenario
    if isinstance(scenario, FloorScenario) and point.distance_m:
        # A floor is lit evenly, so the gain grows with the distance.
        gain_db += 20 * float(np.log10(point.distance_m / scenario.centre_m))
    return gain_db


def focused_db(site: Site, calibration: Calibration | None, point: Point) -> float:
    field = np.abs(coefficients(site, calibration, point)).sum()
    return float(10 * np.log10(max(field**2, LEAST_GAIN)))


def hand_set_weights(site: Site, design: Design | None) -> Complexes:
    """A surface without motors, taken to be built as its assembly sheets say."""
    if design is None:
        return np.zeros(site.aperture.shape, np.complex128)
    if site.curve is not None and (levels := site_levels(site)):
        return levels.values[levels.nearest(design.phases_deg)]
    return design.weights
