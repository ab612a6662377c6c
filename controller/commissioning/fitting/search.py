"""Starting points for the fit. Power readings hide phase, so it has many false minima."""

import itertools
from dataclasses import replace

import numpy as np

from controller.commissioning.fitting.solver import Problem, solve
from optimizer.model.arrays import Complexes, Floats

STARTS = 24
ROUNDS = 60
FINALISTS = 5
# As a change in direction cosine; about 6°.
WIDEST_SHIFT = 0.1


def search(problem: Problem, start: Floats, attempts: int = 1) -> Floats:
    """The best of `start` and of many random starts at each plausible common direction.

    Further attempts are made only while the best still fits badly.
    """
    rng = np.random.default_rng(len(problem.measured))
    # Until the tilts are fitted they act as noise, of about a tenth of a typical reading.
    rough = replace(problem, noise=np.hypot(problem.noise, 0.1 * problem.measured.mean()))
    best = solve(rough, start, 20)
    for _ in range(attempts):
        found = []
        for shift in _shifts(problem):
            x = start.copy()
            x[problem.model.unknowns.shift] += shift
            found += _retrieve(problem, x, rng)
        found.sort(key=lambda each: each[0])
        finalists = (solve(rough, x, 20) for _, x in found[:FINALISTS])
        best = min(best, *finalists, key=lambda each: each.cost)
        if np.std(best.errors * rough.noise / problem.noise) < 1.5:
            break
    return best.x


def _shifts(problem: Problem) -> list[Floats]:
    """A grid so fine that a panel's edge is never more than a radian from its best phase."""
    model = problem.model
    reach = np.minimum(2 * problem.sigma[model.unknowns.shift], WIDEST_SHIFT)
    pitch = 1.5 / (model.slope_per_cosine * (model.steps.max(axis=(0, 1)) + 0.5))
    counts = np.rint(reach / pitch)
    axes = [np.arange(-count, count + 1) * step for count, step in zip(counts, pitch, strict=True)]
    return [np.array(shift) for shift in itertools.product(*axes)]


def _retrieve(problem: Problem, x: Floats, rng: np.random.Generator) -> list[tuple[float, Floats]]:
    """Alternating projections for each panel's phase and the background; the two best results."""
    at, measured = problem.model.unknowns, problem.measured
    fields = problem.model.panel_fields(x)[..., 0].T * problem.mean[at.amplitude]
    typical = np.sqrt(np.mean(np.abs(fields) ** 2))
    matrix = np.column_stack([fields, np.full(len(measured), typical)])
    # The ridge pulls the panels toward one common size, which halves what has to be found.
    ridge = 0.3 * len(measured) * typical**2
    inverse = np.linalg.inv(matrix.conj().T @ matrix + ridge * np.eye(matrix.shape[1]))
    backward = inverse @ matrix.conj().T
    z = _starts(matrix, measured, rng)
    for _ in range(ROUNDS):
        pull = _unit(z) * np.abs(z[:-1]).mean(axis=0)
        pull[-1] = z[-1]
        z = backward @ (measured[:, None] * _unit(matrix @ z)) + ridge * inverse @ pull
    misfit = np.linalg.norm(np.abs(matrix @ z) - measured[:, None], axis=0)
    results = []
    for best in np.argsort(misfit)[:2]:
        size, found = np.abs(z[:-1, best]).mean(), x.copy()
        background = z[-1, best] * typical / size
        found[at.amplitude] = problem.mean[at.amplitude]
        found[at.phase] = np.angle(z[:-1, best])
        found[at.background] = background.real, background.imag
        found[at.gain.start] = np.log(size)
        results.append((float(misfit[best]), found))
    return results


def _starts(matrix: Complexes, measured: Floats, rng: np.random.Generator) -> Complexes:
    """From the direction that strong readings share and weak ones avoid, out to pure chance."""
    power = measured**2 / np.mean(measured**2)
    weighted = matrix.conj().T * ((power - 1) / (power + 0.5))
    spectral = np.linalg.eigh(weighted @ matrix)[1][:, -1:] * np.sqrt(matrix.shape[1])
    noise = rng.normal(size=(matrix.shape[1], STARTS, 2)) @ np.array([1, 1j])
    return np.asarray(spectral + noise * np.linspace(0, 3, STARTS))


def _unit(z: Complexes) -> Complexes:
    return np.asarray(z / (np.abs(z) + 1e-300))
