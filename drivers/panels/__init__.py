"""The controller's side of the panel protocol, on any link.

async with Connector(mqtt_settings) as connector:
    panel = connector.panel("A1", "/dev/ttyACM0")
    await panel.stage(targets, motion)
    await panel.commit()
    status = await panel.wait()
"""

from drivers.panels.connector import Connector
from drivers.panels.errors import (
    IdentityError,
    NotHomedError,
    RestartedError,
    StoppedError,
    UnreachableError,
)
from drivers.panels.exchange import Timing
from drivers.panels.motion import Motion, home_time_s, move_time_s, travel_steps
from drivers.panels.panel import Panel
from drivers.panels.types import PANEL_ID_PATTERN, Identity, Status

__all__ = [
    "PANEL_ID_PATTERN",
    "Connector",
    "Identity",
    "IdentityError",
    "Motion",
    "NotHomedError",
    "Panel",
    "RestartedError",
    "Status",
    "StoppedError",
    "Timing",
    "UnreachableError",
    "home_time_s",
    "move_time_s",
    "travel_steps",
]
