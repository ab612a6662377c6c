"""A table element whose curve is still to be measured."""

from pathlib import Path

import numpy as np

from controller.files.toml import key_error
from controller.site.schema import ElementSettings
from controller.wording import command_line
from drivers.elements import Curve


def stand_in_curve(element: ElementSettings, site_path: Path, allowed: bool) -> Curve | None:
    """A flat one, which tells only the travel. None if the site's own is to be read."""
    name = element.table
    if name is None or "*" in name or "?" in name or (site_path.parent / name).exists():
        return None
    if element.setting_range and allowed:
        return Curve(np.array(element.setting_range), np.zeros(2), np.zeros(2))
    problem = f"there is no curve {element.table} yet"
    if element.setting_range:
        remedy = f"Measure it with {command_line('characterize', site_path)}."
        raise key_error(site_path, ("element", "table"), problem, remedy)
    if allowed:
        remedy = "To have it measured, add its first and last setting: setting_range = [0, 8]."
        raise key_error(site_path, ("element", "table"), problem, remedy)
    return None
