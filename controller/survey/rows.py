"""Each point beside its prediction, and what can be said of it alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from controller.files.table import format_table
from controller.station.prediction import beam_db
from controller.station.results import Measurement
from controller.survey.areas import Area
from controller.survey.basis import Basis
from controller.survey.columns import PLAN
from controller.survey.points import Place, Sample

Verdict = Literal["good", "weak", "short", "over", "outside"]

# Fading deepens without limit, but lifts one point in 20,000 this far over its mean.
FADING_PEAK_DB = 10.0
STRONG_SHARE = 0.9


@dataclass(frozen=True)
class Row:
    place: Place
    power_dbm: float
    below_floor: bool
    measured_db: float
    predicted_db: float
    area: Area | None
    in_beam: bool
    """In a room: on a floor. To choose by the prediction there would favour its lucky points."""
    verdict: Verdict

    @property
    def difference_db(self) -> float:
        return self.measured_db - self.predicted_db

    @property
    def predicted_dbm(self) -> float:
        return self.power_dbm - self.difference_db

    def as_json(self) -> dict[str, object]:
        figures = ("power_dbm", "predicted_dbm", "measured_db", "predicted_db", "difference_db")
        return {
            "name": self.place.name,
            **dict(zip(PLAN, self.place.plan_m or (), strict=False)),
            **vars(self.place.point),
            **{name: round(getattr(self, name), 3) for name in figures},
            "below_floor": int(self.below_floor),
            "verdict": self.verdict,
            "area": self.area and self.area.label,
            "before_dbm": self.place.before_dbm,
        }


def as_csv(rows: Sequence[Row]) -> str:
    records = [row.as_json() for row in rows]
    return format_table(list(records[0]), (record.values() for record in records))


def graded(basis: Basis, samples: Sequence[Sample], predicted_db: Sequence[float]) -> list[Row]:
    """Against the prediction and the keep-outs. The target is left to the whole survey."""
    rows = [_beside(basis, *pair) for pair in zip(samples, predicted_db, strict=True)]
    if basis.fading:
        rows = _with_peaks(basis, rows)
    for area in basis.keep_outs:
        if own := [row for row in rows if row.area is area]:
            limit_dbm = keep_out_dbm(basis, area, own) + basis.tolerance_db
            rows = [_capped(row, limit_dbm) if row.area is area else row for row in rows]
    return rows


def keep_out_dbm(basis: Basis, area: Area, rows: Sequence[Row]) -> float:
    """The most that these points may read. The surface does not answer for the direct path."""
    point = rows[0].place.point
    level_dbm = beam_db(basis.site, basis.design, point) + basis.budget_dbm(point)
    bare_dbm = [row.place.before_dbm for row in rows if row.place.before_dbm is not None]
    if not bare_dbm:
        drawn_dbm = basis.bare_dbm(np.array([row.place.plan_m for row in rows]), basis.antenna)
        bare_dbm = [-math.inf] if drawn_dbm is None else drawn_dbm.tolist()
    return 20 * math.log10(_field(level_dbm + (area.limit_db or 0)) + _field(max(bare_dbm)))


def _beside(basis: Basis, sample: Sample, predicted_db: float) -> Row:
    place, power_dbm, silent = sample.place, sample.power_dbm, sample.below_floor
    measured_db, area = power_dbm - basis.budget_dbm(place.point), basis.area(place)
    verdict: Verdict
    if basis.fading:
        in_beam = area in basis.floors
        verdict = "outside" if not in_beam else "weak" if silent else "good"
    else:
        level_db = beam_db(basis.site, basis.design, place.point)
        reading = Measurement(power_dbm, measured_db, silent, predicted_db, beam_db=level_db)
        in_beam = not reading.outside_beam
        # As for `loss_db`, a surplus of field counts as a share of the beam's.
        surplus = _field(measured_db) - _field(predicted_db)
        surplus -= _field(_before_dbm(place) - basis.budget_dbm(place.point))
        surplus_db = 20 * math.log10(1 + max(surplus, 0) / _field(max(level_db, predicted_db)))
        if (reading.loss_db or 0.0) > basis.tolerance_db or (silent and in_beam):
            verdict = "short"
        elif not (silent or area in basis.keep_outs) and surplus_db > basis.tolerance_db:
            verdict = "over"
        else:
            verdict = "good" if in_beam else "outside"
    return Row(place, power_dbm, silent, measured_db, predicted_db, area, in_beam, verdict)


def _with_peaks(basis: Basis, rows: list[Row]) -> list[Row]:
    """A point may have been predicted in a fade, so it is held to the strong points' level too."""
    floor_dbm = [row.predicted_dbm for row in rows if row.in_beam]
    strong_dbm = float(np.quantile(floor_dbm, STRONG_SHARE)) if floor_dbm else math.inf
    room_db = FADING_PEAK_DB + basis.tolerance_db
    return [
        _capped(row, max(row.predicted_dbm, strong_dbm, _before_dbm(row.place)) + room_db)
        if row.area not in basis.keep_outs
        else row
        for row in rows
    ]


def _before_dbm(place: Place) -> float:
    """What was there without the surface explains that much of a reading."""
    return -math.inf if place.before_dbm is None else place.before_dbm


def _capped(row: Row, most_dbm: float) -> Row:
    over = row.power_dbm > most_dbm and not row.below_floor
    return replace(row, verdict="over") if over else row


def _field(level_db: float) -> float:
    return math.pow(10, level_db / 20)


def distinct[Reading: (Row, Sample)](basis: Basis, rows: Sequence[Reading]) -> list[Reading]:
    """The middle reading of each spot. A walker who stands still learns no more of the floor."""
    wavelength_m = basis.design.aperture.wavelength_m
    spots: dict[tuple[float, ...], list[Reading]] = {}
    for row in sorted(rows, key=lambda row: (not row.below_floor, row.power_dbm)):
        place_m = row.place.point.unit * (row.place.point.distance_m or 0)
        cell = np.rint(place_m / wavelength_m)
        spots.setdefault(tuple(cell.tolist()), []).append(row)
    return [same[(len(same) - 1) // 2] for same in spots.values()]
