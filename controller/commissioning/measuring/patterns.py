"""Which configurations to measure.

Each points every panel at a few probes at once, with a random phase and squint for each panel
and probe. Every reading then says something about every panel, which is why so few are needed.
"""

from collections.abc import Sequence

import numpy as np

from controller.commissioning.fitting.accuracy import error_matrix
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.scene import SOURCE, Draft, Scene
from controller.site import Site
from optimizer.model.arrays import Floats, Singles, phasors

# The largest squint, as the phase at a panel's edge. The beam's first null is at π.
EDGE_PHASE = 2.0
# Few beams at a time leave the search fewer false minima, and more tell more for each move.
FIRST_BEAMS, LATER_BEAMS = 2, 4
CANDIDATES_PER_PICK = 16
MOST_CANDIDATE_ELEMENTS = 4_000_000


def scattered(
    scene: Scene,
    draft: Draft,
    spots: Sequence[int],
    count: int,
    rng: np.random.Generator,
    beams: int = FIRST_BEAMS,
) -> Floats:
    """[configuration, column, row]"""
    tiling = scene.tiling
    paths = np.array([_paths(scene, draft, spot).conj() for spot in spots])
    reach = np.maximum.reduceat(np.abs(tiling.levers), [s.start for s in tiling.slices], axis=1)
    edges = reach + np.pi * np.array(tiling.aperture.spacings_wavelengths)[:, None]
    widest = np.minimum(EDGE_PHASE / edges, 1 / np.pi)
    phases = np.empty((count, len(tiling.owners)), np.float32)
    waiting: list[int] = []
    for row in phases:
        # In turn, so that each probe gets as many beams.
        waiting += rng.permutation(len(paths)).tolist() if len(waiting) < beams else []
        aimed, waiting = paths[list(set(waiting[:beams]))], waiting[beams:]
        squints = widest * rng.uniform(-1, 1, (len(aimed), *widest.shape))
        turns = np.repeat(
            rng.uniform(0, 2 * np.pi, (len(aimed), len(tiling.sizes))), tiling.sizes, 1
        )
        turns += np.sum(np.repeat(squints, tiling.sizes, axis=2) * tiling.levers, axis=1)
        row[:] = np.angle(np.sum(aimed * phasors(turns.astype(np.float32)), axis=0), deg=True)
    return tiling.spread(phases).astype(np.float64)


def focused(scene: Scene, draft: Draft, spot: int) -> Floats:
    """[column, row]: the whole surface in phase at one probe."""
    tiling, values = scene.tiling, draft.values
    phases = np.angle(_paths(scene, draft, spot)).astype(np.float64)
    if "phase" in values:
        obliquity = np.radians(draft.point(SOURCE).unit[0] + draft.point(spot).unit[0])
        tilts = values["tilt"].reshape(-1, 2).T[:, tiling.owners] * obliquity
        phases += values["phase"][tiling.owners] + np.sum(tilts * tiling.levers, axis=0)
    return tiling.spread(-np.degrees(phases))


def diffuse(site: Site, count: int, rng: np.random.Generator) -> Floats:
    """Random phases, which leave the background and what the elements' errors scatter."""
    return rng.uniform(0, 360, (count, *site.aperture.shape))


def informative(
    estimate: Estimate, spots: Sequence[int], count: int, rng: np.random.Generator
) -> Floats:
    """Of many random configurations, those that most reduce the surface's expected error."""
    scene, solution = estimate.scene, estimate.solution
    rows_each = sum(len(scene.steps(spot)) for spot in spots)
    size = min(CANDIDATES_PER_PICK * count, MOST_CANDIDATE_ELEMENTS // len(scene.tiling.owners))
    candidates = scattered(
        scene, estimate.draft, spots, max(size // rows_each, count), rng, LATER_BEAMS
    )
    if len(candidates) == count:
        return candidates
    model = estimate.at(scene.ideal_weights(candidates))
    predicted = model.predict(solution.x, solution.problem.free)
    rows = np.zeros((len(candidates), len(spots), model.size))
    for index, spot in enumerate(spots):
        each = predicted[spot]
        noise = estimate.sigmas(model, solution.x, spot, each)
        # Deep in a null the field's phase is unknown, and with it what the reading would tell.
        doubt = np.sqrt(noise**2 + solution.variances(each))
        usable = each.amplitudes > np.minimum(4 * doubt, np.median(each.amplitudes))
        rows[:, index, each.columns] = each.jacobian * (usable / noise)[:, None]
    return candidates[_greedy(rows, solution.covariance, error_matrix(estimate), count)]


def _paths(scene: Scene, draft: Draft, spot: int) -> Singles:
    """Each element's coefficient at the carrier, without the panels' errors, of unit rms size."""
    paths = np.ones((1, 1), np.complex64)
    for end in (SOURCE, spot):
        ratio = draft.ratio(end)
        ratio = ratio[::-1] if end == SOURCE and not scene.site.mechanics.rotates else ratio
        straight = scene.tiling.straight(draft.point(end), [scene.site.frequency_hz])
        paths = paths * straight * ratio[:, ratio.shape[1] // 2]
    total = paths[0] if scene.site.mechanics.rotates else paths.sum(axis=0)
    return np.asarray(total / (np.sqrt(np.mean(np.abs(total) ** 2)) + 1e-30), np.complex64)


def _greedy(rows: Floats, covariance: Floats, errors: Floats, count: int) -> list[int]:
    """A-optimal design from rows[candidate, probe, unknown], by rank-one updates."""
    spread = rows @ covariance
    effect = spread[..., : errors.shape[1]] @ errors.T
    picks: list[int] = []
    for _ in range(count):
        worth = np.sum(np.sum(effect**2, axis=2) / (1 + np.sum(spread * rows, axis=2)), axis=1)
        worth[picks] = -1
        picks.append(best := int(worth.argmax()))
        for probe, row in enumerate(rows[best]):
            overlap = (spread @ row / (1 + spread[best, probe] @ row))[..., None]
            spread, effect = (
                spread - overlap * spread[best, probe],
                effect - overlap * effect[best, probe],
            )
    return picks
