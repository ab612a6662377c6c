"""What to expect of a design, given how well the calibration knows the surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.calibration import Calibration, response
from controller.calibration.waves import Waves
from controller.designs import Design
from controller.site import Site
from optimizer.model.arrays import Complexes, Floats
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score

# The least that a drawing leaves unknown of the power that a share of its floor gets.
ROOM_SIGMA_DB = 0.5
# One error in twenty, of those in two axes, is this many times their rms.
RARE_OVER_RMS = 1.7

Range = tuple[float, float]


@dataclass(frozen=True)
class Expected:
    """The lowest and the highest that each figure is likely to be, about nine times in ten."""

    gain_db: Range
    gap_db: Range | None
    p5_dbm: Range | None

    def shifted(self, gain_db: float, power_db: float) -> Expected:
        low_db, high_db = self.gain_db
        p5_dbm = self.p5_dbm and (self.p5_dbm[0] + power_db, self.p5_dbm[1] + power_db)
        return Expected((low_db + gain_db, high_db + gain_db), self.gap_db, p5_dbm)


def expect(
    site: Site, design: Design, calibration: Calibration | None, radiated: Complexes, score: Score
) -> tuple[Score, Expected | None]:
    """`score` is that of `radiated`, and takes the calibration to be exact.

    A floor's figures become their mean over what the readings allow, with the link as measured.
    Gain and gap in angles stay: they are worst cases already, and the range goes beside them.
    """
    if not (calibration and calibration.alternatives):
        return score, None
    scenario, misdrawn, rooms_db = design.scenario, None, 0.0
    floor = scenario if isinstance(scenario, FloorScenario) else None
    if floor and floor.lighting:
        from optimizer.problems.share.evaluate import doubted

        scores, misdrawn, rooms_db = doubted(floor, radiated)
    else:
        scores = _lit_by(site, design, calibration, radiated, calibration.alternatives)
    gains_db, gaps_db, powers_dbm = (
        np.array([getattr(each, name) for each in scores], float)
        for name in ("gain_db", "gap_db", "p5_dbm")
    )
    if floor is None:
        exact = _lit_by(site, design, calibration, radiated, [calibration.waves] * len(scores))
        gain_db = _worsened([each.gain_db for each in exact], gains_db)
        best_gaps_db = [each.gap_db for each in exact if each.gap_db is not None]
        gap_db = _worsened(best_gaps_db, gaps_db) if best_gaps_db else None
        return score, Expected(gain_db, gap_db, None)
    gap_db = None if score.gap_db is None else _range(gaps_db)
    if misdrawn and misdrawn.p5_dbm is not None:
        gains_db += min(misdrawn.gain_db - gains_db.mean(), 0)
        powers_dbm += min(misdrawn.p5_dbm - powers_dbm.mean(), 0)
    powers_dbm += calibration.link_db
    score = replace(
        score,
        gain_db=float(gains_db.mean()) if floor.by_share else score.gain_db,
        p5_dbm=None if score.p5_dbm is None else float(powers_dbm.mean()),
        target_db=None if score.target_db is None else score.target_db - calibration.link_db,
    )
    sigma_db = np.hypot(
        calibration.link_sigma_db, max(rooms_db, ROOM_SIGMA_DB) if floor.room else 0
    )
    p5_dbm = None if score.p5_dbm is None else _range(powers_dbm, sigma_db)
    return score, Expected(_range(gains_db), gap_db, p5_dbm)


def doubts(score: Score, expected: Expected | None) -> tuple[str, ...]:
    """Where a requirement is met only if the calibration happens to be exact."""
    if expected is None:
        return ()
    found, remedy = [], "More probes, or better known ones, narrow that; `qsirs survey` settles it."
    if (
        score.gap_met
        and expected.gap_db
        and expected.gap_db[0] < (score.required_gap_db or -np.inf)
    ):
        found.append(
            f"The gap of {score.gap_db:.1f} dB holds only if the calibration is exact. Expect "
            f"{expected.gap_db[0]:.1f} to {expected.gap_db[1]:.1f} dB, where "
            f"{score.required_gap_db:g} is asked. {remedy}"
        )
    margin_db = score.target_margin_db
    if expected.p5_dbm and margin_db is not None and 0 <= margin_db < np.ptp(expected.p5_dbm) / 2:
        found.append(
            f"The target is met by {margin_db:.1f} dB, and the prediction is uncertain by "
            f"{np.ptp(expected.p5_dbm) / 2:.1f} dB. {remedy}"
        )
    return tuple(found)


def _lit_by(
    site: Site,
    design: Design,
    calibration: Calibration,
    radiated: Complexes,
    legs: Sequence[Waves | None],
) -> list[Score]:
    """A score for each of these source legs, with errors of single elements of its own."""
    rng, ends = np.random.default_rng(0), (design.source, design.centre)
    believed, scores = response(site, calibration, *ends), []
    for waves in legs:
        other = response(site, calibration.model_copy(update={"waves": waves}), *ends)
        errors = np.exp(1j * np.radians(rng.normal(0, calibration.element_error_deg, other.shape)))
        change = other / np.where(believed == 0, 1, believed) * errors / calibration.coherence
        scores.append(design.evaluate(radiated * change))
    return scores


def _worsened(exact: Sequence[float], values: Floats) -> Range:
    """For a worst case, which an error only lowers. `values` are those at its rms size."""
    lowest = np.mean(exact) - RARE_OVER_RMS * (np.mean(exact) - values.mean())
    return float(min(lowest, *values, *exact)), float(max(*values, *exact))


def _range(values: Floats, further_db: float = 0.0) -> Range:
    """At least as wide as the values themselves."""
    mean, reach = np.mean(values), 1.65 * np.hypot(np.std(values, ddof=1), further_db)
    return float(min(mean - reach, *values)), float(max(mean + reach, *values))
