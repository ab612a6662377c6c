"""The controller's side of the panel protocol, on any link.

async with Connector(mqtt_settings) as connector:
    panel = connector.panel("A1", "/dev/ttyACM0")
    await panel.stage(targets, motion)
    await panel.commit()
    status = await panel.wait()
"""

from drivers.panels.connector import Connector
from drivers.panels.driver import (
    PANEL_ID_PATTERN,
    Identity,
    IdentityError,
    NotHomedError,
    RestartedError,
    Status,
    StoppedError,
    UnreachableError,
)
from drivers.panels.motion import Motion, home_time_s, move_time_s, travel_steps
from drivers.panels.native.exchange import Timing
from drivers.panels.native.panel import NativePanel

__all__ = [
    "PANEL_ID_PATTERN",
    "Connector",
    "Identity",
    "IdentityError",
    "Motion",
    "NativePanel",
    "NotHomedError",
    "RestartedError",
    "Status",
    "StoppedError",
    "Timing",
    "UnreachableError",
    "home_time_s",
    "move_time_s",
    "travel_steps",
]
