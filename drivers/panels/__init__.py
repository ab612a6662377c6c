"""Panels: `PanelDriver`, and a module or a folder for each kind that implements it."""

from drivers.panels.connector import Connector
from drivers.panels.driver import (
    PANEL_ID_PATTERN,
    Identity,
    IdentityError,
    NotHomedError,
    PanelDriver,
    RestartedError,
    Status,
    StoppedError,
    UnreachableError,
    UnverifiedError,
)
from drivers.panels.motion import Motion, home_time_s, move_time_s, travel_steps
from drivers.panels.native.exchange import Timing

__all__ = [
    "PANEL_ID_PATTERN",
    "Connector",
    "Identity",
    "IdentityError",
    "Motion",
    "NotHomedError",
    "PanelDriver",
    "RestartedError",
    "Status",
    "StoppedError",
    "Timing",
    "UnreachableError",
    "UnverifiedError",
    "home_time_s",
    "move_time_s",
    "travel_steps",
]
