"""What the meter should read."""

import math
from dataclasses import replace
from typing import TypeGuard

import numpy as np
from pydantic import BaseModel

from controller.calibration import Calibration, response
from controller.calibration.channel import CalibratedChannel
from controller.designs import AnyScenario, Design
from controller.site import Site
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.geometry import Point
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score

SAME_PLACE_M = 0.01


def as_installed(site: Site, design: Design) -> Design:
    """A design for a share of a floor, moved to the site's source, room, band and elements.

    Its score is still the old one. Any other design, and one that already agrees, stays itself.
    """
    scenario = design.scenario
    if not _is_traced(scenario):
        return design
    source, surface = scenario.source, scenario.surface
    place_m = scenario.pose.place(replace(site.source.point, distance_m=site.source.distance_m))
    if math.dist(place_m, source.position_m) > SAME_PLACE_M:
        source = _with(source, position_m=tuple(place_m.round(6).tolist()))
    element = site.element
    source = _with(source, polarization=site.source.polarization)
    surface = _with(
        surface, element=element.kind, handedness=element.handedness, leak_db=site.surface.leak_db
    )
    if (room := site.room) and scenario.room:
        room = _with(room, bounces=scenario.room.bounces, error_m=scenario.room.error_m)
    there = _with(
        scenario, room=room, bandwidth_mhz=site.bandwidth_mhz, source=source, surface=surface
    )
    if there.model_dump() == scenario.model_dump():
        return design
    moved = np.angle(there.channel.incident / scenario.channel.incident, deg=True)
    return replace(design, scenario=there, phases_deg=(design.phases_deg - moved) % 360)


def as_found(
    site: Site, design: Design, calibration: Calibration | None
) -> tuple[Design, Complexes]:
    """The design as installed, and what multiplies each element's weight there.

    A design for a room is lit by the source's leg as it was measured, if it was.
    """
    there = as_installed(site, design)
    scenario = there.scenario
    if not (calibration and calibration.waves and _is_traced(scenario)):
        return there, response(site, calibration, there.source, there.centre)
    channel, carrier_hz = CalibratedChannel(site, calibration), np.array([site.frequency_hz])
    lit = scenario.lit_by(channel.lighting(there.centre))
    drawn, found = (each.multipath.incoming(carrier_hz)[0, 0] for each in (scenario, lit))
    phases_deg = (there.phases_deg - np.angle(found * drawn.conj(), deg=True)) % 360
    return replace(
        there, scenario=lit, phases_deg=phases_deg
    ), channel.zeros() * calibration.coherence


def _is_traced(scenario: AnyScenario) -> TypeGuard[FloorScenario]:
    return isinstance(scenario, FloorScenario) and scenario.by_share and not scenario.channels


def _with[Model: BaseModel](settings: Model, **given: object) -> Model:
    """What the site does not say stays as the scenario has it."""
    return settings.model_copy(update={k: v for k, v in given.items() if v is not None})


def site_shifts_db(site: Site, design: Design) -> tuple[float, float]:
    """What the site's source adds to a design's gains, and to its received powers."""
    scenario = design.scenario
    antenna_db, power_db = site.source.gain_db - scenario.source.gain_db, 0.0
    if isinstance(scenario, FloorScenario):
        power_db = site.budget.sent_dbm - scenario.budget.sent_dbm
    return antenna_db, antenna_db + power_db


def at_site(site: Site, design: Design, score: Score) -> Score:
    """A score with the site's source antenna and power in place of the scenario's."""
    antenna_db, power_db = site_shifts_db(site, design)
    shifts_db = dict.fromkeys(("gain_db", "ceiling_db", "between_db", "misdrawn_db"), antenna_db)
    shifts_db |= {"p5_dbm": power_db, "target_db": antenna_db - power_db}
    shifted = {
        name: getattr(score, name) + shift_db
        for name, shift_db in shifts_db.items()
        if getattr(score, name) is not None
    }
    if edges_db := score.band_edges_db:
        shifted["band_edges_db"] = edges_db[0] + antenna_db, edges_db[1] + antenna_db
    return replace(score, **shifted)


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
