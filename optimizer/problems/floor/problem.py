"""Coverage of a floor plan, as a problem for the solver."""

from collections import deque

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Indices
from optimizer.model.near_field import bearings, flat_grid, legs
from optimizer.problems.floor.demand import demand
from optimizer.problems.floor.evaluate import dense_gains, dense_samples, evaluate
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.floor.spots import NearSamples, Spots
from optimizer.problems.starts import smooth_phases
from optimizer.results import Score

PER_BEAMWIDTH = 3.0
WORST_SPOTS = 300
REMEMBERED_CHECKS = 4
ITERATIONS = 2400
FEWEST_ITERATIONS = 600
# Spots times elements, up to which a design gets all its iterations.
AFFORDABLE_SIZE = 2e7


class FloorProblem:
    def __init__(self, scenario: FloorScenario) -> None:
        self._scenario, self._aperture = scenario, scenario.aperture
        self._incident = scenario.channel.incident
        self._main = Spots.over(scenario, scenario.floor, PER_BEAMWIDTH)
        self._side = Spots.over(scenario, scenario.keep_out, PER_BEAMWIDTH)
        self._worst: deque[Indices] = deque(maxlen=2 * REMEMBERED_CHECKS)

    @property
    def gap_db(self) -> float | None:
        return self._scenario.required_gap_db

    @property
    def iterations(self) -> int:
        size = (len(self._main) + len(self._side)) * self._incident.size
        return max(round(ITERATIONS * min(AFFORDABLE_SIZE / size, 1) ** 0.5), FEWEST_ITERATIONS)

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        spots, share = demand(self._scenario)
        ranges_m = np.linalg.norm(spots.points_m, axis=1)
        rays = spots.points_m / ranges_m[:, None]
        return bent_beams(self._aperture, self._incident, rays, ranges_m, share)

    def samples(self, weights: Complexes | None = None) -> NearSamples:
        main, side = self._main, self._side
        if weights is not None:
            dense = dense_samples(self._scenario)
            on_floors, in_keep_outs = dense_gains(self._scenario, weights)
            for ranking in (np.argsort(on_floors), dense.main_count + np.argsort(-in_keep_outs)):
                self._worst.append(self._apart(dense.spots, ranking[: 20 * WORST_SPOTS]))
            worst = np.unique(np.concatenate(self._worst))
            main += dense.spots[worst[worst < dense.main_count]]
            side += dense.spots[worst[worst >= dense.main_count]]
        return NearSamples(self._aperture, self._incident, main + side, len(main))

    def _apart(self, spots: Spots, ranking: Indices) -> Indices:
        """The head of a ranking, without spots that share a dip or a peak with an earlier one."""
        cells = np.rint(bearings(self._aperture, spots.points_m[ranking]) * 2)
        return ranking[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:WORST_SPOTS]]

    def check(self, weights: Complexes) -> Score:
        return evaluate(self._scenario, weights)


def bent_beams(
    aperture: Aperture, incident: Complexes, rays: Floats, ranges_m: Floats, share: Floats
) -> list[Floats]:
    """Far-field beams that share out the power among these rays, focused at their mean range."""
    mean = share @ rays
    mean /= np.linalg.norm(mean)
    foci_m = np.outer([1 / (share @ (1 / ranges_m)), 1e9], mean)
    near, far = legs(aperture, foci_m, *flat_grid(*aperture.axes_m()))
    lens = -np.angle(incident * (near / far).reshape(aperture.shape))
    beams = smooth_phases(aperture, rays[:, 1], rays[:, 2], share)
    # Turned about, a map keeps its far field, but its rays cross instead of fanning out.
    return [lens + beam for beam in (-beams[0][::-1, ::-1], *beams)]
