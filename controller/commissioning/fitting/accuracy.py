"""How well a fit knows the wave that leaves the surface, which is all that a design needs of it."""

from dataclasses import dataclass

import numpy as np

from controller.calibration.model import DARK_AMPLITUDE
from controller.calibration.waves import Waves
from controller.commissioning.fitting.estimate import Estimate, fit
from controller.commissioning.fitting.field import FieldModel
from controller.commissioning.fitting.scene import SOURCE
from optimizer.model.arrays import Floats, Singles

FEWEST_HELD_OUT, MOST_HELD_OUT = 3, 8
ALTERNATIVES = 6


def illumination(model: FieldModel, x: Floats, hands: int) -> Singles:
    """[hand, frequency, element]: the source's leg with the panels' errors."""
    return _straight_wave(model, x, hands) * model.ratio(x, SOURCE)[:hands]


def _straight_wave(model: FieldModel, x: Floats, hands: int) -> Singles:
    sizes = x[model.at["amplitude"]].astype(np.float32)[model.scene.tiling.owners]
    return np.asarray(
        sizes * model.turns(x, _obliquity(model, x), hands) * model.straight(x, SOURCE)
    )


def error_matrix(estimate: Estimate) -> Floats:
    """Its product with an error in the shared unknowns has the wave's relative error as its norm.

    A factor or a slope that all elements share is no error here, and neither is a dark panel's.
    """
    model, x, tiling = estimate.model, estimate.solution.x, estimate.scene.tiling
    at, size, hands = model.at, model.shared.stop, model.hands
    sizes, signs = x[at["amplitude"]], model.signs(hands)[:, None, None]
    wave, shapes = illumination(model, x, hands), model.legs[SOURCE].shapes[:, :hands]
    carrier = _straight_wave(model, x, hands)
    common = np.vstack([np.outer([1, 1j], np.ones(len(tiling.owners))), 1j * tiling.slopes])
    gram, total = np.zeros((size + len(common),) * 2), 1e-30
    for place in np.flatnonzero(sizes >= min(DARK_AMPLITUDE, sizes.max())):
        own = tiling.slices[place]
        here, parts = wave[..., own], shapes[..., own] * carrier[..., own]
        changes = [
            here / (sizes[place] + 1e-9),
            1j * signs * here,
            1j * here * np.arange(hands)[:, None, None],
        ]
        changes += [1j * here * lever[own] * _obliquity(model, x) for lever in tiling.levers]
        changes += [1j * here * slope[own] for slope in tiling.slopes]
        changes += [each for part in parts for each in (part, 1j * part)]
        changes += [here * each[own] for each in common]
        panel = [at[key].start + place for key in ("amplitude", "phase", "mirror")]
        panel += [at["tilt"].start + 2 * place + axis for axis in (0, 1)]
        columns = [*panel, *range(at["shift", SOURCE].start, len(gram))]
        flat = np.reshape(changes, (len(columns), -1))
        gram[np.ix_(columns, columns)] += (flat.conj() @ flat.T).real
        total += float(np.vdot(here, here).real)
    crossed = gram[:size, size:]
    rest = gram[:size, :size] - crossed @ np.linalg.pinv(gram[size:, size:], 1e-12) @ crossed.T
    powers, vectors = np.linalg.eigh(rest / total)
    return np.asarray((vectors * np.sqrt(np.maximum(powers, 0))).T[powers > 1e-9 * powers.max()])


def error_deg(estimate: Estimate) -> float:
    """The rms error over all elements that the fit expects of itself."""
    rows, shared = error_matrix(estimate), estimate.model.shared
    covariance = estimate.solution.covariance[shared, shared]
    return float(np.degrees(np.sqrt(max(np.sum(rows @ covariance * rows), 0))))


def _obliquity(model: FieldModel, x: Floats) -> float:
    return float(np.mean([model.obliquity(x, spot) for spot in model.spots]))


def pointing_sigma_deg(estimate: Estimate) -> float:
    """How far every beam may point off, rms. The probes' own errors decide that."""
    rows, shared = _pointing_rows(estimate), estimate.model.shared
    variance = np.trace(rows @ estimate.solution.covariance[shared, shared] @ rows.T)
    return float(np.degrees(np.sqrt(max(variance, 0))))


