"""Which way the source lies and how the panels hang as a whole, before any phase is known.

With random phases the panels add in power. So a reading is strong where its beams, as a guess
would have them, fall on the probe, and that needs no fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from controller.calibration import Calibration
from controller.commissioning.fitting.estimate import Evidence
from controller.commissioning.fitting.mounting import wholly
from controller.commissioning.fitting.scene import SOURCE, Draft, Scene
from optimizer.model.arrays import Floats, phasors

# Direction cosines: about 20° either way.
REACH, COARSEST, STEPS_A_BEAM, MOST_STEPS = 0.36, 0.03, 4, 40
# Four sources in five stand within a few degrees of their written direction.
NEAR_SIGMA, NEAR_CHANCE = 0.05, 0.8
# Of a probe's mean reading, the background may have any of these shares.
BACKGROUNDS = np.array([0.003, 0.02, 0.1, 0.3, 0.55, 0.8, 0.93])
# What echoes and errors put on a probe when the beams miss it, against their own power.
STRAY = 0.01
GAIN_SIGMA_DB = 8.0


@dataclass(frozen=True, eq=False)
class Guess:
    """A way that the panels hang and a source's leg, with its chance for a source that stands
    near its written direction, and for one that stands anywhere."""

    draft: Draft
    near: float
    anywhere: float


@dataclass(frozen=True, eq=False)
class Bearings:
    """`chances` is indexed [guess, u, v], with `shifts` along u and along v."""

    guesses: Sequence[Guess]
    shifts: tuple[Floats, Floats]
    chances: Floats
    gains_db: dict[int, float]
    """Each probe's, in the likeliest case."""

    @property
    def best(self) -> tuple[int, ...]:
        guess = int(self.chances.sum(axis=(1, 2)).argmax())
        return guess, *map(
            int, np.unravel_index(self.chances[guess].argmax(), self.chances.shape[1:])
        )

    @property
    def likeliest(self) -> Draft:
        """Its shift is the mean around the best, which is finer than the grid."""
        guess, u, v = self.best
        near = slice(max(u - 2, 0), u + 3), slice(max(v - 2, 0), v + 3)
        chances = self.chances[guess][near] / self.chances[guess][near].sum()
        shift = np.array([chances.sum(1 - n) @ self.shifts[n][near[n]] for n in (0, 1)])
        return self.guesses[guess].draft.edited({("shift", SOURCE): shift})

    @property
    def rivals(self) -> list[Calibration]:
        """The other mountings that still have a chance."""
        pairs = zip(self.guesses, self.chances.sum(axis=(1, 2)), strict=True)
        mountings = [guess.draft.mounting for guess, chance in pairs if chance > 0.01]
        return [each for each in mountings if each is not self.likeliest.mounting]

    def drawn(self, rng: np.random.Generator) -> Draft:
        """One of the cases, by its chance."""
        index = rng.choice(self.chances.size, p=self.chances.ravel())
        guess, u, v = map(int, np.unravel_index(index, self.chances.shape))
        shift = np.array([self.shifts[0][u], self.shifts[1][v]])
        return self.guesses[guess].draft.edited({("shift", SOURCE): shift})


def first_guesses(scene: Scene, written: Draft) -> list[Guess]:
    """A room's reflections and shadows hold only for a source that stands about as written."""
    found, room = [], scene.site.room
    bare = {**written.legs, SOURCE: scene.drawn_leg(SOURCE, bare=True)}
    for mounting, chance in zip(*wholly(scene.site, written.mounting), strict=True):
        draft, near, far = (
            replace(written, mounting=mounting),
            NEAR_CHANCE * chance,
            (1 - NEAR_CHANCE) * chance,
        )
        if room:
            found += [Guess(draft, near, 0), Guess(replace(draft, legs=bare), 0, far)]
        else:
            found.append(Guess(draft, near, far))
    return found


