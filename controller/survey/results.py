"""A finished survey: its verdict and its figures, as JSON and in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import get_args

import numpy as np

from controller.survey.basis import Basis
from controller.survey.checks import Check, Outcome, all_checks
from controller.survey.points import Account, Sample
from controller.survey.rows import Row, graded
from controller.survey.service import Service, service, with_targets

# An antenna with more gain than this is taken to be aimed at the surface.
AIMED_DB = 3.0


@dataclass(frozen=True, eq=False)
class Survey:
    basis: Basis
    rows: list[Row]
    services: list[Service]
    checks: list[Check]
    advantage_db: float
    """How much more the readings' antenna gets than the receiver that the targets speak of."""
    warnings: list[str]
    created: datetime
    account: Account

    @property
    def outcome(self) -> Outcome:
        return min((check.outcome for check in self.checks), key=get_args(Outcome).index)

    @property
    def passed(self) -> bool:
        return self.outcome == "pass"

    @property
    def differences_db(self) -> list[float]:
        """A reading under the noise floor is no measurement."""
        return [row.difference_db for row in self.rows if row.in_beam and not row.below_floor]

    @property
    def mean_db(self) -> float | None:
        return float(np.mean(self.differences_db)) if self.differences_db else None

    @property
    def rms_db(self) -> float | None:
        squares = np.square(self.differences_db)
        return float(np.sqrt(squares.mean())) if squares.size else None

    def shown(self, most: int) -> list[Row]:
        """Every row of a short survey, and the worst of a long one."""
        if len(self.rows) <= most:
            return self.rows
        order = "over", "short", "weak", "good", "outside"
        return sorted(self.rows, key=lambda row: (order.index(row.verdict), row.power_dbm))[:most]

    def as_json(self) -> dict[str, object]:
        calibration = self.basis.calibration
        return {
            "design": self.basis.design.name,
            "calibration": calibration.version if calibration else None,
            "passed": self.passed,
            "verdict": self.outcome,
            "checks": [vars(check) for check in self.checks],
            "floors": [each.as_json() for each in self.services],
            "warnings": self.warnings,
            "left_out": self.account.left_out,
            "mean_difference_db": self.mean_db,
            "rms_difference_db": self.rms_db,
            "points": [row.as_json() for row in self.rows],
        }

    def summary(self) -> str:
        """The checks that decided it."""
        return " ".join(check.detail for check in self.checks if check.outcome == self.outcome)


def judge(
    basis: Basis,
    samples: Sequence[Sample],
    predicted_db: Sequence[float],
    before: Sequence[Sample],
    account: Account,
) -> Survey:
    """`before` was read without the surface, by the same antenna."""
    rows, advantage_db = graded(basis, samples, predicted_db), 0.0
    if any(area.target_dbm is not None for area in basis.floors):
        advantage_db = basis.advantage_db([row.place for row in rows if row.area in basis.floors])
    rows = with_targets(rows, advantage_db)
    places = [sample.place for sample in samples]
    before = [*before, *(Sample(at, at.before_dbm) for at in places if at.before_dbm is not None)]
    services = [service(basis, area, rows, before, advantage_db) for area in basis.floors]
    checks, warnings = (
        all_checks(basis, rows, services),
        [*_of_the_table(account), *_warnings(basis, rows, advantage_db)],
    )
    return Survey(basis, rows, services, checks, advantage_db, warnings, datetime.now(UTC), account)


def _of_the_table(account: Account) -> Iterator[str]:
    if left_out := account.describe():
        yield f"Left out: {left_out}." + bool(account.left_out["no_reading"]) * (
            " Where no reading means no signal, the coverage is worse than these figures say."
        )
    yield from account.notes


def _warnings(basis: Basis, rows: list[Row], advantage_db: float) -> Iterator[str]:
    antenna, receiver = basis.antenna, basis.receiver
    if round(advantage_db, 1):
        yield (
            f"The target is for the design's receiver. The survey's antenna gets "
            f"{abs(advantage_db):.1f} dB {'more' if advantage_db > 0 else 'less'}, "
            f"so the readings are held to a target that much "
            f"{'higher' if advantage_db > 0 else 'lower'}."
        )
    if basis.fading and antenna.gain_db > max(receiver.gain_db, AIMED_DB):
        yield "An antenna aimed at the surface sees less fading than the design's receiver will."
    if basis.narrowband:
        yield "The readings are at one frequency, which fades more deeply than the whole band."
    if basis.fading and not basis.site.room:
        yield "The site file has no [room], so the prediction lacks the walls and the direct path."
    for area in basis.keep_outs:
        if not any(row.area is area for row in rows):
            yield f"No point lies in {area.label}, so it was not checked."
    inside = [row for row in rows if row.in_beam and row.place.plan_m]
    places_m = np.array([row.place.plan_m for row in inside])
    if inside and (bare_dbm := basis.bare_dbm(places_m, antenna)) is not None:
        added_db = np.median([row.predicted_dbm for row in inside] - bare_dbm)
        if added_db < basis.tolerance_db:
            yield "The direct path reaches most points, so they say little about the surface."
