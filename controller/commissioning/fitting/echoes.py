"""Reflections that are on no drawing: found one by one, as directions in what the fit leaves."""

import itertools
from dataclasses import replace

import numpy as np

from controller.commissioning.fitting.estimate import Estimate, fit
from controller.commissioning.fitting.legs import Leg
from controller.commissioning.fitting.scene import SOURCE
from controller.commissioning.fitting.search import FIRST_SPREADS, search
from controller.commissioning.fitting.solver import trust
from optimizer.model.arrays import Floats, Singles, phasors

# In the units of the cost. The best of a thousand directions gains about 14 by chance.
LEAST_GAIN = 16.0
CONVINCING = 6.0
# Against the leg's own rms size.
ECHO_SIGMA = 0.4
STEPS_A_BEAM, MOST_STEPS = 3, 240
WIDEST = 1.0
# The strength with which the readings light each direction is averaged over so many.
SAMPLED = 24
# Floor and ceiling lie within this of the straight way, as a direction cosine: about 25°.
STEEPEST, MOST_STEEP, STEEP_SIGMA = 0.42, 12, 0.2
DESCENTS = 3
ROUNDS, ROUNDS_UNDRAWN = 4, 16


def with_echoes(best: Estimate) -> Estimate:
    """Each round gives the strongest echo to each leg that shows one, if the fit gains by it."""
    for _ in range(ROUNDS if best.scene.site.room else ROUNDS_UNDRAWN):
        if not (found := _strongest(best)):
            break
        legs = {
            **best.draft.legs,
            **{end: _with_echo(best, best.draft.legs[end], found[end]) for end in found},
        }
        trial = fit(best.evidence, replace(best.draft, legs=legs), rounds=3, iterations=5)
        if trial.surprise > best.surprise - CONVINCING:
            break
        best = trial
    return best


def without_echoes(best: Estimate) -> Estimate:
    legs = {
        end: replace(leg, shapes=leg.shapes[: leg.drawn]) for end, leg in best.draft.legs.items()
    }
    return fit(best.evidence, replace(best.draft, legs=legs), pool=True)


def with_floor_and_ceiling(best: Estimate) -> Estimate:
    """For a room that nobody has drawn: every leg may have echoes from below and from above.

    These are too strong to find one by one, since the panels' gains and tilts take them in.
    """
    legs, beams = dict(best.draft.legs), best.scene.tiling.aperture.size_wavelengths[1]
    steps = np.linspace(0, STEEPEST, int(np.clip(STEEPEST * beams, 2, MOST_STEEP)) + 1)[1:]
    for end, step in itertools.product(legs, [*steps, *-steps]):
        legs[end] = _with_echo(best, legs[end], np.array([0, step]), STEEP_SIGMA)
    draft = replace(best.draft, legs=legs, spreads=FIRST_SPREADS | {"amplitude": 0.05})
    warm = fit(best.evidence, draft.edited({"amplitude": np.ones(len(best.model.weights))}))
    trial = min(warm, search(best.evidence, draft, DESCENTS), key=lambda each: each.surprise)
    # So wide a prior loses on the evidence even where it is right, unless the echoes are strong.
    return best if trial.rough and trial.surprise > best.surprise else trial


def _strongest(best: Estimate) -> dict[int, Floats]:
    """For each leg with an echo, its direction cosines less those of the straight way."""
    sizes = best.scene.tiling.aperture.size_wavelengths
    across, up = (
        np.linspace(-WIDEST, WIDEST, min(2 * int(STEPS_A_BEAM * size), MOST_STEPS) + 1)
        for size in sizes
    )
    spectra = {spot: _spectra(best, spot, (across, up)) for spot in best.model.spots}
    gains = {spot: _gains(*own) for spot, (_, own) in spectra.items()}
    # One probe cannot tell on which side an echo lies, and it does no harm on the probe's.
    if len(spectra) > 1:
        shared = _gains(*np.sum([source for source, _ in spectra.values()], axis=0))
        # Nor is it the source's if one probe alone explains it.
        shared[shared < 1.5 * np.max(list(gains.values()), axis=0)] = 0
        if shared.max() > max(LEAST_GAIN, *(each.max() for each in gains.values())):
            gains = {}
        gains[SOURCE] = shared
    peaks = {
        end: np.unravel_index(g.argmax(), g.shape)
        for end, g in gains.items()
        if g.max() > LEAST_GAIN
    }
    return {end: np.array([across[u], up[v]]) for end, (u, v) in peaks.items()}


def _gains(pull: Singles, strength: Singles) -> Floats:
    """[u, v]: how far the cost would fall, from the two for each hand."""
    return np.asarray(np.sum(np.abs(pull) ** 2 / (strength.real / 2 + 2 / ECHO_SIGMA**2), axis=0))


def _spectra(best: Estimate, spot: int, cosines: tuple[Floats, Floats]) -> list[Singles]:
    """For the source's leg and the probe's, [pull or strength, hand, u, v] of a unit echo."""
    model, solution, tiling = best.model, best.solution, best.scene.tiling
    predicted, errors, x = solution.predicted[spot], solution.errors[spot], solution.x
    gains = np.exp(2 * x[model.at["gain", spot]]) / predicted.amplitudes / len(predicted.fields)
    along = (predicted.fields.conj() * gains / solution.problem.noise[spot]).astype(np.complex64)
    samples, pulls = model.spots[spot].samples, along * (trust(errors) * errors).astype(np.float32)
    some = np.linspace(0, len(samples) - 1, min(SAMPLED, len(samples))).astype(int)
    weights = np.vstack([each[:, samples[some]] for each in model.weights]).T
    pulled, hands = [], [weights, weights.conj() if model.rotates else weights][: model.hands]
    for sign in model.signs(model.hands):
        rows = pulls if sign > 0 else pulls.conj()
        summed = np.hstack([rows @ each[:, samples].T for each in model.weights])
        pulled.append(summed if sign > 0 else summed.conj())
    base, lit, heard = model.factors(x, spot)
    base = base * x[model.at["amplitude"]].astype(np.float32)[tiling.owners]
    found = []
    for end, other in ((SOURCE, heard), (spot, lit)):
        rest = base * other * np.float32(_size(best.draft.legs[end]))
        pull = tiling.beams(np.sum(rest * pulled, axis=1), cosines)
        rows = (along[:, some].T @ rest) * hands
        strength = (
            np.sum(np.abs(tiling.beams(rows, cosines)) ** 2, axis=1) * len(samples) / len(some)
        )
        found.append(np.array([pull, strength]))
    return found


def _size(leg: Leg) -> float:
    return float(np.sqrt(leg.powers.max()))


def _with_echo(best: Estimate, leg: Leg, cosines: Floats, sigma: float = ECHO_SIGMA) -> Leg:
    """Its polarization is unknown, so each hand that the fit uses gets a shape."""
    hands = best.model.hands
    shapes = np.zeros((hands, *leg.mean.shape), np.complex64)
    wave = phasors((cosines @ best.scene.tiling.slopes).astype(np.float32))
    shapes[range(hands), range(hands)] = sigma * _size(leg) * wave
    return replace(leg, shapes=np.vstack([leg.shapes, shapes]))
