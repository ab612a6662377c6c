"""What commissioning found out about a mounted surface, and where that is kept."""

from controller.calibration.channel import probe_paths, response, site_channel
from controller.calibration.model import Calibration, Direction, PanelCalibration, Spot, as_mounted
from controller.calibration.store import current, current_version, load, restore, save, versions

__all__ = [
    "Calibration",
    "Direction",
    "PanelCalibration",
    "Spot",
    "as_mounted",
    "current",
    "current_version",
    "load",
    "probe_paths",
    "response",
    "restore",
    "save",
    "site_channel",
    "versions",
]
