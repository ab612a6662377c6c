"""What a survey must show to pass. Each check gives its reason in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.survey.basis import Basis
from controller.survey.causes import likely_cause
from controller.survey.rows import Row, distinct, keep_out_dbm
from controller.survey.service import Service
from controller.survey.statistics import FEWEST_TO_COMPARE, TAIL, percent, quantile_gap_db
from controller.wording import count

Outcome = Literal["over", "short", "unproven", "pass"]
"""From the worst. Readings that cannot be believed come first, since they void the rest."""

# With fewer, 5% of a floor is less than a point, and fading can hide a loss of twice the tolerance.
FEWEST_TO_PASS = 20
MOST_UNVISITED = 0.2
# A shadow's edge that is drawn a little wrong lights a few points of any room.
MOST_PEAKS = 0.05
WEAK_SHARE = 0.1


@dataclass(frozen=True)
class Check:
    subject: str
    outcome: Outcome
    detail: str
    cause: str | None = None


def all_checks(basis: Basis, rows: Sequence[Row], services: Sequence[Service]) -> list[Check]:
    checks = list((_in_a_room if basis.fading else _point_by_point)(basis, rows))
    checks += [check for each in services if (check := _floor(basis, each))]
    return checks + list(_keep_outs(basis, rows))


def _point_by_point(basis: Basis, rows: Sequence[Row]) -> Iterator[Check]:
    tolerance = f"{basis.tolerance_db:g} dB"
    if over := _too_strong(basis, rows):
        most_db = max(row.difference_db for row in over)
        detail = (
            f"The reading is more than {tolerance} over its prediction at {len(over)} of "
            f"{count(len(rows), 'point')}, by up to {most_db:.1f} dB."
        )
        yield Check("Prediction", "over", detail, likely_cause(basis, rows, over=True))
    if short := sum(row.verdict == "short" for row in rows):
        detail = f"More than {tolerance} is missing at {short} of {count(len(rows), 'point')}."
        yield Check("Prediction", "short", detail, likely_cause(basis, rows, over=False))
    if not (inside := sum(row.in_beam for row in rows)):
        detail = "No point lies in the beam, so the coverage is not verified."
        yield Check("Prediction", "unproven", detail)
    elif not (over or short):
        detail = f"Within {tolerance} of the prediction at {count(inside, 'point')} in the beam."
        yield Check("Prediction", "pass", detail)


def _in_a_room(basis: Basis, rows: Sequence[Row]) -> Iterator[Check]:
    """Single points fade by many dB against any drawing, so distributions are compared."""
    if spots := distinct(basis, [row for row in rows if row.in_beam]):
        yield (median := _level(basis, spots, 0.5))
        if median.outcome == "over":
            return
        if len(spots) >= FEWEST_TO_COMPARE:
            weakest = _level(basis, spots, WEAK_SHARE)
            same = weakest.outcome == median.outcome
            yield Check(weakest.subject, weakest.outcome, weakest.detail) if same else weakest
    over = _too_strong(basis, rows)
    for group in ([row for row in rows if row.in_beam], rows):
        if (peaks := len(_too_strong(basis, group))) > MOST_PEAKS * len(group):
            detail = (
                f"{peaks} of {count(len(group), 'point')} read more than fading can explain, "
                f"up to {max(row.difference_db for row in over):.1f} dB over the prediction."
            )
            yield Check("Strongest points", "over", detail, likely_cause(basis, rows, over=True))
            return


def _level(basis: Basis, spots: list[Row], under: float) -> Check:
    measured_dbm = np.array([row.power_dbm for row in spots])
    predicted_dbm = np.array([row.predicted_dbm for row in spots])
    gap_db, margin_db = quantile_gap_db(measured_dbm, predicted_dbm, under)
    tolerance_db, is_median = basis.tolerance_db, under == 0.5
    subject = "Typical level" if is_median else "Weakest points"
    # Where readings under the noise floor reach this level, it is only an upper bound.
    bound = sum(row.below_floor for row in spots) > math.floor(under * (len(spots) - 1))
    level_dbm = np.quantile(measured_dbm, under)
    detail = (
        f"The {'median' if is_median else '10th percentile'} of {count(len(spots), 'point')} is "
        f"{'under ' * bound}{level_dbm:.1f} dBm, and {level_dbm - gap_db:.1f} dBm was predicted: "
        f"{gap_db:+z.1f} ± {margin_db:.1f} dB, with {tolerance_db:g} dB allowed."
    )
    if gap_db + margin_db < -tolerance_db:
        return Check(subject, "short", detail, likely_cause(basis, spots, over=False))
    if bound:
        more = "Too many readings are under the noise floor. Use a more sensitive receiver."
        return Check(subject, "unproven", f"{detail} {more}")
    if not is_median:
        # Scatterers that no drawing has fill the fades, so a higher tail is no fault.
        if abs(gap_db) > tolerance_db:
            detail += " The rest may be chance." if gap_db < 0 else " More is no fault here."
        return Check(subject, "pass", detail)
    if gap_db - margin_db > tolerance_db:
        return Check(subject, "over", detail, likely_cause(basis, spots, over=True))
    if len(spots) < FEWEST_TO_PASS:
        more = f"Points in a room fade, so measure at least {FEWEST_TO_PASS}."
        return Check(subject, "unproven", f"{detail} {more}")
    if abs(gap_db) > tolerance_db:
        detail += " That may be chance, so measure more points."
        return Check(subject, "unproven", detail, likely_cause(basis, spots, over=gap_db > 0))
    return Check(subject, "pass", detail)


def _floor(basis: Basis, service: Service) -> Check | None:
    area, after = service.area, service.after
    subject = "Target"
    # The beam is proof enough of a design in angles that asks for no power.
    if not service.rows and (basis.floor_plan or basis.fading or area.target_dbm is not None):
        detail = f"No point lies on {area.label}, so its coverage is not verified."
        return Check("Points", "unproven", detail)
    if after is None:
        return None
    low, high = after.interval
    detail = (
        f"{area.title}: {after.count} of {count(after.total, 'point')} ({percent(after.value)}) "
        f"have the target of {area.target_dbm:.1f} dBm, and {100 * area.share:g}% must. "
        f"Of the whole area, {percent(low)} to {percent(high)} has it."
    )
    if over := sum(row.verdict == "over" for row in service.rows):
        detail += f" Readings too strong to believe ({over}) count as not served."
    if silent := sum(row.below_floor for row in service.rows):
        detail += f" Readings under the noise floor ({silent}) count as not served."
    # One frequency has deeper fades than a band, but much the same median.
    if basis.narrowband and after.value < area.share and high >= 0.5:
        more = "One frequency fades more than the band that the target is for, so read the band."
        return Check(subject, "unproven", f"{detail} {more}")
    if high < area.share:
        return Check(subject, "short", detail)
    if after.value < area.share:
        return Check(
            subject, "unproven", f"{detail} The miss may be chance, so measure more points."
        )
    if after.total < FEWEST_TO_PASS:
        return Check(subject, "unproven", f"{detail} Measure at least {FEWEST_TO_PASS} points.")
    if (far := area.unvisited([row.place for row in service.rows])) > MOST_UNVISITED:
        more = f"But {percent(far)} of it lies far from every point. Spread them over all of it."
        return Check(subject, "unproven", f"{detail} {more}")
    if low < area.share < 1:
        needed = math.ceil(math.log(TAIL) / math.log(area.share))
        detail += (
            f" To prove the share itself takes at least {max(needed, after.total + 1)} points."
        )
    return Check(subject, "pass", detail)


def _keep_outs(basis: Basis, rows: Sequence[Row]) -> Iterator[Check]:
    for area in basis.keep_outs:
        if not (own := [row for row in rows if row.area is area]):
            continue
        over = sum(row.verdict == "over" for row in own)
        detail = (
            f"In {area.label}, {over} of {count(len(own), 'point')} read too much. The limit is "
            f"{keep_out_dbm(basis, area, own):.1f} dBm, with {basis.tolerance_db:g} dB allowed."
        )
        if len(own) - over >= area.share * len(own):
            yield Check("Keep-out", "pass", detail)
        else:
            cause = (
                "The surface may leak there, so commission it. "
                "If the signal was there without the surface, give it as before_dbm."
            )
            yield Check("Keep-out", "over", detail, cause)


def _too_strong(basis: Basis, rows: Sequence[Row]) -> list[Row]:
    """Keep-outs have a check of their own."""
    return [row for row in rows if row.verdict == "over" and row.area not in basis.keep_outs]
