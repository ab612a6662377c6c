"""The most probable unknowns, given the readings and what was believed before."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from controller.commissioning.fitting.field import FieldModel
from optimizer.model.arrays import Floats

# Errors follow Student's t, so that one spoiled reading or one bent panel cannot drag the rest.
TAIL = 6.0
LEAST_NOISE_SCALE = 0.5
LEAST_AMPLITUDE_SIGMA = 0.02


@dataclass(frozen=True)
class Problem:
    """An unknown whose sigma is zero stays at its mean."""

    model: FieldModel
    measured: Floats
    noise: Floats
    mean: Floats
    sigma: Floats


@dataclass(frozen=True)
class Solution:
    """`cost` is twice the negative logarithm of the posterior, up to a constant."""

    x: Floats
    cost: float
    errors: Floats
    information: Floats
    gradient: Floats


def solve(problem: Problem, start: Floats, iterations: int = 40) -> Solution:
    """Levenberg-Marquardt on the normal equations: scipy's solvers factor the whole Jacobian."""
    free = problem.sigma > 0
    best = _linearize(problem, np.where(free, start, problem.mean))
    damping = 1e-3
    for _ in range(iterations):
        damped = best.information + np.diag(damping * np.diag(best.information))
        x = best.x.copy()
        x[free] -= cho_solve(cho_factor(damped, check_finite=False), best.gradient)
        trial = _linearize(problem, _upright(problem, x))
        if trial.cost < best.cost:
            gained, best, damping = best.cost - trial.cost, trial, max(damping / 5, 1e-7)
            if gained < 0.02:
                break
        else:
            damping *= 8
    return best


def covariance(problem: Problem, solution: Solution) -> Floats:
    free = problem.sigma > 0
    full = np.zeros((len(free), len(free)))
    full[np.ix_(free, free)] = np.linalg.inv(solution.information)
    return full


def surprise(problem: Problem, solution: Solution) -> float:
    """-2 ln of the evidence, by Laplace's method. The lower, the better the account."""
    widths = np.concatenate([problem.noise, problem.sigma[problem.sigma > 0]])
    volume = np.linalg.slogdet(solution.information)[1]
    return float(solution.cost + 2 * np.log(widths).sum() + volume)


def _noise_ratio(problem: Problem, solution: Solution) -> float:
    """The residuals' noise over the noise assumed, allowing for what the fit absorbs."""
    free = problem.sigma > 0
    variance = np.diag(covariance(problem, solution))[free]
    prior = _weights((solution.x - problem.mean)[free] / problem.sigma[free])
    absorbed = np.sum(1 - prior * variance / problem.sigma[free] ** 2)
    squares = np.sum(_weights(solution.errors) * solution.errors**2)
    # One imagined reading at the assumed noise keeps a fit with no readings to spare honest.
    return float(np.sqrt((squares + 1) / (max(len(solution.errors) - absorbed, 0) + 1)))


def settle(
    problem: Problem, start: Floats, *, pool: bool = False, least: float = LEAST_NOISE_SCALE
) -> tuple[Problem, Solution]:
    """Solve while learning the noise level and, with `pool`, how much the panels' gains differ.

    The noise may end as low as `least` times the one that was assumed.
    """
    nominal = problem.noise
    # A start that fits badly would make every reading an outlier.
    predicted, _ = problem.model.predict(start)
    scale = max(1.0, float(np.median(np.abs(predicted - problem.measured) / nominal)))
    for _ in range(8):
        problem = replace(problem, noise=scale * nominal)
        solution = solve(problem, start)
        start, before = solution.x, (scale, problem.sigma)
        scale = max(scale * _noise_ratio(problem, solution), least)
        settled = problem
        if pool:
            problem = _pooled(problem, solution)
        if abs(scale / before[0] - 1) < 0.05 and np.allclose(problem.sigma, before[1], rtol=0.1):
            break
    return settled, solution


def _pooled(problem: Problem, solution: Solution) -> Problem:
    """MacKay's update of the spread of the amplitudes that are expected to be 1."""
    alike = np.flatnonzero(problem.mean[problem.model.unknowns.amplitude] == 1)
    measured = 1 - np.diag(covariance(problem, solution))[alike] / problem.sigma[alike] ** 2
    spread = np.sqrt(np.sum((solution.x[alike] - 1) ** 2) / max(measured.sum(), 1))
    sigma = problem.sigma.copy()
    sigma[alike] = max(spread, LEAST_AMPLITUDE_SIGMA)
    return replace(problem, sigma=sigma)


def _upright(problem: Problem, x: Floats) -> Floats:
    """A negative amplitude is a phase of π, and would be a false minimum under the prior."""
    at = problem.model.unknowns
    x[at.phase] += np.pi * (x[at.amplitude] < 0)
    x[at.amplitude] = np.abs(x[at.amplitude])
    return x


def _weights(errors: Floats) -> Floats:
    return (TAIL + 1) / (TAIL + errors**2)


def _linearize(problem: Problem, x: Floats) -> Solution:
    free = problem.sigma > 0
    predicted, jacobian = problem.model.predict(x)
    errors = (predicted - problem.measured) / problem.noise
    rows = jacobian[:, free] / problem.noise[:, None]
    sigma = problem.sigma[free]
    strain = (x - problem.mean)[free] / sigma
    weighted = rows.T * _weights(errors)
    return Solution(
        x=x,
        cost=float((TAIL + 1) * np.log1p(np.concatenate([errors, strain]) ** 2 / TAIL).sum()),
        errors=errors,
        information=weighted @ rows + np.diag(_weights(strain) / sigma**2),
        gradient=weighted @ errors + _weights(strain) * strain / sigma,
    )
