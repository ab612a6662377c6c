"""The site file and its tables."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from controller.site.places import LOCATED, InstalledSurface
from drivers.config import Section
from drivers.layout import Layout
from drivers.links.settings import MqttSettings
from drivers.meters import MeterSettings
from drivers.panels import PANEL_ID_PATTERN, kinds
from drivers.plugins import PANELS, check_name
from drivers.turntables import TurntableSettings
from optimizer.errors import SettingError
from optimizer.model.geometry import Pose
from optimizer.model.room import Room
from optimizer.model.schema import (
    MAX_SIDE,
    QUIET,
    Antenna,
    Gigahertz,
    InstalledSource,
    Megahertz,
    Settings,
    Side,
    check_band,
)

MQTT_LINK = "mqtt"
LONE_PROBE = "probe"
USUAL_BAUD = 115_200
Offset = Annotated[int, Field(ge=0, lt=MAX_SIDE)]
Orientation = Literal[0, 90, 180, 270]
Link = Annotated[str, Field(min_length=1)]
Links = Annotated[tuple[Link, ...], Field(min_length=1)]
Baud = Annotated[int, Field(ge=300, le=12_000_000)]


class ElementSettings(Settings):
    kind: Literal["rotation", "table"] = "rotation"
    handedness: Literal["right", "left"] = "right"
    steps_per_turn: float = Field(default=2048.0, ge=4, le=1e6)
    trim: str | None = None
    trims: Annotated[str | None, QUIET] = None
    table: str | None = None
    setting_range: Annotated[tuple[float, float] | None, QUIET] = None
    """Of a table that is still to be measured."""
    # These only say how to read the table. Digests have the curve that comes of it.
    table_setting: str | None = Field(default=None, exclude=True, coerce_numbers_to_str=True)
    table_trace: str | None = Field(default=None, exclude=True)
    table_fixed: dict[str, float] = Field(default={}, exclude=True)
    steps_per_unit: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        foreign = {
            "rotation": {
                "table",
                "table_setting",
                "table_trace",
                "table_fixed",
                "steps_per_unit",
                "setting_range",
            },
            "table": {"handedness", "steps_per_turn", "trim", "trims"},
        }[self.kind] & self.model_fields_set
        if foreign:
            raise ValueError(
                f'{min(foreign)} does not apply to kind = "{self.kind}". Remove it or change kind.'
            )
        if self.kind == "table" and self.table is None:
            raise ValueError('a table element needs its curve. Add table = "curve.csv".')
        if self.setting_range and self.setting_range[0] >= self.setting_range[1]:
            raise ValueError("setting_range does not rise. Give home first, then the far end.")
        return self


class MotorSettings(Section):
    speed_steps_per_s: int = Field(default=500, ge=1, le=100_000)
    takeup_steps: int = Field(default=0, ge=0, le=10_000)
    settle_s: float = Field(default=0.1, ge=0, le=60)

    @property
    def pace(self) -> tuple[int, int, float]:
        return self.speed_steps_per_s, self.takeup_steps, self.settle_s


class Gearing(Settings):
    """Which elements share a motor, on the panel as it stands upright."""

    group_columns: Annotated[Side, QUIET] = 1
    group_rows: Annotated[Side, QUIET] = 1
    motor_map: Annotated[tuple[tuple[Annotated[int, Field(ge=0)], ...], ...], QUIET] = ()


def _known_driver(driver: str) -> str:
    built_in = driver.lower() in kinds.OPTIONS
    return check_name(driver.lower() if built_in else driver, PANELS, kinds.OPTIONS)


class PanelKind(Gearing):
    """What drives a panel's motors."""

    driver: Annotated[str, AfterValidator(_known_driver), QUIET] = kinds.NATIVE
    options: Annotated[dict[str, Any], QUIET] = Field(default={})
    timeout_s: Annotated[float, Field(gt=0, le=86_400), QUIET] = 120.0
    tolerance_steps: Annotated[int, Field(ge=0, le=10_000), QUIET] = 0
    travel_steps: Annotated[tuple[int, int] | None, QUIET] = None


