"""Why probes read other than the link budget says: their own gains, the link, or the elements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.samples import DIFFUSE

# A probe's gain is seldom known better than this.
PROBE_SIGMA_DB = 1.0
# A budget is either about right or simply wrong. A link that beats it is the rarer kind of wrong.
BUDGET_SIGMAS_DB = np.array([0.4, 6.0])
WRONG_ODDS_UNDER, WRONG_ODDS_OVER = 1.0, 0.1
# Reflections that a fit misses, or makes up, move all probes' gains by about this.
ECHO_SIGMA_DB = 0.6
DB_PER_VARIANCE = 10 / np.log(10)


@dataclass(frozen=True)
class Scatter:
    """What single elements' errors take from every beam, by the readings that form none."""

    loss_db: float
    sigma_db: float

    @property
    def error_deg(self) -> float:
        return float(np.degrees(np.sqrt(self.loss_db / DB_PER_VARIANCE)))


def scatter(estimate: Estimate) -> Scatter:
    """Without a beam, a reading strays from its prediction by the field that errors scatter.

    Echoes hardly add to that, as they do where a beam lights them.
    """
    shares, count = [], 0
    for spot, predicted in estimate.solution.predicted.items():
        chosen = np.array([sample.stage == DIFFUSE for sample in estimate.evidence.taken(spot)])
        if not chosen.any():
            continue
        values, model = estimate.draft.values, predicted.amplitudes[chosen] ** 2
        gain = np.exp(2 * values["gain", spot][0])
        coherent = gain * np.mean(np.abs(predicted.fields[:, chosen]) ** 2)
        meter = (
            4 * estimate.draft.noise[spot][0] * model**2
            + estimate.evidence.floors[spot][chosen] ** 4
        )
        excess = np.mean((estimate.evidence.measured[spot][chosen] ** 2 - model) ** 2 - meter)
        # A scattered power s makes the power vary by s² + 2·s·coherent.
        power = np.sqrt(coherent**2 + max(excess, 0)) - coherent
        shares.append(power / (gain * predicted.powers @ values["amplitude"] ** 2 + 1e-30))
        count += int(chosen.sum())
    share = float(np.median(shares)) if shares else 0.0
    sigma_db = DB_PER_VARIANCE * share / (1 + share) * np.sqrt(3 / max(count, 1))
    return Scatter(10 * np.log10(1 + share), float(sigma_db))


def blame(found: Scatter, gains_db: Sequence[float], usual_deg: float) -> tuple[float, float]:
    """The elements' error, and the error that stray reflections make of the scatter, in degrees.

    Elements that scatter take that power from the beam, and reflections take none.
    """
    if found.loss_db - found.sigma_db < np.radians(2 * usual_deg) ** 2 * DB_PER_VARIANCE:
        return usual_deg, 0.0
    short_db, loss_db = -float(np.mean(gains_db)), found.loss_db
    if short_db < loss_db / 2:
        return usual_deg, found.error_deg
    # A shortfall of about the size that the scatter accounts for measures it better.
    both_db = np.linalg.norm([_error_db(gains_db), BUDGET_SIGMAS_DB[0], found.sigma_db])
    if abs(short_db - loss_db) < 2.5 * both_db:
        loss_db += float((short_db - loss_db) * (found.sigma_db / both_db) ** 2)
    return max(Scatter(loss_db, 0).error_deg, usual_deg), 0.0


def link_db(gains_db: Sequence[float], error_deg: float, echoes: bool) -> tuple[float, float]:
    """What the link has over its budget, and the sigma of that."""
    seen_db = np.mean(gains_db) + np.radians(error_deg) ** 2 * DB_PER_VARIANCE
    error_db = np.hypot(_error_db(gains_db), ECHO_SIGMA_DB * echoes)
    variances = BUDGET_SIGMAS_DB**2 + error_db**2
    logs = -(seen_db**2) / variances / 2 - np.log(variances) / 2
    logs[1] += np.log(WRONG_ODDS_OVER if seen_db > 0 else WRONG_ODDS_UNDER)
    chances = np.exp(logs - np.logaddexp(*logs))
    shares = BUDGET_SIGMAS_DB**2 / variances
    mean_db = chances @ shares * seen_db
    variance = chances @ (shares * error_db**2 + (shares * seen_db - mean_db) ** 2)
    return float(mean_db), float(np.sqrt(variance))


def _error_db(gains_db: Sequence[float]) -> float:
    """Of the probes' mean gain, as a measure of the link."""
    count = len(gains_db)
    variance = (np.var(gains_db) * count + 2 * PROBE_SIGMA_DB**2) / (count + 1)
    return float(np.sqrt(variance / count))
