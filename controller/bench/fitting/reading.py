"""What a fit means: the choices that its readings leave open, and the element's own properties."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from controller.bench.fitting.fit import Fit
from controller.bench.fitting.model import Data, Model
from optimizer.model.arrays import Complexes, Flags, Floats

# How far the antennas are looked for: as a direction cosine, and as a share of the wave's bulge.
MOST_TILT, MOST_BULGE = 0.15, 0.3
SMOOTH_CHI2, SETTLED_CHI2, STRAYED_CHI2 = 20.0, 14.0, 16.0
MOST_STRAYED = 4
# In rad². Echoes scatter the phases by about 10°, so a closer agreement proves no more.
USUAL_SCATTER = 0.03
# The multiples of the phase in a rotating element's ripple. At -1 is the leak, which is static.
HARMONICS = np.array([-3, -2, 1, 2])


def smooth_part(factors: Complexes, shapes: Floats) -> tuple[Floats, float]:
    """The smooth phase that lines the factors up best, and how well: from 0 to 1.

    `shapes` are phases, [shape, motor], each as large as a misplaced antenna may make it.
    """
    arrows = np.exp(1j * np.angle(factors))
    axes = [np.linspace(-1, 1, 2 * int(np.ceil(2 * shape.std())) + 1) for shape in shapes]
    waves = [np.exp(-1j * np.outer(axis, shape)) for axis, shape in zip(axes, shapes, strict=True)]
    sums = np.array([(waves[1] * wave * arrows) @ waves[2].T for wave in waves[0]])
    best = np.unravel_index(abs(sums).argmax(), sums.shape)

    def scatter(amounts: Floats) -> float:
        return -float(abs(np.mean(arrows * np.exp(-1j * amounts @ shapes))))

    start = np.array([axis[index] for axis, index in zip(axes, best, strict=True)])
    found = minimize(scatter, start, method="L-BFGS-B", bounds=[(-1, 1)] * 3)
    return np.asarray(found.x, np.float64), -float(found.fun)


def evident_smooth_part(factors: Complexes, shapes: Floats) -> Floats:
    """The amount of each shape, or zeros if scattered zeros would give as much by chance."""
    amounts, lined_up = smooth_part(factors, shapes)
    before = abs(np.exp(1j * np.angle(factors)).mean())
    chi2 = (len(factors) - 4) * np.log((1 + 1e-9 - before**2) / (1 + 1e-9 - lined_up**2))
    return amounts if chi2 > SMOOTH_CHI2 and lined_up > 0.5 else 0 * amounts


def far_smooth_part(factors: Complexes, shapes: Floats) -> bool:
    """Whether the factors line up under a tilt that no small error of a place would give."""
    # Half a cycle from one motor to the next is the most that a tilt can show.
    strides = [np.diff(np.unique(x.round(6))).min(initial=np.pi) for x in shapes[:2]]
    scales = np.append(np.clip(np.pi / np.array(strides), 1, 2 / MOST_TILT), 1 / MOST_BULGE)
    return bool(evident_smooth_part(factors, scales[:, None] * shapes).any())


def hidden_smooth_part(errors: Floats) -> float:
    """The rms of a smooth part that would not be evident among these errors."""
    share = np.expm1(SMOOTH_CHI2 / max(len(errors) - 4, 1))
    return float(np.sqrt(min(share, 1) * np.mean(errors**2)))


def better_aligned(twins: list[Model], among: Flags, shapes: Floats) -> Model | None:
    """The twin whose elements are alike. The other's errors follow the phases of the paths."""
    scores = [smooth_part(each.factors[among], shapes[:, among])[1] ** 2 for each in twins]
    worse, better = sorted(scores)
    ratio = (1 + USUAL_SCATTER - worse) / (1 + USUAL_SCATTER - better)
    settled = among.sum() * np.log(ratio) > SETTLED_CHI2 and (ratio > 2 or worse < 0.7 * better)
    return twins[int(np.argmax(scores))] if settled else None


def better_witnessed(twins: list[Model], other: Data) -> Model | None:
    """The twin that explains the power at another place, whatever the gain and the static there."""
    left = []
    for each in twins:
        fields = each.steered(other.paths, other.steps)
        causes = np.c_[np.ones(len(fields)), abs(fields) ** 2, fields.real, fields.imag]
        powers = abs(other.values) ** 2
        left.append(np.var(powers - causes @ np.linalg.lstsq(causes, powers)[0]) + 1e-300)
    settled = (len(other.values) - 4) * np.log(max(left) / min(left)) > SETTLED_CHI2
    return twins[int(np.argmin(left))] if settled and max(left) > 1.2 * min(left) else None


