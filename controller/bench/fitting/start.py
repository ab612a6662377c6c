"""A first model, from readings of random positions and no knowledge of any element's zero."""

from collections.abc import Iterator

import numpy as np
from scipy.special import i0e, i1e

from controller.bench.fitting.model import Data, Model, Rotation, Table, as_complex
from optimizer.model.arrays import Complexes, Floats

# The shares of reversed motors that the starts expect. A batch may be mixed evenly.
REVERSED_SHARES = (0.05, 0.05, 0.3, 0.3)
SILENT_SHARE = 0.02
SIZE_SPREAD = 0.15
ROUNDS, DAMPING = 200, 0.5
TABLE_STARTS = 24


def starts(data: Data, believed: Rotation | Table, rng: np.random.Generator) -> list[Model]:
    """Candidates, the best first."""
    if isinstance(believed, Table):
        found = list(_table_starts(data, believed, rng))
    else:
        found = [
            _pass_messages(data, response, share, static, rng)
            for share in REVERSED_SHARES
            for static in _static_guesses(data)
            # With phase, the site file's handedness can be wrong in a way that shows.
            for response in (believed, believed.mirrored())[: 1 + data.phased]
        ]

    def misfit(model: Model) -> float:
        fields = model.steered(data.paths, data.steps) + model.statics[0]
        return float(np.linalg.norm(data.values - (fields if data.phased else abs(fields))))

    return sorted(found, key=misfit)


def _static_guesses(data: Data) -> list[complex]:
    if data.phased:
        return [complex(data.values.mean())]
    # A steady field B beside a random one of power S gives a mean of B² + S, and a variance of
    # 2B²S + S². The estimate is coarse for a small B.
    powers = abs(data.values) ** 2
    steady = max(powers.mean() ** 2 - powers.var(), 0.1 * powers.mean() ** 2) ** 0.25
    return [0.1 * powers.mean() ** 0.5, steady]


def _pass_messages(
    data: Data, believed: Rotation, reversed_share: float, static: complex, rng: np.random.Generator
) -> Model:
    """Approximate message passing. Each motor runs forward, backward or not at all."""
    motors, forward = len(data.paths), believed.at(data.steps)
    matrix = np.hstack([forward * data.paths, forward.conj() * data.paths])
    spread = data.values.var() if data.phased else np.mean(abs(data.values) ** 2) - abs(static) ** 2
    size = max(np.sqrt(abs(spread) / np.sum(abs(data.paths) ** 2)), 1e-12)
    values, static, weights = data.values / size, static / size, np.tile(abs(data.paths) ** 2, 2)
    shares = np.array([[1 - reversed_share], [reversed_share]])
    means = 0.1 * as_complex(rng.standard_normal(4 * motors))
    variances, pulls = np.repeat(shares, motors), np.zeros(len(values), complex)
    noise, precision, back = 1e-3 * weights.sum() / 2, 0.0, matrix.conj().T
    for _ in range(ROUNDS):
        unsure = weights @ variances
        expected = matrix @ means + static - unsure * pulls
        total = unsure + noise
        if data.phased:
            pull, sharpness = (values - expected) / total, 1 / total
        else:
            agreement = _mean_cosine(2 * abs(values * expected) / total)
            pull = (abs(values) * agreement * np.exp(1j * np.angle(expected)) - expected) / total
            left = np.mean(abs(values) ** 2 * (1 - agreement**2))
            sharpness = max(1 - left / total, 0.02) / total
        pulls += DAMPING * (pull - pulls)
        precision += (DAMPING if precision else 1) * (sharpness - precision)
        static += DAMPING * pulls.mean() / precision
        widths = 1 / (precision * len(values) * weights + 1e-9)
        new_means, new_variances = _on_the_ring(means + widths * (back @ pulls), widths, shares)
        means += DAMPING * (new_means - means)
        variances += DAMPING * (new_variances - variances)
    ahead, behind = means[:motors], means[motors:]
    backward = abs(behind) > abs(ahead)
    response = Rotation(believed.steps_per_turn, np.where(backward, -1, 1) * believed.senses)
    factors = np.asarray(size * np.where(backward, behind, ahead), np.complex128)
    return Model.first(response, factors, size * static)


def _on_the_ring(seen: Complexes, widths: Floats, shares: Floats) -> tuple[Complexes, Floats]:
    """Means and variances, if one of each motor's two factors has a size near 1 and the other 0."""
    seen, widths = seen.reshape(2, -1), widths.reshape(2, -1)
    total = widths + SIZE_SPREAD**2
    kappa = 2 * abs(seen) / total
    odds = np.log(shares * i0e(kappa) * widths / total) - (abs(seen) - 1) ** 2 / total
    odds = np.vstack([odds + abs(seen) ** 2 / widths, np.full(seen.shape[1], np.log(SILENT_SHARE))])
    chances = np.exp(odds - odds.max(axis=0))
    chances = (chances / chances.sum(axis=0))[:2]
    cosine, trust = _mean_cosine(kappa), SIZE_SPREAD**2 / total
    mean = trust * seen + (1 - trust) * cosine * np.exp(1j * np.angle(seen))
    variance = trust * widths + (1 - trust) ** 2 * (1 - cosine**2)
    variance = chances * (variance + (1 - chances) * abs(mean) ** 2)
    return (chances * mean).ravel(), variance.ravel()


def _mean_cosine(kappa: Floats) -> Floats:
    """Of a von Mises distribution."""
    return np.asarray(i1e(kappa) / i0e(kappa))


def _table_starts(data: Data, table: Table, rng: np.random.Generator) -> Iterator[Model]:
    """With all elements alike the field is linear in the curve. Missing phases are iterated."""
    matrix = np.c_[table.sums(data.steps, data.paths), np.ones(len(data.values))]
    inverse, along = np.linalg.pinv(matrix, 1e-8), table.stops / table.stops[-1]
    for _ in range(1 if data.phased else TABLE_STARTS):
        guess = np.exp(2j * np.pi * (rng.uniform(-1.5, 1.5) * along + rng.random()))
        solved = np.append(guess, rng.exponential(np.sqrt(len(data.paths))))
        for _ in range(1 if data.phased else ROUNDS):
            turn = 1 if data.phased else np.exp(1j * np.angle(matrix @ solved))
            solved = inverse @ (data.values * turn)
        # A constant in the curve looks like a static field, so it goes there for now.
        middle, size = solved[:-1].mean(), max(solved[:-1].std(), 1e-12)
        curve = Table(table.stops, (solved[:-1] - middle) / size)
        factors = np.full(len(data.paths), size, complex)
        yield Model.first(curve, factors, solved[-1] + middle * data.paths.sum())
