"""Which configurations to measure.

Each points every panel at the probe, with a random phase and squint or balanced against the others.
Every reading then says something about every panel, which is why so few are needed.
"""

from collections.abc import Collection

import numpy as np

from controller.calibration import Calibration, site_channel
from controller.calibration.channel import centred_steps, slope_per_cosine
from controller.commissioning.fitting import parameters
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.scene import ideal_weights
from controller.site import Site
from optimizer.model.arrays import Floats

# The largest squint, as the phase at a panel's edge. The beam's first null is at π.
EDGE_PHASE = 2.0
# What balanced panels leave over, as a share of a reading with random phases.
REMAINDER = 0.1
CANDIDATES_PER_PICK = 16
MOST_CANDIDATE_ELEMENTS = 4_000_000


def focused(site: Site, draft: Calibration, position: int) -> Floats:
    """Phases in degrees that put the whole surface in phase at the probe."""
    return np.asarray(
        -np.degrees(np.angle(site_channel(site, draft).toward(draft.spots[position].point)))
    )


def scattered(
    site: Site,
    draft: Calibration,
    position: int,
    count: int,
    rng: np.random.Generator,
    doubt_deg: float = 0.0,
) -> Floats:
    """[configuration, column, row]. Narrow beams also sweep the `doubt_deg` in their direction."""
    phases = np.tile(np.radians(focused(site, draft, position)), (count, 1, 1))
    doubt = np.radians(doubt_deg) * slope_per_cosine(site.aperture)
    sweep = rng.uniform(-1, 1, (count, 2))
    for panel in draft.panels:
        widest = np.minimum(2 * EDGE_PHASE / np.array([panel.columns, panel.rows]), 1.0)
        slopes = widest * rng.uniform(-1, 1, (count, 2)) + sweep * np.maximum(doubt - widest / 2, 0)
        ramps = np.moveaxis(centred_steps(panel.columns, panel.rows) @ slopes.T, -1, 0)
        phases[:, *panel.placement.area] += ramps + rng.uniform(0, 2 * np.pi, (count, 1, 1))
    return np.asarray(np.degrees(phases))


def balanced(
    estimate: Estimate, count: int, rng: np.random.Generator, *, across: bool = False
) -> Floats:
    """Focused panels, half of them against the other half, as on a pair of scales.

    The meter's noise is a share of the reading, so the small remainder gives the panels' gains
    several times more finely than a strong reading does. One that stands `across` the panels'
    fields gives their phases instead.
    """
    scene, draft = estimate.scene, estimate.calibration
    site, probe = scene.site, draft.spots[estimate.position].point
    field, background = np.abs(site_channel(site, draft).toward(probe)), draft.background(probe)
    sizes = np.array(
        [np.sum(field[p.placement.elements] * scene.working.get(p.id, 0)) for p in draft.panels]
    )
    # The remainder has to outweigh what the fit's errors add at right angles to it.
    share = max(REMAINDER, 3 * np.radians(estimate.error_deg))
    wanted = max(share * float(np.linalg.norm(sizes)), 5 * estimate.samples[-1].floor)
    needed = wanted - abs(background)
    along, lean = (0.0, min(needed / (sizes.sum() + 1e-30), 1.0)) if across else (needed, 0.0)
    signs = rng.choice([-1.0, 1.0], (count, 16, len(sizes)))
    signs = signs[np.arange(count), np.abs(signs @ sizes - along).argmin(axis=1)]
    turns = np.angle(background) + (signs * (np.pi / 2 - lean) if across else np.pi * (signs < 0))
    # Turning every other element one way and the rest the other dims the heavier side.
    excess = (signs @ sizes - along)[:, None]
    heavier = signs * excess > 0
    kept = 1 - heavier * np.abs(excess) / (heavier @ sizes + 1e-30)[:, None]
    dimming = np.arccos(np.maximum(kept, 0))
    phases = np.tile(np.radians(focused(site, draft, estimate.position)), (count, 1, 1))
    for panel, turn, dim in zip(draft.panels, turns.T, dimming.T, strict=True):
        chequers = (-1) ** np.indices((panel.columns, panel.rows)).sum(axis=0)
        phases[:, *panel.placement.area] += turn[:, None, None] + dim[:, None, None] * chequers
    return np.asarray(np.degrees(phases))


def informative(estimate: Estimate, count: int, rng: np.random.Generator) -> Floats:
    """Of many random configurations, those that most reduce the surface's expected error."""
    site, draft, size = estimate.scene.site, estimate.calibration, _affordable(estimate, count)
    squinting = scattered(site, draft, estimate.position, size - size // 3, rng)
    candidates = np.vstack([squinting, balanced(estimate, size // 3, rng, across=True)])
    errors = estimate.problem.model.error_rows(estimate.solution.x)
    return _best(estimate, candidates, errors, count)


def telling(
    estimate: Estimate, suspects: Collection[str], count: int, rng: np.random.Generator
) -> Floats:
    """Those that tell most of the suspects' gains and tilts. Without suspects, of all gains."""
    site, draft, size = estimate.scene.site, estimate.calibration, _affordable(estimate, count)
    at, unit = estimate.problem.model.unknowns, np.eye(len(estimate.covariance))
    rows = np.hstack([unit[at.amplitude, None], unit[at.tilt].reshape(at.panels, 2, -1)])
    rows -= rows[[estimate.scene.heard(panel) for panel in draft.panels]].mean(axis=0)
    if not suspects:
        return _best(estimate, balanced(estimate, size, rng), rows[:, 0], count)
    squinting = scattered(site, draft, estimate.position, size - size // 2, rng)
    # A suspect's gain counts only as far as all the others are known to be alike.
    rows = np.vstack([rows[:, 0], *rows[[panel.id in suspects for panel in draft.panels]]])
    rows /= np.sqrt(np.sum(rows @ estimate.covariance * rows, axis=1))[:, None]
    return _best(estimate, np.vstack([balanced(estimate, size // 2, rng), squinting]), rows, count)


def _affordable(estimate: Estimate, count: int) -> int:
    most = MOST_CANDIDATE_ELEMENTS // int(np.prod(estimate.scene.site.aperture.shape))
    return max(min(CANDIDATES_PER_PICK * count, most), count)


def _best(estimate: Estimate, candidates: Floats, errors: Floats, count: int) -> Floats:
    """The candidates that most reduce the norm of `errors` times the error in the unknowns."""
    draft, position = estimate.calibration, estimate.position
    drift = np.tile(estimate.problem.model.drift[-1], (len(candidates), 1))
    model = estimate.scene.model(draft, position, ideal_weights(candidates), drift)
    x = parameters.as_vector(draft, position, drift.shape[1])
    amplitudes, jacobian = model.predict(x)
    noise = estimate.noise(model, x, amplitudes)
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
