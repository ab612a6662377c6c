"""The most probable unknowns, given the readings and what was believed before."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from controller.commissioning.fitting.field import FieldModel, Predicted
from optimizer.model.arrays import Flags, Floats

# Errors follow Student's t, so that a passer-by or one bent panel cannot drag the rest.
TAIL = 6.0
# In the units of the cost: a step that gains less ends the descent.
SETTLED = 0.3
_RETRIES = 8


@dataclass(frozen=True, eq=False)
class Problem:
    """Readings and their noise go by spot. An unknown whose sigma is zero stays as it starts."""

    model: FieldModel
    measured: Mapping[int, Floats]
    noise: Mapping[int, Floats]
    mean: Floats
    sigma: Floats

    @property
    def free(self) -> Flags:
        return self.sigma > 0


@dataclass(frozen=True, eq=False)
class Solution:
    """The problem, linearized at `x`. Only free unknowns count, in their prior's sigmas."""

    problem: Problem
    x: Floats
    predicted: Mapping[int, Predicted]

    @cached_property
    def errors(self) -> dict[int, Floats]:
        """In units of the noise."""
        measured, noise = self.problem.measured, self.problem.noise
        return {k: (each.amplitudes - measured[k]) / noise[k] for k, each in self.predicted.items()}

    @cached_property
    def strain(self) -> Floats:
        free = self.problem.free
        return (self.x - self.problem.mean)[free] / self.problem.sigma[free]

    @cached_property
    def cost(self) -> float:
        """Twice the negative logarithm of the posterior, up to a constant."""
        return misfit(np.concatenate([*self.errors.values(), self.strain]))

    @cached_property
    def normal(self) -> tuple[Floats, Floats]:
        """The information matrix, and half the gradient of the cost."""
        problem, index = self.problem, np.cumsum(self.problem.free) - 1
        information, gradient = np.diag(trust(self.strain)), trust(self.strain) * self.strain
        for spot, each in self.predicted.items():
            errors, columns = self.errors[spot], index[each.columns]
            roots = np.sqrt(trust(errors))
            rows = (
                each.jacobian * problem.sigma[each.columns] * (roots / problem.noise[spot])[:, None]
            )
            information[np.ix_(columns, columns)] += rows.T @ rows
            gradient[columns] += (roots * errors) @ rows
        return information, gradient

    @cached_property
    def covariance(self) -> Floats:
        """Of all the unknowns, in their own units."""
        free, sigma = self.problem.free, self.problem.sigma
        full = np.zeros((len(free), len(free)))
        full[np.ix_(free, free)] = cho_solve(_factored(self.normal[0]), np.eye(free.sum()))
        return full * sigma * sigma[:, None]

    @cached_property
    def surprise(self) -> float:
        """-2 ln of the evidence, by Laplace's method. The lower, the better the account."""
        noise = np.concatenate(list(self.problem.noise.values()))
        volume = 2 * np.log(np.diag(_factored(self.normal[0])[0])).sum()
        return float(self.cost + 2 * np.log(noise).sum() + volume)

    def variances(self, predicted: Predicted) -> Floats:
        """What the unknowns' uncertainty leaves in these amplitudes."""
        covariance = self.covariance[np.ix_(predicted.columns, predicted.columns)]
        return np.asarray(np.sum(predicted.jacobian @ covariance * predicted.jacobian, axis=1))


def solve(problem: Problem, start: Floats, iterations: int = 30) -> Solution:
    """Levenberg-Marquardt on the normal equations: scipy's solvers factor the whole Jacobian."""
    model, free, damping = problem.model, problem.free, 1e-4
    best = Solution(problem, start, model.predict(start, free))
    for _ in range(iterations):
        information, gradient = best.normal
        for _ in range(_RETRIES):
            step = cho_solve(_factored(information, damping), gradient, check_finite=False)
            if step @ gradient < SETTLED / 4:
                return best
            x = best.x.copy()
            x[free] -= step * problem.sigma[free]
            gained = best.cost - Solution(problem, _upright(model, x), model.predict(x)).cost
            if gained > 0:
                break
            damping *= 8
        else:
            return best
        best, damping = Solution(problem, x, model.predict(x, free)), max(damping / 6, 1e-8)
        if gained < SETTLED:
            break
    return best


def misfit(errors: Floats) -> float:
    return float((TAIL + 1) * np.log1p(errors**2 / TAIL).sum())


def trust(errors: Floats) -> Floats:
    """The weight of each error: less than one for an outlier."""
    return (TAIL + 1) / (TAIL + errors**2)


def _factored(information: Floats, damping: float = 0.0) -> tuple[Floats, bool]:
    """The prior keeps it positive definite, and the least damping does so against rounding."""
    damped = information + np.diag((damping + 1e-12) * np.diag(information))
    factor, lower = cho_factor(damped, overwrite_a=True, check_finite=False)
    return factor, bool(lower)


def _upright(model: FieldModel, x: Floats) -> Floats:
    """A negative amplitude is a phase of π, and would be a false minimum under the prior."""
    sizes = model.at["amplitude"]
    x[model.at["phase"]] += np.pi * (x[sizes] < 0)
    x[sizes] = np.abs(x[sizes])
    return x
