"""The [commissioning] table of the site file, and how many readings each stage then takes."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field

from controller.errors import InputError
from controller.files.toml import validate
from controller.site import Site
from controller.site.places import LOCATED
from drivers.config import Section
from optimizer.model.schema import Location

MAX_POSITIONS = 8
# Beyond this many probes, a move tells little more: its power is shared among them.
USEFUL_PROBES = 3
# What learning the legs adds to the readings before the first fit, and to those after it.
FOR_LEGS = 16, 24
# Whole, noisy decibels take so many times the readings.
BAND_FACTOR = 1.5
# What a replaced panel adds to a refresh, and what it may add if it hangs wrongly.
FOR_NEW_PANEL, FOR_ITS_MOUNTING = 12, 27


class CommissioningSettings(Section):
    probes: tuple[Annotated[Location, LOCATED], ...] = Field((), max_length=MAX_POSITIONS)
    max_tilt_deg: float = Field(1.0, ge=0.01, le=10)
    element_error_deg: float = Field(5.0, ge=0.1, le=45)
    target_error_deg: float = Field(3.0, gt=0, le=45)
    max_shortfall_db: float = Field(20.0, gt=0, le=200)
    max_misfit_db: float | None = Field(None, gt=0, le=10)
    max_readings: int | None = Field(None, ge=1)


def read_settings(site: Site) -> CommissioningSettings:
    around = {"surface": site.surface, "room": site.room}
    return validate(CommissioningSettings, site.commissioning, site.path, "commissioning", around)


@dataclass(frozen=True)
class Plan:
    """A reading is one move, at which every probe is read.

    `blind` readings come before the first fit, and `chosen` ones are picked by it. Each further
    probe position takes `visit` readings. Trouble may raise the total to `limit`.
    """

    blind: int
    chosen: int
    verify: int
    batch: int
    visit: int = 0
    visits: int = 0
    limit: int = 0
    refreshes: bool = False

    @classmethod
    def full(cls, site: Site, settings: CommissioningSettings, positions: int) -> Self:
        panels, (share, factor) = len(site.panels), _worth(site)
        blind, chosen, verify = max(4 * panels * share, 36), max((2 * panels - 4) * share, 16), 8
        if site.room or len(site.all_probes) > 1:
            blind, chosen = blind + FOR_LEGS[0], chosen + FOR_LEGS[1]
        blind, chosen = round(blind * factor), round(chosen * factor)
        visit, visits = max(5 * panels // 2, 20), positions - 1
        usual = blind + chosen + verify
        limit = settings.max_readings or max(2 * usual, 160) + visit * visits
        plan = cls(blind, chosen, verify, max(chosen // 2, 12), visit, visits, limit)
        if limit < plan.total:
            raise InputError(
                f"this site needs {plan.total} readings, but max_readings is {limit}",
                "Raise it or remove it.",
                site.path,
                "[commissioning]",
            )
        return plan

    @classmethod
    def refresh(cls, site: Site, replaced: int = 0) -> Self:
        panels, (share, factor) = len(site.panels), _worth(site)
        blind = round(max(9 * panels // 4 * share, 20) * factor)
        chosen = round((max(panels // 2 * share, 6) + FOR_NEW_PANEL * replaced) * factor)
        limit = blind + chosen + 6 + FOR_ITS_MOUNTING * replaced
        return cls(blind, chosen, 6, chosen, limit=limit, refreshes=True)

    @property
    def total(self) -> int:
        """When nothing is amiss."""
        return self.blind + self.chosen + self.verify + self.visit * self.visits

    @property
    def first_limit(self) -> int:
        """The most that the first position may take and still leave enough for the rest."""
        return self.limit - self.verify - self.visit * self.visits


def _worth(site: Site) -> tuple[float, float]:
    """What the number of probes makes of the readings for each panel, and their kind of all."""
    probes = site.all_probes
    return 1 / min(len(probes), USEFUL_PROBES), BAND_FACTOR if all(
        p.bandwidth_mhz for p in probes
    ) else 1