def _pointing_rows(estimate: Estimate) -> Floats:
    """[axis, shared unknown]: what each adds to the wave's mean slope, in direction cosines."""
    model, tiling, size = estimate.model, estimate.scene.tiling, estimate.model.shared.stop
    spread = np.maximum(np.sum(tiling.slopes**2, axis=1), 1e-9)
    rows = np.zeros((2, size))
    rows[:, model.at["shift", SOURCE]] = np.eye(2)
    rows[:, model.at["phase"]] = tiling.centres * tiling.sizes / spread[:, None]
    for axis, own in enumerate(
        tiling.sums(tiling.levers**2) * _obliquity(model, estimate.solution.x)
    ):
        rows[axis, model.at["tilt"]][axis::2] = own / spread[axis]
    return rows


@dataclass(frozen=True)
class HeldOut:
    """`misfits_db` has, for each spot, how a fit of the others alone predicts its readings.

    `error_deg` is the wave's error by the jackknife: from how far those fits differ.
    """

    misfits_db: dict[int, float]
    error_deg: float


def hold_out(estimate: Estimate) -> HeldOut | None:
    """Each probe in turn. Its own leg is still fitted, since nothing else could know that."""
    evidence, spots, shared = estimate.evidence, set(estimate.model.spots), estimate.model.shared
    most = max(map(len, evidence.measured.values()))
    peers = [spot for spot in sorted(spots) if len(evidence.measured[spot]) > most / 2]
    if len(peers) < FEWEST_HELD_OUT:
        return None
    rows, misfits_db, moves = error_matrix(estimate), {}, []
    for spot in peers[:MOST_HELD_OUT]:
        others = fit(evidence.only(spots - {spot}), estimate.draft, rounds=1, iterations=3)
        own = fit(evidence.only([spot]), others.draft, shared=False, rounds=1, iterations=4)
        misfits_db[spot] = misfit_db(
            own.solution.predicted[spot].amplitudes, evidence.measured[spot]
        )
        moves.append(rows @ (others.solution.x[shared] - estimate.solution.x[shared]))
    variance = (len(peers) - 1) * np.mean(np.sum(np.square(moves), axis=1))
    return HeldOut(misfits_db, float(np.degrees(np.sqrt(variance))))


def misfit_db(predicted: Floats, measured: Floats) -> float:
    """A robust rms over the stronger half: near a null, decibels say nothing of a fit."""
    strong = predicted >= np.median(predicted)
    errors_db = 20 * np.log10(np.maximum(measured[strong], 1e-15) / predicted[strong])
    return float(np.median(np.abs(errors_db)) / 0.6745)


def alternatives(estimate: Estimate, widen: float) -> tuple[Waves, ...]:
    """Source legs that stand for the fit's uncertainty, with the panels' errors folded in.

    `widen` scales all of it but the pointing, for a fit that checks have found overconfident.
    """
    model, x, tiling = estimate.model, estimate.solution.x, estimate.scene.tiling
    shared, ratio = model.shared, model.ratio(x, SOURCE)
    covariance = estimate.solution.covariance[shared, shared]
    sigmas = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    powers, vectors = np.linalg.eigh(covariance / sigmas / sigmas[:, None])
    roots = sigmas[:, None] * vectors * np.sqrt(np.maximum(powers, 0))
    hands, rng, found = len(ratio), np.random.default_rng(0), []
    wave, gauge = illumination(model, x, hands), np.zeros(shared.stop)
    gauge[model.at["phase"]] = 1
    carried, pointing = _straight_wave(model, x, hands), _pointing_rows(estimate)
    weak = np.abs(carried) < 0.1 * np.abs(carried).max()
    spread, axes = np.linalg.eigh(pointing @ covariance @ pointing.T)
    for index in range(ALTERNATIVES):
        step = roots @ rng.normal(size=shared.stop) * widen
        # So few draws would seldom cover the pointing, so they stand in a ring of its rms size.
        bearing = 2 * np.pi * index / ALTERNATIVES
        ring = axes @ (np.sqrt(2 * np.maximum(spread, 0)) * [np.cos(bearing), np.sin(bearing)])
        step[model.at["shift", SOURCE]] += ring - pointing @ step
        step -= gauge * step[model.at["phase"]].mean()
        other = x.copy()
        other[shared] += step
        drawn = illumination(model, other, hands)
        drawn *= np.linalg.norm(wave) / np.linalg.norm(drawn)
        ratios = np.where(weak, ratio, drawn / np.where(weak, 1, carried))
        ratios /= estimate.draft.excess(SOURCE)
        if not model.sees_common_phase:
            # Then the phase against the direct path is known at the probes alone.
            ratios *= np.exp(1j * bearing)
        found.append(Waves.of(tiling.spread(ratios), estimate.scene.frequencies_hz))
    return tuple(found)
