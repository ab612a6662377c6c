"""The [meter] table of the site file."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.config import Section

PLACEHOLDERS = ("frequency_hz", "frequency_mhz", "frequency_ghz", "averages")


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


class CustomCommands(Section):
    """The [meter.commands] table, for an instrument without a built-in dialect."""

    read: Query
    unit: Literal["dBm", "W", "mW"] = "dBm"
    setup: tuple[Command, ...] = ()
    trigger: tuple[Command, ...] = ()
    zero: tuple[Command, ...] = ()
    zero_done: Query = "*OPC?"
    identify: Line = "*IDN?"
    errors: Line | None = None


class MeterSettings(Section):
    """Where the meter is and how it measures. Limits left out are those of the dialect."""

    resource: Line
    dialect: Literal["auto", "keysight", "nrp", "analyser"] = "auto"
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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.commands is not None and self.dialect != "auto":
            raise ValueError("both dialect and [meter.commands] are given. Remove one of them.")
        floor, top = self.noise_floor_dbm, self.max_dbm
        if floor is not None and top is not None and floor >= top:
            raise ValueError("noise_floor_dbm is not below max_dbm. Exchange or correct them.")
        return self
