"""A survey's figures, as a table, as JSON and in words."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from controller.calibration import Calibration, site_channel
from controller.designs import Design
from controller.files.table import format_table
from controller.site import Site
from controller.station.prediction import beam_db
from controller.station.results import Measurement
from controller.survey.points import PLAN, Place
from optimizer.model.arrays import Complexes
from optimizer.model.channel import Channel

MOST_LINES = 40


@dataclass(frozen=True)
class Row:
    """`loss_db` is the missing field as a share of the beam's, so a deep sidelobe is no fault."""

    place: Place
    power_dbm: float
    below_floor: bool
    measured_db: float
    predicted_db: float
    loss_db: float
    in_beam: bool
    short: bool

    @property
    def difference_db(self) -> float:
        return self.measured_db - self.predicted_db

    @property
    def predicted_dbm(self) -> float:
        return self.power_dbm - self.difference_db

    @property
    def verdict(self) -> str:
        return "short" if self.short else "good" if self.in_beam else "outside"

    def as_json(self) -> dict[str, object]:
        figures = ("power_dbm", "predicted_dbm", "measured_db", "predicted_db", "difference_db")
        return {
            "name": self.place.name,
            **dict(zip(PLAN, self.place.plan_m or (), strict=False)),
            **vars(self.place.point),
            **{name: round(getattr(self, name), 3) for name in figures},
            "below_floor": int(self.below_floor),
            "verdict": self.verdict,
        }


@dataclass(frozen=True, eq=False)
class Survey:
    """`weights` are what the surface is believed to reflect."""

    site: Site
    design: Design
    calibration: Calibration | None
    weights: Complexes
    tolerance_db: float
    rows: list[Row] = field(default_factory=list)

    @cached_property
    def channel(self) -> Channel:
        return site_channel(self.site, self.calibration)

    def add(self, place: Place, measurement: Measurement) -> None:
        measurement = replace(measurement, beam_db=beam_db(self.site, self.design, place.point))
        predicted_db = measurement.predicted_db
        assert predicted_db is not None  # A survey has weights.
        loss_db, in_beam = measurement.loss_db or 0.0, not measurement.outside_beam
        short = loss_db > self.tolerance_db or (measurement.below_floor and in_beam)
        figures = measurement.measured_db, predicted_db, loss_db
        reading = measurement.power_dbm, measurement.below_floor
        self.rows.append(Row(place, *reading, *figures, in_beam, short))

    @property
    def short(self) -> list[Row]:
        return [row for row in self.rows if row.short]

    @property
    def differences_db(self) -> list[float]:
        return [row.difference_db for row in self.rows if row.in_beam]

    @property
    def passed(self) -> bool:
        """Points that all lie outside the beam prove nothing."""
        return bool(self.differences_db) and not self.short

    @property
    def mean_db(self) -> float | None:
        return float(np.mean(self.differences_db)) if self.differences_db else None

    @property
    def rms_db(self) -> float | None:
        squares = np.square(self.differences_db)
        return float(np.sqrt(squares.mean())) if squares.size else None

    @property
    def shown(self) -> list[Row]:
        """Every row of a short survey, and the worst of a long one."""
        worst = sorted(self.rows, key=lambda row: -row.loss_db)[:MOST_LINES]
        return self.rows if len(self.rows) <= MOST_LINES else worst

    def as_json(self) -> dict[str, object]:
        return {
            "design": self.design.name,
            "calibration": self.calibration.version if self.calibration else None,
            "passed": self.passed,
            "mean_difference_db": self.mean_db,
            "rms_difference_db": self.rms_db,
            "points": [row.as_json() for row in self.rows],
        }

    def as_csv(self) -> str:
        records = [row.as_json() for row in self.rows]
        return format_table(list(records[0]), (record.values() for record in records))

    def summary(self) -> str:
        if not self.differences_db:
            return "No point lies in the beam, so the coverage is not verified."
        agreement = (
            f"In the beam ({len(self.differences_db)} of {len(self.rows)} points), measured less "
            f"predicted is {self.mean_db:+z.2f} dB on average and {self.rms_db:.2f} dB rms."
        )
        if not self.short:
            return agreement
        return f"More than {self.tolerance_db:g} dB is missing at {len(self.short)}. {agreement}"
