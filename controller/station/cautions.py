"""Where a design assumes something else than its site says, though not enough to refuse it."""

import math

import numpy as np

from controller.calibration import Calibration
from controller.designs import AnyScenario, Design
from controller.site import Site
from optimizer.model.aperture import Aperture
from optimizer.model.geometry import Point
from optimizer.problems.angles.advice import far_field_warning
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.gratings import grating_warnings

SAME_SOURCE_DEG = 0.5
# Beyond this the difference is no error of surveying, and the design is for another place.
NEAR_SOURCE_DEG = 5.0
SAME_BUDGET_DB = 0.25
# These say how a room is traced, and not what it is.
_TRACING = {"bounces", "error_m"}


def cautions(site: Site, design: Design, calibration: Calibration | None) -> tuple[str, ...]:
    found = [source_caution(site, design.scenario), *link_cautions(site, design.scenario)]
    if site.first_probe and not isinstance(design.scenario, FloorScenario):
        found.append(far_field_warning(site.aperture, "probe", site.first_probe.distance_m))
    if groups := site.groups:
        weights = np.exp(1j * np.radians(groups.spread_deg(groups.nearest_deg(design.phases_deg))))
        found += grating_warnings(design.channel, groups, weights, design.centre)
    found += [
        f"Panel {panel.id} gave only {panel.amplitude:.0%} of its field when it was calibrated, "
        "which the gain allows for. Commission again once it is repaired."
        for panel in (calibration.panels if calibration else ())
        if panel.dark
    ]
    return tuple(filter(None, found))


def source_caution(site: Site, scenario: AnyScenario) -> str | None:
    here, there = site.source.point, scenario.source_point
    if (apart_deg := here.apart_deg(there)) <= SAME_SOURCE_DEG:
        return None
    apart = f"The site's source is {apart_deg:.1f}° from the design's"
    if apart_deg <= NEAR_SOURCE_DEG:
        outcome = "The phases allow for it." if site.motors else "Design for the site's source."
        return f"{apart}. {outcome}"
    outcome = "may miss what it should cover" if site.motors else "will miss what it should cover"
    return (
        f"{apart}: at {_direction(here)}, against {_direction(there)}. The design seems made for "
        f"another place or mounting, and its beam {outcome}. Check the site's [source], or design "
        "again for this site."
    )


def link_cautions(site: Site, scenario: AnyScenario) -> list[str]:
    """About the link budget, the room, the band and the polarization."""
    found = [_budget_caution(site, scenario)]
    if ignored := _ignored(site, scenario):
        # A scenario in angles has a band, but no room and no polarization.
        kind = " in metres" if site.room or site.source.polarization else ""
        found.append(
            f"The design does not allow for the site's {' and '.join(ignored)}, so its figures "
            f"may not hold here. Design again from a scenario{kind} that names "
            "the site and leaves these to it."
        )
    return list(filter(None, found))


def _direction(point: Point) -> str:
    return f"azimuth {point.azimuth_deg:z.0f}° and zenith {point.zenith_deg:.0f}°"


def _budget_caution(site: Site, scenario: AnyScenario) -> str | None:
    terms = [(text, db) for text, db in _budget_terms(site, scenario) if abs(db) > 0.01]
    total_db = sum(db for _, db in terms)
    if max([abs(total_db), *(abs(db) for _, db in terms)]) <= SAME_BUDGET_DB:
        return None
    change = f"{abs(total_db):.1f} dB {'more' if total_db > 0 else 'less'} than"
    return (
        f"The site's link budget is not the design's: {'; '.join(text for text, _ in terms)}. "
        f"Receivers get {change if abs(total_db) >= 0.05 else 'the same as'} designed. "
        "Correct the file that is wrong."
    )


def _budget_terms(site: Site, scenario: AnyScenario) -> list[tuple[str, float]]:
    """Each term that both give, in words, with what the site gains over the design in dB."""
    source, theirs = site.source, scenario.source
    gains_db = site.surface.element_gain_db, scenario.surface.element_gain_db
    terms = [
        (
            f"the source's gain is {source.gain_db:g} dB, not {theirs.gain_db:g}",
            source.gain_db - theirs.gain_db,
        ),
        (
            "an element's gain is {:g} dB, not {:g}".format(*gains_db),
            _element_db(site.aperture, scenario) - _element_db(scenario.aperture, scenario),
        ),
    ]
    if designed_m := scenario.source_point.distance_m:
        text = f"the source is {source.distance_m:.4g} m away, not {designed_m:.4g}"
        terms.append((text, 20 * math.log10(designed_m / source.distance_m)))
    if isinstance(scenario, FloorScenario):
        sent_dbm, designed_dbm = source.power_dbm - source.cable_loss_db, scenario.source.power_dbm
        cable = f" after {source.cable_loss_db:g} dB of cable loss" if source.cable_loss_db else ""
        text = f"the power is {sent_dbm:g} dBm{cable}, not {designed_dbm:g}"
        terms.append((text, sent_dbm - designed_dbm))
    return terms


def _element_db(aperture: Aperture, scenario: AnyScenario) -> float:
    """Toward the source and toward the middle of what is covered, together."""
    cosines = [scenario.source_point.unit[0], scenario.centre.unit[0]]
    return sum(10 * math.log10(max(gain, 1e-30)) for gain in aperture.element_pattern(cosines))


def _ignored(site: Site, scenario: AnyScenario) -> list[str]:
    found = []
    room = scenario.room if isinstance(scenario, FloorScenario) else None
    if site.room and (
        room is None or room.model_dump(exclude=_TRACING) != site.room.model_dump(exclude=_TRACING)
    ):
        found.append("room" if room is None else "room (it has another)")
    if (site.bandwidth_mhz or 0) > (scenario.bandwidth_mhz or 0):
        found.append(f"band of {site.bandwidth_mhz:g} MHz")
    if isinstance(scenario, FloorScenario) and scenario.by_share and not scenario.channels:
        found += [f"{site.element.kind} elements"] * (site.element.kind != scenario.surface.element)
    # Without one, a design takes the polarization that the elements are made for.
    suited = "circular" if site.mechanics.rotates else site.source.polarization
    designed = getattr(scenario.source, "polarization", None) or suited
    if site.source.polarization not in (None, designed):
        found.append(f"{site.source.polarization} polarization")
    return found
