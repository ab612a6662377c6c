"""The [daemon] table and the [[schedule]] entries of the site file."""

import ipaddress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, model_validator

from controller.station.daemon_client import LOOPBACK
from drivers.config import Section


@dataclass(frozen=True)
class Address:
    """Where the page listens."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """HOST:PORT, [IPv6]:PORT, or a port alone for loopback."""
        host, _, port = text.rpartition(":")
        if not (port.isdecimal() and int(port) < 2**16):
            raise ValueError(f"{text!r} has no valid port. Write HOST:PORT, as in 127.0.0.1:8080.")
        return cls(host.strip("[]") or LOOPBACK, int(port))

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}/"


def is_loopback(host: str) -> bool:
    """No name is looked up, since whoever owns a name can point it at loopback."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _address(text: str) -> str:
    Address.parse(text)
    return text


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except ZoneInfoNotFoundError, ValueError, OSError:
        raise ValueError(
            f"{name!r} is no time zone. Use an IANA name, such as Europe/Berlin or UTC."
        ) from None
    return name


def _cron(text: str) -> str:
    form = "Write minute, hour, day, month and weekday, as in '30 6 * * mon-fri'."
    # With a sixth field cronsim drops its rule for the nights on which the clocks change.
    if len(text.split()) != 5:
        raise ValueError(f"{text!r} does not have five fields. {form}")
    try:
        next(CronSim(text, datetime.now(UTC)))
    except CronSimError as error:
        raise ValueError(f"{text!r}: {str(error).lower()}. {form}") from None
    except StopIteration:
        raise ValueError(f"{text!r} never comes. Name a day that exists.") from None
    return text


def check_webhook(url: str) -> str:
    """The URL may hold a secret, so it is not repeated."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in url:
        raise ValueError("this is no URL to post to. Write https://HOST/PATH.")
    return url


def _topic(text: str) -> str:
    if not text.isprintable() or set(text) & set("+#") or text.startswith("$"):
        raise ValueError(f"{text!r} is no topic to publish on. Leave out +, # and a leading $.")
    return text.rstrip("/")


Zone = Annotated[str, AfterValidator(_zone)]
Text = Annotated[str, Field(min_length=1, max_length=200)]


class DaemonSettings(Section):
    """The [daemon] table."""

    timezone: Zone = "UTC"
    http: Annotated[str, AfterValidator(_address)] | None = None
    poll_every_s: float = Field(10.0, ge=0.05, le=86_400)
    check_every_s: float = Field(300.0, ge=0.05, le=86_400)
    shortfall_db: float = Field(3.0, gt=0, le=30)
    recovered_db: float | None = Field(None, gt=0)
    change_db: float = Field(0.5, gt=0, le=30)
    refresh_calibration: bool = False
    max_switches_per_day: int = Field(48, ge=1, le=1440)
    max_repairs_per_day: int = Field(8, ge=0, le=1440)
    max_refreshes_per_day: int = Field(2, ge=1, le=100)
    keep_days: float = Field(400.0, ge=1, le=36_500)
    mqtt_topic: Annotated[Text, AfterValidator(_topic)] | None = None
    webhook: Annotated[str, AfterValidator(check_webhook)] | None = Field(None, repr=False)
    presets: tuple[Annotated[str, Field(min_length=1)], ...] = ()

    @property
    def good_within_db(self) -> float:
        return self.recovered_db or self.shortfall_db / 2

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.good_within_db >= self.shortfall_db:
            raise ValueError(
                "recovered_db is not below shortfall_db, so noise would start repairs again and "
                "again. Make it about half of shortfall_db."
            )
        return self


class EntrySettings(Section):
    """One [[schedule]] entry."""

    cron: Annotated[str, AfterValidator(_cron)]
    name: Text | None = None
    timezone: Zone | None = None
    scenario: str | None = Field(None, min_length=1)
    design: str | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _names_one_beam(self) -> Self:
        if (self.scenario is None) == (self.design is None):
            raise ValueError(
                "An entry names one beam. Give either scenario (a file) or design (a folder)."
            )
        return self
