"""The [meter] table of the site file, and what a receiver needs to know of the rest."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from drivers.config import Section
from drivers.links.settings import MqttSettings
from drivers.plugins import METERS, check_name

PLACEHOLDERS = ("frequency_hz", "frequency_mhz", "frequency_ghz", "averages")
MODEMS = ("quectel", "simcom")
_SERIAL = {"resource", "baud", "lag_s", "cell"}
# The keys that only some drivers take. Any other driver is a class of the user's.
_KEYS = {
    "visa": {"resource", "dialect", "commands", "span_hz", "band_power", "termination", "baud"}
    | {"visa_library", "retries"},
    **dict.fromkeys(MODEMS, _SERIAL),
    "mqtt": {"resource", "field", "unit", "lag_s"},
    "command": {"resource", "command", "field", "unit"},
}
_OWN_KEYS = {"resource", "options"}


@dataclass(frozen=True)
class Surroundings:
    frequency_hz: float
    source_dbm: float = 0.0
    bandwidth_hz: float | None = None
    """Of the probe."""
    folder: Path = Path()
    mqtt: MqttSettings | None = None

    def located(self, port: str) -> str:
        """A path counts from the site file's folder."""
        named = "://" in port or re.fullmatch(r"(\\\\\.\\)?COM\d+", port, re.IGNORECASE)
        return port if named else str(self.folder / port)


def _one_line(text: str) -> str:
    if not text.strip() or not (text.isascii() and text.isprintable()):
        raise ValueError(f"{text!r} is not one line of ASCII text. Type it as the manual gives it.")
    return text


def _known_placeholders(command: str) -> str:
    for name in re.findall(r"\{(.*?)\}", command):
        if name not in PLACEHOLDERS:
            known = ", ".join(f"{{{each}}}" for each in PLACEHOLDERS)
            raise ValueError(f"{{{name}}} is not a placeholder. Use one of {known}.")
    return command


def _no_reply(command: str) -> str:
    # A reply that nobody reads would answer the next query.
    if "?" in command:
        raise ValueError(f"{command!r} asks for a reply. List only commands that have none.")
    return command


Line = Annotated[str, AfterValidator(_one_line)]
Query = Annotated[Line, AfterValidator(_known_placeholders)]
Command = Annotated[Query, AfterValidator(_no_reply)]


Unit = Literal["dBm", "W", "mW"]
FieldKey = Annotated[int, Field(ge=1, le=1000)] | Annotated[str, Field(min_length=1)]


class CustomCommands(Section):
    """The [meter.commands] table, for an instrument without a built-in dialect."""

    read: Query
    unit: Unit = "dBm"
    field: FieldKey | None = None
    setup: tuple[Command, ...] = ()
    trigger: tuple[Command, ...] = ()
    zero: tuple[Command, ...] = ()
    zero_done: Query = "*OPC?"
    identify: Line = "*IDN?"
    errors: Line | None = None


class MeterSettings(Section):
    """Where the meter is and how it measures. Limits left out are those of the dialect."""

    driver: str = "visa"
    resource: str = ""
    dialect: Literal["auto", "keysight", "nrp", "analyser", "vna", "librevna"] = "auto"
    commands: CustomCommands | None = None
    averages: int = Field(default=4, ge=1, le=1024)
    noise_floor_dbm: float | None = Field(default=None, ge=-200, le=100)
    max_dbm: float | None = Field(default=None, ge=-200, le=100)
    span_hz: float = Field(default=1e5, gt=0)
    timeout_s: float = Field(default=5.0, gt=0, le=3600)
    zero_timeout_s: float = Field(default=60.0, gt=0, le=3600)
    retries: int = Field(default=1, ge=0, le=10)
    termination: Literal["\n", "\r\n", "\r"] = "\n"
    baud: int | None = Field(default=None, gt=0)
    visa_library: str = "@py"
    band_power: bool = False
    cell: int | None = Field(default=None, ge=0, le=1007)
    lag_s: float | None = Field(default=None, ge=0, le=600)
    command: tuple[str, ...] = ()
    field: FieldKey | None = None
    unit: Unit = "dBm"
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("driver")
    @classmethod
    def _known_driver(cls, driver: str) -> str:
        return check_name(driver.lower() if driver.lower() in _KEYS else driver, METERS, _KEYS)

    @field_validator("resource")
    @classmethod
    def _plain_resource(cls, text: str, info: ValidationInfo) -> str:
        if info.data.get("driver") == "mqtt" and (set(text) & set("+#") or not text.isprintable()):
            raise ValueError(f"{text!r} is not one topic. Leave out + and #.")
        return _one_line(text) if info.data.get("driver") == "visa" else text

    @property
    def address(self) -> str:
        """What tells it from any other meter."""
        if self.driver == "visa":
            return self.resource
        parts = [self.driver, self.resource, *self.command, self.field, *self.options.items()]
        return " ".join(str(part) for part in parts if part)

    def placeholders(self, frequency_hz: float) -> dict[str, str]:
        values = frequency_hz, frequency_hz / 1e6, frequency_hz / 1e9, self.averages
        texts = {name: f"{x:.12g}" for name, x in zip(PLACEHOLDERS, values, strict=True)}
        return texts | {"resource": self.resource}

    @model_validator(mode="after")
    def _fits_its_driver(self) -> Self:
        own, given = _KEYS.get(self.driver, _OWN_KEYS), self.model_fields_set
        for key in sorted(given & _OWN_KEYS.union(*_KEYS.values()) - own):
            inside = self.driver == "visa" and key in CustomCommands.model_fields
            remedy = "Put it under [meter.commands]." if inside else "Remove it, or change driver."
            raise ValueError(f'{key} does not apply to driver = "{self.driver}". {remedy}')
        if self.driver == "command" and not self.command:
            raise ValueError('the command is missing. Add command = ["program", "argument"].')
        if self.driver in ("visa", "mqtt", *MODEMS) and not self.resource:
            what = {"visa": "VISA name", "mqtt": "topic"}.get(self.driver, "serial port")
            raise ValueError(f"resource is missing. Give the meter's {what}.")
        if self.band_power and self.commands:
            raise ValueError("band_power needs the built-in dialect of an analyser. Remove it.")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.commands is not None and self.dialect != "auto":
            raise ValueError("both dialect and [meter.commands] are given. Remove one of them.")
        floor, top = self.noise_floor_dbm, self.max_dbm
        if floor is not None and top is not None and floor >= top:
            raise ValueError("noise_floor_dbm is not below max_dbm. Exchange or correct them.")
        return self