class PanelSettings(PanelKind):
    id: str = Field(coerce_numbers_to_str=True)
    column: Offset
    row: Offset
    columns: Side
    rows: Side
    orientation_deg: Orientation = 0
    direction: Literal[1, -1] = 1
    link: Link | Links | None = None
    baud: Baud = USUAL_BAUD

    @field_validator("id")
    @classmethod
    def _plain_id(cls, value: str) -> str:
        # The id travels in protocol lines and MQTT topics.
        if not re.fullmatch(PANEL_ID_PATTERN, value):
            raise ValueError(f"{value!r} is no panel id. Use up to 32 of A-Z a-z 0-9 . - _")
        return value

    @property
    def links(self) -> tuple[str, ...]:
        """One for each of its boards."""
        return (self.link,) if isinstance(self.link, str) else self.link or ()

    @property
    def placement(self) -> Layout:
        place = self.column, self.row, self.columns, self.rows, self.orientation_deg
        return Layout(*place, (self.group_columns, self.group_rows), self.motor_map)


class PanelGrid(PanelKind):
    """Equal panels that tile the surface. `id` and `link` are patterns."""

    id: str = Field(default="P{number}", max_length=200)
    first_number: int = Field(default=1, ge=0, le=1_000_000)
    link: Link | Links | None = None
    first_port: int | None = Field(default=None, ge=1, le=65_535)
    orientation_deg: Orientation = 0
    direction: Literal[1, -1] = 1
    baud: Baud = USUAL_BAUD


class PlacedProbe(Antenna):
    """The [probe] table, whose meter is in [meter]."""

    position_error_m: Annotated[Annotated[float, Field(ge=0, le=100)] | None, QUIET] = None
    """How far it may stand from where the file says: rms, along each level axis."""
    bandwidth_mhz: Annotated[Megahertz | None, QUIET] = None
    """Given if it reads the mean power of a band, as a modem does."""


class Probe(PlacedProbe):
    name: str = Field(min_length=1, max_length=64, coerce_numbers_to_str=True)
    meter: MeterSettings

    @field_validator("name")
    @classmethod
    def _readable(cls, value: str) -> str:
        name = value.replace("\N{NO-BREAK SPACE}", " ").strip()
        if not name or any(unicodedata.category(each) in ("Cc", "Cs") for each in name):
            raise ValueError(f'{value!r} is no name for a probe. Write one such as "north door".')
        return name


class SiteFile(Settings):
    """The daemon stores digests of these keys, so a new one is QUIET."""

    version: Literal[1] = 1
    name: str = Field(default="", max_length=200)
    frequency_ghz: Gigahertz
    bandwidth_mhz: Annotated[Megahertz | None, QUIET] = None
    surface: InstalledSurface
    room: Annotated[Room | None, QUIET] = None
    element: ElementSettings = ElementSettings()
    motors: MotorSettings | None = None
    panel_grid: Annotated[PanelGrid | None, QUIET] = None
    panels: tuple[PanelSettings, ...] = ()
    mqtt: MqttSettings | None = None
    meter: MeterSettings | None = None
    turntable: Annotated[TurntableSettings | None, QUIET] = None
    source: Annotated[InstalledSource, LOCATED]
    probe: Annotated[PlacedProbe, LOCATED] | None = None
    probes: Annotated[tuple[Annotated[Probe, LOCATED], ...], QUIET] = ()

    # The command that uses one of these tables checks it.
    simulator: dict[str, Any] = Field(default_factory=dict)
    commissioning: dict[str, Any] = Field(default_factory=dict)
    bench: Annotated[dict[str, Any], QUIET] = Field(default={})
    daemon: dict[str, Any] = Field(default_factory=dict)
    schedule: tuple[dict[str, Any], ...] = ()

    @model_validator(mode="after")
    def _band_and_room_fit(self) -> Self:
        check_band(self.frequency_ghz, self.bandwidth_mhz)
        if self.room:
            if self.pose is None:
                raise SettingError(
                    "the site does not say where in the room the surface hangs. "
                    "Add position_m and heading_deg under [surface].",
                    ("room",),
                )
            self.room.check_inside(
                self.pose.position_m[2], "the surface", ("surface", "position_m")
            )
        return self

    @property
    def all_probes(self) -> tuple[Probe, ...]:
        """Every probe that has a meter. [probe] with [meter] is the first, and is named "probe"."""
        if not (self.probe and self.meter):
            return self.probes
        only = Probe.model_construct(**dict(self.probe), name=LONE_PROBE, meter=self.meter)
        return only, *self.probes

    @property
    def first_probe(self) -> PlacedProbe | None:
        """The one that is meant where only one can be. A [probe] may be without a meter."""
        return next(iter(self.all_probes), self.probe)

    @property
    def pose(self) -> Pose | None:
        """Where the surface hangs, if the site says so."""
        return self.surface.pose
