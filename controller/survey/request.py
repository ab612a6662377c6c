"""A survey from start to end: what is asked for, taking it, and its folder."""

import math
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from controller import calibration as calibrations
from controller.calibration import Calibration
from controller.designs import Design
from controller.errors import InputError
from controller.files.output import check_folder, write_file, write_files
from controller.site import Site
from controller.site.schema import PlacedProbe
from controller.station import Station
from controller.station.fitting import expected_weights
from controller.station.operator import Operator
from controller.survey.areas import design_areas
from controller.survey.basis import Basis, design_receiver
from controller.survey.columns import Options
from controller.survey.points import Account, Sample, read_places, read_walk
from controller.survey.results import Survey, judge
from controller.survey.rows import as_csv, graded
from controller.survey.taking import measure_points
from optimizer.model.arrays import Complexes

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
    bandwidth_mhz: float | None = None
    target_dbm: float | None = None
    share: float | None = None
    before: Path | None = None
    options: Options = field(default_factory=Options)

    def __post_init__(self) -> None:
        if not 0 < self.tolerance_db < math.inf:
            raise InputError("a number is out of range", "Give --tolerance-db above 0.")
        for option, value, low, high in (
            ("--receiver-gain-db", self.receiver_gain_db, -200, 200),
            ("--bandwidth-mhz", self.bandwidth_mhz, 0, 500 * self.site.frequency_ghz),
            ("--target-dbm", self.target_dbm, -200, 100),
            ("--share", self.share, 0.5, 1),
        ):
            if value is not None and not low <= value <= high:
                remedy = f"Give {option} from {low:g} to {high:g}."
                raise InputError("a number is out of range", remedy)
        check_folder(self.folder)
        for path in (self.points, self.before):
            if path and (self.folder / TABLE).resolve() == path.resolve():
                problem = "the result would overwrite this table"
                raise InputError(problem, "Give another --out.", path)

    def without_station(self, operator: Operator) -> Survey | None:
        """A walk test that names its design needs neither the lock nor the records.

        The surface is taken to stand as `apply` would set it, with no motor stuck.
        """
        if self.design is None:
            return None
        calibration = calibrations.current(self.site)
        weights = expected_weights(self.site, self.design, calibration)
        return self._walked(self._basis(self.design, calibration, weights), operator)

    async def take(self, station: Station, operator: Operator) -> Survey:
        if self.walk:
            done = self._walked(self._as_applied(station), operator)
        else:
            done = await self._measured(station, operator)
        station.store.history.conclude("passed" if done.passed else "short", done.summary())
        return done

    def save(self, survey: Survey) -> Path:
        """Write the table, the map and the page. Returns the page."""
        from controller.survey.page import report_files

        origin = f"Walk test, from {self.points.name}" if self.walk else "The site's probe"
        write_files(self.folder, {TABLE: as_csv(survey.rows), **report_files(survey, origin)})
        return self.folder / "report.html"

    def _walked(self, basis: Basis, operator: Operator) -> Survey:
        account = Account()
        samples = read_walk(self.points, basis.design, self.site.pose, self.options, account)
        before = self._before(basis, account)
        predicted_db = basis.predict_db([each.place.point for each in samples], operator.progress)
        return judge(basis, samples, predicted_db.tolist(), before, account)

    async def _measured(self, station: Station, operator: Operator) -> Survey:
        if not self.site.all_probes:
            remedy = "Add [[probes]], or [meter] and [probe], or bring the readings with --import."
            raise InputError("this site has no meter", remedy, self.site.path)
        await station.finish()
        await station.status()
        basis = self._as_applied(station)
        account = Account()
        places = read_places(self.points, basis.design, self.site.pose, self.options, account)
        before = self._before(basis, account)
        predicted_db = basis.predict_db([place.point for place in places]).tolist()
        samples: list[Sample] = []

        def keep(sample: Sample) -> None:
            samples.append(sample)
            rows = graded(basis, samples, predicted_db[: len(samples)])
            write_file(self.folder / TABLE, as_csv(rows))

        await measure_points(station, places, operator, keep)
        return judge(basis, samples, predicted_db, before, account)

    def _before(self, basis: Basis, account: Account) -> list[Sample]:
        if self.before is None:
            return []
        own, options = Account(), replace(self.options, borrowed=True)
        samples = read_walk(self.before, basis.design, self.site.pose, options, own)
        notes = [note for note in own.notes if note not in account.notes]
        notes += [f"Left out: {own.describe()}."] * bool(own.describe())
        account.notes += [f"In the earlier walk test, {self.before.name}. {x}" for x in notes]
        return samples

    def _as_applied(self, station: Station) -> Basis:
        """The design in force, with the motors where they were last seen."""
        calibration = calibrations.current(self.site)
        weights = station.weights(calibration)
        if (design := station.design()) is None or not np.any(weights):
            remedy = "Run `qsirs apply` first. A walk test can name its design with --design."
            raise InputError("no design is in force", remedy, self.site.path)
        self.site.check_match(design.scenario, design.name)
        return self._basis(design, calibration, weights)

    def _basis(self, design: Design, calibration: Calibration | None, weights: Complexes) -> Basis:
        areas = design_areas(design, self.target_dbm, self.share)
        if areas[0].target_dbm is None and (self.share or self.before):
            option = "--share" if self.share else "--before"
            problem = f"the design {design.name!r} has no target, so no share of it is served"
            raise InputError(problem, f"Add --target-dbm, or leave {option} out.")
        antenna = self._antenna(design)
        return Basis(self.site, design, calibration, weights, antenna, areas, self.tolerance_db)

    def _antenna(self, design: Design) -> PlacedProbe:
        """The site's first probe, if it has one and the walk test names no antenna of its own."""
        site, gain_db = self.site, self.receiver_gain_db
        antenna = next(iter(site.all_probes), site.probe)
        if antenna is None or gain_db is not None:
            antenna = design_receiver(site, design)
        if gain_db is not None:
            antenna = antenna.model_copy(update={"gain_db": gain_db})
        if self.bandwidth_mhz is not None:
            antenna = antenna.model_copy(update={"bandwidth_mhz": self.bandwidth_mhz or None})
        return antenna


def default_folder(site: Site) -> Path:
    return site.state_dir / "surveys" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
