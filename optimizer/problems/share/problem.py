"""A share of a floor plan, as a problem for the solver."""

import numpy as np

from optimizer.model.arrays import Complexes, Floats, decibels
from optimizer.problems.floor.problem import bent_beams
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import evaluate, ground, shares_db
from optimizer.problems.share.ground import beam_shares
from optimizer.problems.share.samples import BLUR, ShareSamples
from optimizer.results import Score

ITERATIONS, FEWEST_ITERATIONS = 1200, 600
# Multiplications for the fields, up to which a design gets all its iterations.
AFFORDABLE_PRODUCTS = 4e6
# Starts are compared with this many times the blur, so that their nulls still count.
FIRST_BLURS = 3


class ShareProblem:
    def __init__(self, scenario: FloorScenario, seed: int = 0) -> None:
        self._scenario = scenario
        self._rows, self._aim = ground(scenario).posed(np.random.default_rng([1, seed % 2**64]))
        self.gap_db = scenario.required_gap_db
        affordable = round(ITERATIONS * AFFORDABLE_PRODUCTS / self._rows.products)
        self.iterations = int(np.clip(affordable, FEWEST_ITERATIONS, ITERATIONS))

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        aperture, aim = self._scenario.aperture, self._aim
        # The places that will be given up must not draw the power.
        share = min(floor.counted_share for floor in self._scenario.floor)
        kept = aim.needs <= np.quantile(aim.needs, share)
        ranges_m = np.linalg.norm(aim.images_m[kept], axis=1)
        shares = beam_shares(aperture, aim.images_m[kept], aim.needs[kept])
        rays = aim.images_m[kept] / ranges_m[:, None]
        return bent_beams(aperture, aim.incident, rays, ranges_m, shares / shares.sum())

    def samples(self, weights: Complexes | None = None) -> ShareSamples:
        scenario, rows = self._scenario, self._rows
        shares = [area.counted_share for _, area in scenario.labelled]
        blur = BLUR * (FIRST_BLURS if weights is None else 1)
        samples = ShareSamples(rows, shares, scenario.levels_db, len(scenario.floor), blur)
        if weights is not None and len(shares) > 1:
            # The blur takes more from one area than from another, which would misstate the gap.
            flat = weights.astype(np.complex64).ravel()
            sharp_db = shares_db(scenario, rows.powers(rows.fields(flat)), rows.areas)
            lost_db = sharp_db - decibels(np.abs(samples.fields(flat)) ** 2)
            samples.levels_db = (np.array(scenario.levels_db) - lost_db).tolist()
        return samples

    def check(self, weights: Complexes) -> Score:
        return evaluate(self._scenario, weights)
