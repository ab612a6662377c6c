"""The site file as a whole."""

from typing import Any, Literal

from pydantic import Field

from controller.site.sections import (
    Antenna,
    ElementSettings,
    MotorSettings,
    PanelSettings,
    SourceSettings,
    SurfaceSettings,
)
from drivers.config import Section
from drivers.links.settings import MqttSettings
from drivers.meters.visa.settings import MeterSettings


class SiteFile(Section):
    version: Literal[1] = 1
    name: str = Field(default="", max_length=200)
    frequency_ghz: float = Field(gt=0, le=3000)
    surface: SurfaceSettings
    element: ElementSettings = ElementSettings()
    motors: MotorSettings | None = None
    panels: tuple[PanelSettings, ...] = ()
    mqtt: MqttSettings | None = None
    meter: MeterSettings | None = None
    source: SourceSettings
    probe: Antenna | None = None

    # The command that uses one of these tables checks it.
    simulator: dict[str, Any] = Field(default_factory=dict)
    commissioning: dict[str, Any] = Field(default_factory=dict)
    daemon: dict[str, Any] = Field(default_factory=dict)
    schedule: tuple[dict[str, Any], ...] = ()