def bearings(evidence: Evidence, guesses: Sequence[Guess]) -> Bearings:
    shifts = grid(evidence)
    u, v = np.meshgrid(*shifts, indexing="ij")
    near = np.exp(-(u**2 + v**2) / NEAR_SIGMA**2 / 2)
    _, written_u, written_v = guesses[0].draft.legs[SOURCE].point.unit
    visible = np.hypot(u + written_u, v + written_v) <= max(0.98, np.hypot(written_u, written_v))
    priors = np.array([g.near * near / near.sum() + g.anywhere / near.size for g in guesses])
    logs, gains_db = np.log(priors * visible + 1e-300), []
    for own, guess in zip(logs, guesses, strict=True):
        gains_db.append(dict[int, Floats]())
        for spot, powers in lit(evidence, guess.draft, shifts).items():
            likelihood, gains_db[-1][spot] = _likelihood(evidence, spot, powers)
            own += likelihood
    found = Bearings(guesses, shifts, softmax(logs), {})
    best, *where = found.best
    return replace(found, gains_db={k: float(db[*where]) for k, db in gains_db[best].items()})


def grid(evidence: Evidence) -> tuple[Floats, Floats]:
    tiling = evidence.scene.tiling
    beams = 1 / (np.max(tiling.shapes, axis=0) * tiling.aperture.spacings_wavelengths)
    counts = np.minimum(np.ceil(REACH / np.minimum(beams / STEPS_A_BEAM, COARSEST)), MOST_STEPS)
    across, up = (np.linspace(-REACH, REACH, 2 * int(count) + 1) for count in counts)
    return across, up


def lit(evidence: Evidence, draft: Draft, shifts: tuple[Floats, Floats]) -> dict[int, Floats]:
    """For each spot, [reading, u, v]: the sum of the panels' powers, were the source shifted."""
    model, tiling = evidence.model(draft), evidence.scene.tiling
    steps = 2 * np.pi * np.array(tiling.aperture.spacings_wavelengths)
    across, up = (
        phasors(np.outer(each * step, np.arange(size)).astype(np.float32))
        for each, step, size in zip(shifts, steps, np.max(tiling.shapes, axis=0), strict=True)
    )
    found = {}
    for spot, listening in model.spots.items():
        base, source, heard = model.factors(np.zeros(model.size), spot)
        terms = (base * source * heard)[:, base.shape[1] // 2]
        found[spot] = np.zeros((len(listening.samples), len(across), len(up)))
        for own, (columns, rows), weights in zip(
            tiling.slices, tiling.shapes, model.weights, strict=True
        ):
            taken = weights[:, listening.samples].T
            for term, sign in zip(terms[:, own], model.signs(model.hands), strict=True):
                currents = (term * (taken if sign > 0 else taken.conj())).reshape(-1, columns, rows)
                fields = (across[:, :columns] @ currents).reshape(-1, rows) @ up[:, :rows].T
                found[spot] += (fields.real**2 + fields.imag**2).reshape(found[spot].shape)
    return found


def _likelihood(evidence: Evidence, spot: int, powers: Floats) -> tuple[Floats, Floats]:
    """[u, v]: its logarithm, and the probe's gain in dB."""
    floors = evidence.floors[spot]
    measured = np.maximum(evidence.measured[spot], floors)
    level = np.mean(measured**2)
    powers = (powers + STRAY * powers.max() / 4 + 1e-30).astype(np.float32)
    typical, scaled = powers.mean(axis=0), (measured / np.sqrt(level)).astype(np.float32)
    logs, gains_db = [], 10 * np.log10(np.multiply.outer((1 - BACKGROUNDS) * level, 1 / typical))
    for share, gain_db in zip(BACKGROUNDS.tolist(), gains_db, strict=True):
        swing = powers * ((1 - share) / typical)
        square = share + 0.8 * swing
        variance = 0.3 * swing + 0.02 * square
        errors = (scaled[:, None, None] - np.sqrt(square)) ** 2 / variance
        cost = np.sum(np.log(variance) + 7 * np.log1p(errors / 6), axis=0)
        # A link is often weaker than its budget, and seldom stronger.
        strain = gain_db / (GAIN_SIGMA_DB * np.where(gain_db > 0, 0.5, 1))
        logs.append(-(cost + 4 * np.log1p(strain**2 / 3)) / 2)
    return logsumexp(logs, axis=0), np.sum(softmax(logs, axis=0) * gains_db, axis=0)
