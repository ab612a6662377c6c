"""Coverage of a floor plan, as a problem for the solver."""

import numpy as np

from optimizer.floor.demand import demand
from optimizer.floor.evaluate import dense_gains, dense_samples, evaluate
from optimizer.floor.field import bearings, flat_grid, legs
from optimizer.floor.scenario import FloorScenario
from optimizer.floor.spots import NearSamples, Spots
from optimizer.pattern import illumination
from optimizer.propagation import Complexes, Floats
from optimizer.results import Score
from optimizer.starts import transport_phases

PER_BEAMWIDTH = 3.5
WORST_SPOTS = 200
ITERATIONS = 2500


class FloorProblem:
    def __init__(self, scenario: FloorScenario) -> None:
        self._scenario, self._aperture = scenario, scenario.aperture
        self._incident = illumination(scenario)
        self._main = Spots.over(scenario, scenario.floor, PER_BEAMWIDTH)
        self._side = Spots.over(scenario, scenario.keep_out, PER_BEAMWIDTH)

    @property
    def iterations(self) -> int:
        return ITERATIONS

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        """Far-field beams that share out the power, bent to a focus at the floor's mean range."""
        spots, share = demand(self._scenario)
        ranges_m = np.linalg.norm(spots.points_m, axis=1)
        rays = spots.points_m / ranges_m[:, None]
        mean = share @ rays
        mean /= np.linalg.norm(mean)
        foci_m = np.outer([1 / (share @ (1 / ranges_m)), 1e9], mean)
        near, far = legs(self._aperture, foci_m, *flat_grid(*self._aperture.axes_m()))
        lens = -np.angle(self._incident * (near / far).reshape(self._aperture.shape))
        starts = []
        for spread in (1.0, 0.9, 1.1):
            beam = transport_phases(self._aperture, rays[:, 1], rays[:, 2], share, spread)
            # The same far field, with rays that cross on their way instead of fanning out.
            starts += [lens + beam, lens - beam[::-1, ::-1]]
        return starts

    def samples(self, weights: Complexes | None = None) -> NearSamples:
        if weights is not None:
            dense = dense_samples(self._scenario)
            main, side = dense_gains(self._scenario, weights)
            self._main += self._apart(dense.spots[np.argsort(main)])
            self._side += self._apart(dense.spots[dense.main_count + np.argsort(-side)])
        return NearSamples(self._aperture, self._incident, self._main + self._side, len(self._main))

    def _apart(self, ranked: Spots) -> Spots:
        """The first spots of a ranking, without those that share a dip or a peak."""
        ranked = ranked[np.arange(min(len(ranked), 20 * WORST_SPOTS))]
        cells = np.rint(bearings(self._aperture, ranked.points_m)[:, [0, 3, 4, 7]] * 2)
        return ranked[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:WORST_SPOTS]]

    def check(self, weights: Complexes) -> Score:
        return evaluate(self._scenario, weights)
