"""Which configurations to measure.

Each points every panel at the probe, but with a random phase and a random squint. Every reading
then says something about every panel, which is why so few are needed.
"""

import numpy as np

from controller.calibration import Calibration
from controller.calibration.model import centred_steps, slope_per_cosine
from controller.commissioning import belief as beliefs
from controller.commissioning.estimate import Estimate
from controller.commissioning.scene import ideal_weights
from controller.site import Site
from optimizer.propagation import Floats

# The largest squint, as the phase at a panel's edge. The beam's first null is at π.
EDGE_PHASE = 2.0
CANDIDATES_PER_PICK = 16
MOST_CANDIDATE_ELEMENTS = 4_000_000


def focused(site: Site, belief: Calibration, position: int) -> Floats:
    """Phases in degrees that put the whole surface in phase at the probe."""
    return np.asarray(-np.degrees(np.angle(belief.field(site, belief.spots[position].point))))


def scattered(
    site: Site,
    belief: Calibration,
    position: int,
    count: int,
    rng: np.random.Generator,
    doubt_deg: float = 0.0,
) -> Floats:
    """[configuration, column, row]. Narrow beams also sweep the `doubt_deg` in their direction."""
    phases = np.tile(np.radians(focused(site, belief, position)), (count, 1, 1))
    doubt = np.radians(doubt_deg) * slope_per_cosine(site.aperture)
    sweep = rng.uniform(-1, 1, (count, 2))
    for panel in belief.panels:
        widest = np.minimum(2 * EDGE_PHASE / np.array([panel.columns, panel.rows]), 1.0)
        slopes = widest * rng.uniform(-1, 1, (count, 2)) + sweep * np.maximum(doubt - widest / 2, 0)
        ramps = np.moveaxis(centred_steps(panel.columns, panel.rows) @ slopes.T, -1, 0)
        phases[:, *panel.placement.area] += ramps + rng.uniform(0, 2 * np.pi, (count, 1, 1))
    return np.asarray(np.degrees(phases))


def informative(estimate: Estimate, count: int, rng: np.random.Generator) -> Floats:
    """Of many random configurations, those that most reduce the surface's expected error."""
    scene, belief, position = estimate.scene, estimate.calibration, estimate.position
    affordable = MOST_CANDIDATE_ELEMENTS // int(np.prod(scene.site.aperture.shape))
    size = max(min(CANDIDATES_PER_PICK * count, affordable), count)
    candidates = scattered(scene.site, belief, position, size, rng)
    drift = np.tile(estimate.problem.model.drift[-1], (size, 1))
    model = scene.model(belief, position, ideal_weights(candidates), drift)
    amplitudes, jacobian = model.predict(beliefs.as_vector(belief, position, drift.shape[1]))
    noise = estimate.noise(amplitudes)
    errors = model.error_rows(estimate.solution.x)
    # Deep in a null the field's phase is unknown, and with it what the reading would tell.
    usable = amplitudes > np.minimum(8 * noise, np.median(amplitudes))
    picks = _greedy(jacobian / noise[:, None] * usable[:, None], estimate.covariance, errors, count)
    return candidates[picks]


def _greedy(rows: Floats, covariance: Floats, errors: Floats, count: int) -> list[int]:
    """A-optimal design, one rank-one update at a time."""
    spread = rows @ covariance
    effect = spread @ errors.T
    picks: list[int] = []
    for _ in range(count):
        surprise = 1 + np.sum(spread * rows, axis=1)
        worth = np.sum(effect**2, axis=1) / surprise
        worth[picks] = -1
        picks.append(best := int(worth.argmax()))
        overlap = (spread @ rows[best] / surprise[best])[:, None]
        spread, effect = spread - overlap * spread[best], effect - overlap * effect[best]
    return picks
