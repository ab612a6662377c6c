"""A survey from start to end: what is asked for, taking it, and its folder."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from controller.designs import Design
from controller.errors import InputError
from controller.files.output import check_folder, write_file, write_files
from controller.reports.page import render
from controller.site import Site
from controller.station import Station
from controller.station.operator import Operator
from controller.survey import taking
from controller.survey.results import Survey

TABLE = "survey.csv"


@dataclass(frozen=True)
class Request:
    """With `walk`, the table of `points` brings its own readings."""

    site: Site
    points: Path
    folder: Path
    walk: bool
    design: Design | None
    receiver_gain_db: float | None
    tolerance_db: float

    def __post_init__(self) -> None:
        if not (0 < self.tolerance_db < math.inf and abs(self.receiver_gain_db or 0) <= 200):
            remedy = "Give --tolerance-db above 0, and --receiver-gain-db within ±200."
            raise InputError("a number is out of range", remedy)
        check_folder(self.folder)
        if (self.folder / TABLE).resolve() == self.points.resolve():
            problem = "the result would overwrite this table"
            raise InputError(problem, "Give another --out.", self.points)

    def without_station(self, operator: Operator) -> Survey | None:
        """A walk test that names its design needs neither the lock nor the records."""
        if self.design is None:
            return None
        return self._walked(taking.as_designed(self.site, self.design, self.tolerance_db), operator)

    async def take(self, station: Station, operator: Operator) -> Survey:
        if self.walk:
            done = self._walked(taking.as_applied(station, self.tolerance_db), operator)
        else:
            done = await taking.measure_points(
                station, self.points, operator, self.tolerance_db, self._keep
            )
        station.store.history.conclude("passed" if done.passed else "short", done.summary())
        return done

    def save(self, survey: Survey) -> Path:
        """Write the table, the plot and the page. Returns the page."""
        from controller.survey.plots import coverage

        png = coverage(survey)
        page = render("controller.survey", "report.html", survey=survey, png=png)
        write_files(self.folder, {TABLE: survey.as_csv(), "survey.png": png, "report.html": page})
        return self.folder / "report.html"

    def _walked(self, empty: Survey, operator: Operator) -> Survey:
        return taking.import_walk(empty, self.points, self.receiver_gain_db, operator.progress)

    def _keep(self, survey: Survey) -> None:
        write_file(self.folder / TABLE, survey.as_csv())


def default_folder(site: Site) -> Path:
    return site.state_dir / "surveys" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