def misses(model: Model, fresh: Data) -> Complexes:
    """By how much the model, as it was at its last reading, misses readings that came after."""
    fields = np.exp(model.drift[-2:].mean()) * (
        model.steered(fresh.paths, fresh.steps) + model.statics[-1]
    )
    return np.asarray(fresh.values - (fields if fresh.phased else abs(fields)))


def backlash_steps(model: Model, fresh: Data, backward: Flags, most: float) -> tuple[float, float]:
    """How far short the motors stood that came `backward`, and the standard deviation of that."""
    tried = np.linspace(-0.2 * most, most, 481)
    errors = [misses(model, replace(fresh, steps=fresh.steps + x * backward)) for x in tried]
    costs = np.sum(abs(np.array(errors)) ** 2, axis=1)
    best = int(costs.argmin())
    near = min(best, len(tried) - 2)
    slope = np.linalg.norm(errors[near + 1] - errors[near]) / (tried[1] - tried[0])
    noise = np.sqrt(costs[best] / (len(fresh.values) * (1 + fresh.phased) - 1))
    return max(float(tried[best]), 0.0), float(noise / max(slope, 1e-12))


def strayed(model: Model, before: Data, after: Complexes, noise: Floats) -> list[int]:
    """The motors that stood off their steps, by the same positions read before and after homing."""
    reach, fields = np.ptp(before.steps), model.steered(before.paths, before.steps)
    fields = fields + model.statics[-1]
    shifted = before.steps + np.linspace(-reach, reach, 81)[:, None, None]
    adds = model.response.at(shifted) - model.response.at(before.steps)
    adds = (adds * before.paths * model.factors).transpose(0, 2, 1)
    adds = adds if before.phased else abs(fields + adds) - abs(fields)
    # Homing also moves the faulty motors that rest, and with them the static field.
    static = np.ones(len(noise)) if before.phased else np.exp(1j * np.angle(fields))
    causes = static[:, None] if before.phased else np.c_[static.real, static.imag]
    causes = causes / noise[:, None]
    rest = (np.eye(len(noise)) - causes @ np.linalg.pinv(causes)) / (np.sqrt(2) * noise[:, None])
    left, adds = (before.values - after) @ rest, adds @ rest
    motors: list[int] = []
    for _ in range(MOST_STRAYED):
        saved = np.sum(abs(left) ** 2 - abs(left - adds) ** 2, axis=2)
        saved[:, motors] = 0
        shift, motor = np.unravel_index(saved.argmax(), saved.shape)
        if saved[shift, motor] < STRAYED_CHI2:
            break
        left = left - adds[shift, motor]
        motors.append(int(motor))
    return motors


def sweep_turn_steps(steps: Floats, values: Complexes, written: float) -> float | None:
    """From readings while many motors turn together, which repeat every half turn."""
    turns, left = written * np.geomspace(0.22, 4.5, 600), []
    for turn in turns:
        phases = 4 * np.pi * steps / turn
        causes = np.c_[np.ones(len(steps)), np.cos(phases), np.sin(phases)]
        left.append(np.var(values - causes @ np.linalg.lstsq(causes, values)[0]))
    return float(turns[np.argmin(left)]) if min(left) < 0.2 * np.var(values) else None


def own_swing(reflections: Complexes, values: Complexes, phased: bool) -> tuple[complex, float]:
    """What one element adds while it alone moves, and its standard deviation for unit noise."""
    centred = reflections - reflections.mean()
    spread = max(float(np.linalg.norm(centred)), 1e-9)
    if phased:
        return complex(np.vdot(centred, values) / spread**2), 1 / spread
    powers = abs(values) ** 2
    real, imag = np.linalg.lstsq(np.c_[centred.real, centred.imag], powers, 1e-6)[0]
    return complex(real, imag) / (2 * np.sqrt(powers.mean()) + 1e-12), np.sqrt(2) / spread


def ripple(fit: Fit, homes: Floats, among: Flags, phases: Floats) -> Complexes:
    """A rotating element's reflection at these phases, over the ideal one."""
    turned = fit.model.response.at(fit.data.steps)
    terms = turned * fit.data.paths * fit.model.factors * among
    sums = np.stack([np.sum(terms * (turned * np.exp(1j * homes)) ** n, 1) for n in HARMONICS], 1)
    parts = fit.trial((sums[..., None] * [1, 1j]).reshape(len(sums), 1, -1))[0]
    return np.asarray(1 + np.exp(1j * np.outer(phases, HARMONICS)) @ parts.reshape(-1, 2) @ [1, 1j])


def circle_centre(points: Complexes) -> complex:
    causes = np.c_[2 * points.real, 2 * points.imag, np.ones(len(points))]
    real, imag, _ = np.linalg.lstsq(causes, abs(points) ** 2)[0]
    return complex(real, imag)
