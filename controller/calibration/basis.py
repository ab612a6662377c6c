"""Whether a calibration still describes the site file."""

import hashlib
from typing import Any

import numpy as np

from controller.calibration.model import Calibration
from controller.site import Site

_MOUNTING = {"column", "row", "columns", "rows", "orientation_deg", "direction"}


def basis(site: Site) -> dict[str, Any]:
    """The settings that a calibration builds on, by their place in the site file."""
    element, source = site.element, site.source
    tables = [*vars(site.trim).values(), *(vars(site.curve).values() if site.curve else ())]
    digest = hashlib.sha256(b"".join(np.asarray(table, "<f8").tobytes() for table in tables))
    return {
        "frequency_ghz": site.frequency_ghz,
        "[surface]": {k: x for k, x in vars(site.aperture).items() if k != "frequency_hz"},
        "[element]": element.model_dump(include={"kind", "steps_per_turn", "steps_per_unit"}),
        "[element] handedness": element.handedness,
        "[element] table or trim": digest.hexdigest(),
        "[source] direction": [source.azimuth_deg, source.zenith_deg],
        "[source] distance_m": source.point.distance_m,
        **{f"panel {panel.id}": panel.model_dump(include=_MOUNTING) for panel in site.panels},
    }


def changes(calibration: Calibration, site: Site) -> list[str]:
    """What was edited since. Copying a calibration's own findings into the file changes nothing."""
    now, then = basis(site), calibration.basis
    if now.keys() != then.keys():
        return ["[[panels]]"]
    found = basis(calibration.mounted(site))
    for panel in calibration.panels:
        found[f"panel {panel.id}"] = panel.model_dump(include=_MOUNTING)
    allowed = {key: found[key] for key in found if key.startswith(("panel ", "[element] hand"))}
    return [key for key in now if now[key] not in (then[key], allowed.get(key, then[key]))]
