"""Starting points for the fit. Power readings hide phase, so it has many false minima."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from controller.calibration.model import DARK_AMPLITUDE
from controller.commissioning.fitting.estimate import Estimate, Evidence, fit
from controller.commissioning.fitting.field import FieldModel
from controller.commissioning.fitting.scene import SOURCE, Draft, Key
from controller.commissioning.fitting.solver import misfit, solve
from optimizer.model.arrays import Complexes, Floats, Reals, Singles

STARTS = 24
ROUNDS = 60
FINALISTS = 4
# As a change in direction cosine; about 6°.
WIDEST_SHIFT = 0.1
# A descent first takes the noise to be so many times the readings' spread, which smooths the cost.
ANNEALING = 2.5, 1.5
# It also takes the panels to be alike, since false minima feed on their differences.
FIRST_SPREADS: dict[Key, float] = {"tilt": 0.3}
# In the units of the surprise: two fits this close have found the same minimum.
SAME = 3.0
TURNS = 12


def search(evidence: Evidence, draft: Draft, descents: int) -> Estimate:
    """The best fit from many random phases of the panels.

    It ends sooner if a fit is smooth, or the best has been reached twice.
    """
    rng, found = np.random.default_rng(len(evidence.samples)), list[float]()
    best: Estimate | None = None
    for start in itertools.islice(_starts(evidence, draft, rng), descents):
        trial = _descend(evidence, start)
        best = trial if best is None or trial.surprise < best.surprise else best
        found.append(trial.surprise)
        if (
            not (best.rough or best.twisted)
            or sum(each < best.surprise + SAME for each in found) > 1
        ):
            break
    assert best
    return best


def _starts(evidence: Evidence, draft: Draft, rng: np.random.Generator) -> Iterator[Draft]:
    yield from _retrieve(evidence, draft, rng)
    spots, reach = (
        list(evidence.listening),
        min(draft.legs[SOURCE].sigma, _panel_beam(evidence) / 12),
    )
    while True:
        shift = draft.values.get(("shift", SOURCE), 0) + rng.normal(0, reach, 2)
        moved = draft.edited({("shift", SOURCE): shift})
        # One probe alone gives a start even if all stand far off, but cannot learn a room.
        if len(spots) > 1 and not draft.legs[first := int(rng.choice(spots))].drawn:
            start = search(evidence.only([first]), moved, FINALISTS).draft
            for spot in set(spots) - {first}:
                start = locate(evidence, start, spot, rng, reach=WIDEST_SHIFT / 2).draft
            yield start
        yield from _retrieve(evidence, moved, rng)


def _descend(evidence: Evidence, start: Draft) -> Estimate:
    problem, x = evidence.pose(replace(start, spreads=FIRST_SPREADS))
    problem.sigma[problem.model.at["amplitude"]] = 0
    # The priors would outweigh fewer readings at the same noise.
    scale = np.sqrt(sum(map(len, evidence.measured.values())) / len(evidence.scene.site.panels)) / 6
    for level in ANNEALING:
        noise = {
            k: np.full(len(m), level * scale * m.std() + 1e-30)
            for k, m in evidence.measured.items()
        }
        x = solve(replace(problem, noise=noise), x, 6).x
    return fit(
        evidence, replace(start.edited(problem.model.unpack(x)), noise={}, spreads={}), iterations=6
    )


def locate(
    evidence: Evidence,
    draft: Draft,
    spot: int,
    rng: np.random.Generator,
    *,
    reach: float = 0.0,
    tries: int = 3,
) -> Estimate:
    """One probe's own unknowns from scratch, with the panels and the source as believed.

    Its direction is sought over three sigmas or over `reach`, whichever is more.
    """
    alone, leg = evidence.only([spot]), draft.legs[spot]
    draft = _forget(draft, spot)
    problem, x = alone.pose(draft)
    model, measured = problem.model, alone.measured[spot]
    reach = min(max(3 * leg.sigma, reach), WIDEST_SHIFT)
    across, up = (
        np.linspace(-1, 1, 2 * int(4 * reach * size) + 1) * reach * (4 * reach * size >= 1)
        for size in model.scene.tiling.aperture.size_wavelengths
    )
    starts = []
    for attempt in range(tries if leg.drawn else 1):
        parts = x[model.at["parts", spot]]
        parts[: 2 * leg.drawn] = rng.normal(0, 0.5 * (attempt > 0), 2 * leg.drawn)
        fields = _shifted(model, x, spot, (across, up))
        likeness = _likeness(np.abs(fields), measured)
        u, v = np.unravel_index(likeness.argmax(), likeness.shape)
        gain = np.log(np.std(measured) / (np.std(np.abs(fields[:, u, v])) + 1e-30) + 1e-30)
        values: dict[Key, Floats] = {("shift", spot): np.array([across[u], up[v]])}
        values |= {("parts", spot): parts.copy(), ("gain", spot): np.array([gain])}
        steady = np.mean(measured**2) / np.exp(2 * gain) - np.mean(np.abs(fields[:, u, v]) ** 2)
        starts.append(draft.edited(values | {("steady", spot): np.array([max(steady, 0)])}))
    trials = [fit(alone, start, shared=False, rounds=3) for start in starts]
    return min(trials, key=lambda trial: trial.surprise)


def unstick(best: Estimate, rng: np.random.Generator) -> Estimate:
    """Keep the panels' phases, and seek the legs again: all at once, then each probe's alone."""
    evidence, drawn = (
        best.evidence,
        [k for k in best.evidence.listening if best.draft.legs[k].drawn],
    )
    for ends in (drawn, [SOURCE, *drawn])[: best.model.hands * bool(drawn)]:
        values = _untwisted(best) | {("parts", end): np.zeros(0) for end in ends}
        trial = fit(evidence, _descend(evidence, best.draft.edited(values)).draft, pool=True)
        best = min(best, trial, key=lambda each: each.surprise)
    draft = best.draft
    for spot in drawn:
        kept = fit(evidence.only([spot]), draft, shared=False, rounds=2)
        if (trial := locate(evidence, draft, spot, rng, tries=2)).surprise < kept.surprise - 2:
            draft = trial.draft
    if draft is best.draft:
        return best
    return min(best, fit(evidence, draft), key=lambda each: each.surprise)


def _untwisted(best: Estimate) -> dict[Key, Floats]:
    """Flat panels again. A wrong direction of the source hides as a slope of `mirror`."""
    values, centres = best.draft.values, best.scene.tiling.centres
    steps = np.linspace(-1, 1, 41) * _panel_beam(best.evidence) / 4
    shifts = np.array(sorted(itertools.product(steps, repeat=2), key=lambda each: np.hypot(*each)))
    shift = shifts[np.cos(values["mirror"] - 2 * shifts @ centres).sum(axis=1).argmax()]
    found: dict[Key, Floats] = {key: np.zeros(0) for key in ("mirror", "tilt")}
    found |= {
        "amplitude": np.where(values["amplitude"] < DARK_AMPLITUDE / 2, values["amplitude"], 1)
    }
    return found | {
        ("shift", SOURCE): values["shift", SOURCE] + shift,
        "phase": values["phase"] - shift @ centres,
    }


def rephase(evidence: Evidence, draft: Draft, places: Collection[int]) -> Draft:
    """With the panels at these places lit, at the phases that suit the others best."""
    problem, x = evidence.pose(draft)
    model, at = problem.model, problem.model.at
    sizes, phases = x[at["amplitude"]], x[at["phase"]]
    x[at["tilt"]].reshape(-1, 2)[list(places)] = x[at["mirror"]][list(places)] = 0
    sizes[list(places)] = 0
    predicted = model.predict(x)
    fields = {spot: each.fields for spot, each in predicted.items()}
    turns = np.linspace(0, 2 * np.pi, TURNS, endpoint=False)
    factors = np.exp(1j * np.outer(turns, model.signs(model.hands)))
    for place in [*places] * min(len(places), 2):
        own = {k: np.tensordot(factors, p.panels[:, :, place], 1) for k, p in predicted.items()}
        now = round((phases[place] - draft.values["phase"][place]) / turns[1]) % TURNS
        costs = np.zeros(TURNS)
        for spot, measured in evidence.measured.items():
            fields[spot] = fields[spot] - sizes[place] * own[spot][now]
            power = np.mean(np.abs(fields[spot] + own[spot]) ** 2, axis=1)
            roots = np.sqrt(np.maximum(power + x[at["steady", spot]], 0))
            errors = (roots * np.exp(x[at["gain", spot]]) - measured) / (
                np.std(measured) / 3 + 1e-30
            )
            costs += [misfit(each) for each in errors]
        best = costs.argmin()
        sizes[place], phases[place] = 1, draft.values["phase"][place] + turns[best]
        fields = {spot: fields[spot] + own[spot][best] for spot in fields}
    return draft.edited(model.unpack(x))


def _forget(draft: Draft, spot: int) -> Draft:
    values = {k: x for k, x in draft.values.items() if isinstance(k, str) or k[1] != spot}
    return replace(draft, values=values, noise={k: x for k, x in draft.noise.items() if k != spot})


def _panel_beam(evidence: Evidence) -> float:
    """The width of the narrowest, in direction cosine."""
    return float(np.pi / np.abs(evidence.scene.tiling.levers).max(initial=1))


def _shifted(model: FieldModel, x: Floats, spot: int, cosines: tuple[Floats, Floats]) -> Singles:
    """[reading, u, v]: the field at the carrier, were the probe shifted by so much."""
    tiling, samples = model.scene.tiling, model.spots[spot].samples
    base, lit, heard = model.factors(x, spot)
    terms = (base * lit * heard)[:, base.shape[1] // 2]
    terms *= x[model.at["amplitude"]].astype(np.float32)[tiling.owners]
    found = []
    for part in np.array_split(samples, len(samples) // 64 + 1):
        weights = np.vstack([each[:, part] for each in model.weights]).T
        hands = [weights, weights.conj() if model.rotates else weights][: len(terms)]
        found.append(
            tiling.beams(np.sum([*map(np.multiply, terms, hands, strict=True)], axis=0), cosines)
        )
    return np.vstack(found)


def _likeness(amplitudes: Floats | Reals, measured: Floats) -> Floats:
    """The correlation along the first axis."""
    swing = amplitudes - amplitudes.mean(axis=0)
    return np.asarray(np.tensordot(measured, swing, 1) / (np.linalg.norm(swing, axis=0) + 1e-30))


def _retrieve(evidence: Evidence, draft: Draft, rng: np.random.Generator) -> list[Draft]:
    """Alternating projections for each panel's phase and each background; the best results."""
    problem, x = evidence.pose(replace(draft, values=_geometry(evidence, draft)))
    model, at, spots = problem.model, problem.model.at, list(evidence.listening)
    sizes, count = x[at["amplitude"]], len(model.weights)
    blocks, targets, scales = [], [], []
    for index, (spot, each) in enumerate(model.predict(x).items()):
        fields = each.panels[:, each.panels.shape[1] // 2].swapaxes(1, 2) * sizes
        typical = np.sqrt(np.mean(np.abs(fields) ** 2) * len(fields)) + 1e-30
        # A phase turns the second sum the other way, so it is linear only in its two parts.
        block = np.zeros((2, fields.shape[1], count + len(spots)), complex)
        block[0, :, :count] = fields.sum(axis=0) / typical
        block[1, :, :count] = 1j * np.tensordot(model.signs(model.hands), fields, 1) / typical
        block[:, :, count + index] = [[1], [1j]]
        level = np.sqrt(np.mean(evidence.measured[spot] ** 2) / count) + 1e-30
        blocks.append(np.hstack(list(block)))
        targets.append(evidence.measured[spot] / level)
        scales.append((typical, level))
    found = []
    for z in _project(np.vstack(blocks), np.concatenate(targets), count, rng):
        size, values = np.abs(z[:count]).mean() + 1e-30, model.unpack(x)
        values["phase"] = np.angle(z[:count])
        for spot, static, (typical, level) in zip(spots, z[count:] / size, scales, strict=True):
            values["gain", spot] = np.log([size * level / typical])
            values["static", spot].view(complex)[:] = static * typical
        found.append(replace(draft.edited(values), noise={}))
    return found


def _geometry(evidence: Evidence, draft: Draft) -> dict[Key, Floats]:
    """What a search for the phases keeps."""
    kept = ("amplitude", "tilt", "mirror") if evidence.refresh else ()
    return {
        key: value
        for key, value in draft.values.items()
        if key in kept or (isinstance(key, tuple) and key[0] == "shift")
    }


def _project(
    matrix: Complexes, measured: Floats, panels: int, rng: np.random.Generator
) -> Complexes:
    """[finalist, unknown]. The matrix takes the unknowns' real parts, then their imaginary ones."""
    size, ridge = matrix.shape[1] // 2, 0.3 * len(measured)
    # The ridge pulls the panels toward one common size, which halves what has to be found.
    pulled = np.tile(np.where(np.arange(size) < panels, ridge, ridge / (size - panels)), 2)
    inverse = np.linalg.inv((matrix.conj().T @ matrix).real + np.diag(pulled))
    forward, backward = (
        matrix.astype(np.complex64),
        (inverse @ matrix.conj().T).astype(np.complex64),
    )
    # The starts reach from the direction that strong readings share, out to pure chance.
    power = measured**2 / np.mean(measured**2)
    own = matrix[:, np.tile(np.arange(size) < panels, 2)]
    spectral = np.linalg.eigh(((own.conj().T * ((power - 1) / (power + 0.5))) @ own).real)[1][:, -1]
    parts = rng.normal(size=(2, size, STARTS)) * np.linspace(0, 3, STARTS)
    parts[:, :panels] += np.sqrt(panels) * spectral.reshape(2, -1, 1)
    x, wanted = parts.reshape(2 * size, -1), measured.astype(np.float32)[:, None]
    for _ in range(ROUNDS):
        z = x[:size] + 1j * x[size:]
        z[:panels] *= np.abs(z[:panels]).mean(axis=0) / (np.abs(z[:panels]) + 1e-30)
        fields = forward @ x.astype(np.complex64)
        fields *= wanted / (np.abs(fields) + np.float32(1e-20))
        x = (backward @ fields).real + inverse @ (pulled[:, None] * np.vstack([z.real, z.imag]))
    misses = np.linalg.norm(np.abs(matrix @ x) - wanted, axis=0)
    order = np.argsort(misses)
    distinct = order[np.diff(misses[order], prepend=0) > 0.003 * misses.min()][:FINALISTS]
    return np.asarray((x[:size] + 1j * x[size:]).T[distinct if len(distinct) else order[:1]])
