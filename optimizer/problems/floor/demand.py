"""How much power each part of the floor needs, and the bound that this puts on the gain."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial import KDTree

from optimizer.model.arrays import Floats, Indices, Singles, decibels
from optimizer.model.near_field import bearings
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.floor.spots import NearSamples, Spots

_PER_BEAMWIDTH = 2.0
_REACH_BEAMWIDTHS = 1.2
_MAX_PAIRS = 2_000_000
_SWEEPS = 8
_DIRECT_ELEMENTS = 64


def demand(scenario: FloorScenario) -> tuple[Spots, Floats]:
    """Spots on the floors, and the share of the power to send toward each.

    Spots that lie in one beam serve each other, so the shares are scaled until what reaches each
    spot from all of its neighbours is what it needs.
    """
    aperture, spots = scenario.aperture, Spots.over(scenario, scenario.floor, _PER_BEAMWIDTH)
    cosine = spots.points_m[:, 0] / np.linalg.norm(spots.points_m, axis=1)
    need = 1 / (aperture.element_pattern(cosine) * spots.factor**2)
    # Four corners see each spot, so halved bearings give distances in beamwidths.
    kept, tree = _thinned(bearings(aperture, spots.points_m) / 2, need)
    spots, need = spots[kept], need[kept]
    overlap = tree.sparse_distance_matrix(tree, _REACH_BEAMWIDTHS, output_type="coo_matrix")
    overlap.data = np.exp(-np.pi * overlap.data**2)
    share = need.copy()
    for _ in range(_SWEEPS):
        share *= need / np.asarray(overlap @ share)
    return spots, share / share.sum()


def _thinned(places: Floats, need: Floats) -> tuple[Indices, KDTree]:
    """Overlapping floors and crowded corners make too many neighbours: keep the neediest."""
    kept, neediest_first, cell = np.arange(len(need)), np.argsort(-need), 1 / 16
    while True:
        tree = KDTree(places[kept])
        if tree.count_neighbors(tree, _REACH_BEAMWIDTHS) <= _MAX_PAIRS:
            return kept, tree
        cells = np.rint(places[neediest_first] / cell)
        kept, cell = neediest_first[np.unique(cells, axis=0, return_index=True)[1]], cell * 1.5


@lru_cache(maxsize=8)
def ceiling_db(scenario: FloorScenario) -> float:
    """A gain that no phases can exceed: the near field's form of Parseval's bound.

    The worst gain is at most any weighted mean of gains, and that is at most the intercepted
    power times the largest eigenvalue of the weighted sum of the spots' outer products.
    """
    spots, share = demand(scenario)
    incident = scenario.channel.incident
    weighted = Spots(spots.points_m, spots.factor * np.sqrt(share))
    samples = NearSamples(scenario.aperture, np.ones_like(incident), weighted, len(spots))
    largest = _largest_eigenvalue(samples, incident.size)
    return float(decibels(largest * np.sum(np.abs(incident) ** 2)))


def _largest_eigenvalue(samples: NearSamples, size: int) -> float:
    if size <= _DIRECT_ELEMENTS:
        matrix = samples.block(np.arange(size), np.arange(samples.main_count))
        return float(np.linalg.norm(matrix, 2)) ** 2

    def gram(currents: NDArray[Any]) -> Singles:
        return samples.adjoint(samples.fields(currents.astype(np.complex64).ravel()))

    start = np.random.default_rng(0).normal(size=size).astype(np.complex128)
    operator = LinearOperator((size, size), matvec=gram, dtype=np.complex128)
    return float(eigsh(operator, 1, v0=start, tol=1e-3)[0][0])
