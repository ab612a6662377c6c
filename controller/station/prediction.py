"""What the meter should read."""

from dataclasses import replace

import numpy as np

from controller.designs import Design
from controller.site import Site
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.geometry import Point
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score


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
        gain_db += scenario.budget.dbm(scenario.centre_m) - scenario.budget.dbm(point.distance_m)
    return gain_db


def hand_set_weights(site: Site, wanted: Design | Floats | None) -> Complexes:
    """A surface without motors, taken to be built to a design or to phases in degrees."""
    if wanted is None:
        return np.zeros(site.aperture.shape, np.complex128)
    phases_deg = wanted.phases_deg if isinstance(wanted, Design) else wanted
    if not site.mechanics.rotates and (levels := site.mechanics.levels):
        return levels.values[levels.nearest(phases_deg)]
    return wanted.weights if isinstance(wanted, Design) else np.exp(1j * np.radians(phases_deg))
