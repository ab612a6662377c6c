"""The share of each floor that has its target, before the surface and after."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.survey.areas import Area
from controller.survey.basis import Basis
from controller.survey.points import Sample
from controller.survey.rows import Row, distinct
from controller.survey.statistics import Share


@dataclass(frozen=True)
class Service:
    area: Area
    rows: list[Row]
    """One for each spot that was measured on it."""
    after: Share | None = None
    """None without a target, or without a point."""
    before: Share | None = None
    predicted_before: float | None = None
    """Only if nothing was measured before."""

    def as_json(self) -> dict[str, object]:
        return {
            "area": self.area.label,
            "target_dbm": self.area.target_dbm,
            "required_share": self.area.share,
            "after": self.after and self.after.as_json(),
            "before": self.before and self.before.as_json(),
            "predicted_before_share": self.predicted_before,
        }


def with_targets(rows: Sequence[Row], advantage_db: float) -> list[Row]:
    """`advantage_db` is how much more the readings' antenna gets than the targets' receiver."""

    def weak(row: Row) -> bool:
        if row.area is None or row.area.target_dbm is None or row.verdict in ("short", "over"):
            return False
        return not _reaches(row, row.area.target_dbm + advantage_db)

    return [replace(row, verdict="weak") if weak(row) else row for row in rows]


def service(
    basis: Basis, area: Area, rows: Sequence[Row], before: Sequence[Sample], advantage_db: float
) -> Service:
    spots = distinct(basis, [row for row in rows if area.holds(row.place)])
    if area.target_dbm is None:
        return Service(area, spots)
    needed_dbm = area.target_dbm + advantage_db
    # A reading that is too strong to believe serves nobody.
    after = _share([row.verdict != "over" and _reaches(row, needed_dbm) for row in spots])
    earlier = distinct(basis, [each for each in before if area.holds(each.place)])
    if measured := _share([_reaches(each, needed_dbm) for each in earlier]):
        return Service(area, spots, after, measured)
    return Service(area, spots, after, None, _bare_share(basis, area, spots))


def _reaches(reading: Row | Sample, needed_dbm: float) -> bool:
    return reading.power_dbm >= needed_dbm and not reading.below_floor


def _share(served: list[bool]) -> Share | None:
    return Share(sum(served), len(served)) if served else None


def _bare_share(basis: Basis, area: Area, spots: list[Row]) -> float | None:
    """Over the whole floor. A zone in angles has no distances, so there it is at the points."""
    if area.height_m is None:
        places_m = np.array([row.place.plan_m for row in spots if row.place.plan_m])
    else:
        places_m = np.insert(area.even_places, 2, area.height_m, axis=1)
    bare_dbm = basis.bare_dbm(places_m, basis.receiver) if len(places_m) else None
    if bare_dbm is None or area.target_dbm is None:
        return None
    return float(np.mean(bare_dbm >= area.target_dbm))
