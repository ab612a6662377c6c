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


class CommissioningSettings(Section):
    probes: tuple[Annotated[Location, LOCATED], ...] = Field((), max_length=MAX_POSITIONS)
    max_tilt_deg: float = Field(1.0, ge=0.01, le=10)
    element_error_deg: float = Field(5.0, ge=0.1, le=45)
    target_error_deg: float = Field(3.0, gt=0, le=45)
    max_shortfall_db: float = Field(20.0, gt=0, le=200)
    max_misfit_db: float = Field(0.75, gt=0, le=10)
    max_readings: int | None = Field(None, ge=1)


def read_settings(site: Site) -> CommissioningSettings:
    around = {"surface": site.surface, "room": site.room}
    return validate(CommissioningSettings, site.commissioning, site.path, "commissioning", around)


@dataclass(frozen=True)
class Plan:
    """`blind` readings come before the first fit, and `chosen` ones are picked by it.

    Each further probe position takes `visit` readings. Trouble may raise the total to `limit`.
    """

    blind: int
    chosen: int
    verify: int
    batch: int
    visit: int
    visits: int
    limit: int

    @classmethod
    def full(cls, site: Site, settings: CommissioningSettings, positions: int) -> Self:
        panels = len(site.panels)
        blind, chosen, verify = max(4 * panels, 36), max(2 * panels - 4, 16), 8
        visit, visits = max(5 * panels // 2, 20), positions - 1
        usual = blind + chosen + verify
        limit = settings.max_readings or max(2 * usual, 160) + visit * visits
        plan = cls(blind, chosen, verify, max(panels, 12), visit, visits, limit)
        if limit < plan.total:
            raise InputError(
                f"this site needs {plan.total} readings, but max_readings is {limit}",
                "Raise it or remove it.",
                site.path,
                "[commissioning]",
            )
        return plan

    @classmethod
    def refresh(cls, site: Site) -> Self:
        panels = len(site.panels)
        blind, chosen, verify = max(9 * panels // 4, 20), max(panels // 2, 6), 6
        return cls(blind, chosen, verify, chosen, 0, 0, blind + chosen + verify)

    @property
    def weighings(self) -> int:
        """Those of the chosen readings that go to the panels' gains, if an exchange could hide."""
        return self.chosen - max(self.chosen // 2 - 2, 12)

    @property
    def total(self) -> int:
        """When nothing is amiss."""
        return self.blind + self.chosen + self.verify + self.visit * self.visits

    @property
    def first_limit(self) -> int:
        """The most that the first position may take and still leave enough for the rest."""
        return self.limit - self.verify - self.visit * self.visits
