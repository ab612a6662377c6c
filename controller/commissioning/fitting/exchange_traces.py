"""What a panel would show if it hung in another's place.

The wavefront is curved, so it seems tilted. The place is nearer to the probe or further, so it
seems stronger or weaker. And at a second probe position its phase changes by the wrong amount.
Every table here is indexed [panel, place], where a place is that of the panel with this index.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from controller.calibration import Calibration
from controller.calibration.channel import slope_per_tilt
from controller.commissioning.fitting.parameters import found_point, path_change
from controller.site import Site
from drivers.elements import wrap_deg
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.geometry import Point


def interchangeable(draft: Calibration) -> NDArray[np.bool_]:
    sizes = np.array([(panel.columns, panel.rows) for panel in draft.panels])
    return np.asarray((sizes[:, None] == sizes).all(axis=2))


def apparent_tilts_deg(site: Site, draft: Calibration) -> Floats:
    """[panel, place, axis]: the tilt that a flat panel would seem to have."""
    blocks = _paths(site, draft)
    steps = np.array([(np.vdot(b[:-1], b[1:]), np.vdot(b[:, :-1], b[:, 1:])) for b in blocks])
    slopes = np.angle(steps * steps.conj()[:, None])
    return np.asarray(slopes / slope_per_tilt(site.aperture, *_ends(site, draft)))


def apparent_gains(site: Site, draft: Calibration, tilts_deg: Floats) -> Floats:
    """In nepers, given the tilts that the panel would truly have there."""
    strengths = np.log([np.abs(block).mean() for block in _paths(site, draft)])
    gains = strengths - strengths[:, None]
    # A tilt also turns the elements' pattern toward each end of the link, or away from it.
    pattern = site.aperture.element_pattern
    for end in _ends(site, draft):
        cosines = np.maximum(end.unit[0] - np.radians(tilts_deg) @ end.unit[1:], end.unit[0] / 2)
        gains += np.log(pattern(cosines) / pattern(end.unit[0])) / 2
    return np.asarray(gains)


def phase_changes_deg(site: Site, draft: Calibration, probe: Point) -> Floats:
    """The phase that the panel would seem to gain when the probe moves there."""
    change = path_change(site, draft, found_point(draft.spots[0]), probe)
    return wrap_deg(np.degrees(change - change[:, None]))


def _ends(site: Site, draft: Calibration) -> tuple[Point, Point]:
    return draft.source_point(site), found_point(draft.spots[0])


def _paths(site: Site, draft: Calibration) -> list[Complexes]:
    source, probe = _ends(site, draft)
    paths = replace(site.channel, source=source).toward(probe)
    return [paths[panel.placement.area] for panel in draft.panels]
