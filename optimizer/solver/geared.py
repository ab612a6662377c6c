"""A problem whose elements are geared in groups, posed as one with a weight for each group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizer.model.arrays import Complexes, Floats, Indices, Singles, angles_deg
from optimizer.model.levels import Freedom
from optimizer.results import Score, Solution
from optimizer.solver.problem import Problem, Samples

# A start that the groups miss by more than this was not made for them, so it is only one of many.
FOREIGN_START_DEG = 20.0


class Geared:
    """Its arrays are one column, with a row for each group."""

    def __init__(self, problem: Problem, freedom: Freedom, start_deg: Floats | None) -> None:
        assert freedom.groups
        self._problem, self._given, self._groups = problem, freedom, freedom.groups
        groups, self.iterations = freedom.groups, problem.iterations
        self._response = (
            np.ones(groups.owners.shape, complex) if freedom.response is None else freedom.response
        )
        self.gains = self._response * np.exp(1j * np.radians(groups.zeros_deg))
        self.freedom, self._own_starts = Freedom(freedom.levels), list[Floats]()
        self.start_deg: Floats | None = None
        if start_deg is None:
            return
        fixed = np.zeros(start_deg.shape, bool) if freedom.fixed is None else freedom.fixed
        held = groups.total(fixed.astype(np.complex128)).real[:, None] > 0
        wanted_deg = np.where(fixed, start_deg, start_deg - angles_deg(self._response))
        own_deg = groups.nearest_deg(wanted_deg, np.abs(self._response) + 1e-9)[:, None]
        self.freedom = Freedom(freedom.levels, None, held)
        if held.any() or groups.miss_deg(wanted_deg).mean() < FOREIGN_START_DEG:
            self.start_deg = own_deg
        else:
            self._own_starts = [np.radians(own_deg)]

    @property
    def gap_db(self) -> float | None:
        return self._problem.gap_db

    def starts(self, rng: np.random.Generator) -> Sequence[Floats]:
        response, groups = self._response, self._groups
        wanted = (np.degrees(start) - angles_deg(response) for start in self._problem.starts(rng))
        nearest = (groups.nearest_deg(each, np.abs(response) + 1e-9) for each in wanted)
        return self._own_starts + [np.radians(each)[:, None] for each in nearest]

    def samples(self, weights: Complexes | None = None) -> _GearedSamples:
        spread = None if weights is None else self.spread(weights)
        return _GearedSamples(self, self._problem.samples(spread))

    def check(self, weights: Complexes) -> Score:
        return self._problem.check(self.spread(weights))

    def spread(self, weights: Complexes | Singles) -> Complexes:
        """What the elements radiate."""
        own = weights.ravel()[self._groups.owners]
        return np.asarray(np.where(self._groups.backward, own.conj(), own) * self.gains)

    def gather(self, pulls: Singles) -> Singles:
        """The gradient of the groups from that of the elements."""
        own = pulls.reshape(self.gains.shape) * self.gains.conj()
        turned = np.where(self._groups.backward, own.conj(), own)
        return self._groups.total(turned).astype(np.complex64)

    def members(self, chosen: Indices) -> tuple[Indices, Singles]:
        """The elements of these groups, and [group, element]: what each adds to its own."""
        owners = self._groups.owners.ravel()
        elements = np.flatnonzero(np.isin(owners, chosen))
        shares = (owners[elements] == chosen[:, None]) * self.gains.ravel()[elements]
        # A backward element is no linear part of its group. This only ranks candidates.
        return elements, (shares * ~self._groups.backward.ravel()[elements]).astype(np.complex64)

    def on_elements(self, solution: Solution) -> Solution:
        phases_deg = self._groups.spread_deg(solution.phases_deg.ravel())
        return replace(solution, phases_deg=phases_deg, weights=self._given.weights(phases_deg))


class _GearedSamples:
    def __init__(self, geared: Geared, samples: Samples) -> None:
        self._geared, self._samples, self.main_count = geared, samples, samples.main_count

    def fields(self, weights: Singles) -> Singles:
        return self._samples.fields(self._geared.spread(weights).astype(np.complex64).ravel())

    def adjoint(self, pulls: Singles) -> Singles:
        return self._geared.gather(self._samples.adjoint(pulls))

    def block(self, elements: Indices, points: Indices) -> Singles:
        members, shares = self._geared.members(elements)
        return np.asarray(shares @ self._samples.block(members, points))

    def main_only(self) -> _GearedSamples:
        return _GearedSamples(self._geared, self._samples.main_only())
