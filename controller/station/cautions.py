"""Where a design assumes something that does not hold at the site."""

import numpy as np

from controller.calibration import Calibration
from controller.designs import Design
from controller.site import Site
from optimizer.problems.angles.advice import far_field_warning
from optimizer.problems.angles.scenario import Scenario

SAME_SOURCE_DEG = 0.5


def cautions(site: Site, design: Design, calibration: Calibration | None) -> tuple[str, ...]:
    found = []
    cosine = np.clip(site.source.point.unit @ design.source.unit, -1, 1)
    if (apart_deg := np.degrees(np.arccos(cosine))) > SAME_SOURCE_DEG:
        outcome = "The phases allow for it." if site.motors else "Design for the site's source."
        found.append(f"The site's source is {apart_deg:.1f}° from the design's. {outcome}")
    if site.probe and isinstance(design.scenario, Scenario):
        found.append(far_field_warning(site.aperture, "probe", site.probe.distance_m) or "")
    found += [
        f"Panel {panel.id} gave only {panel.amplitude:.0%} of its field when it was calibrated, "
        "which the gain allows for. Commission again once it is repaired."
        for panel in (calibration.panels if calibration else ())
        if panel.dark
    ]
    return tuple(filter(None, found))
