"""From a draft and readings to a better draft: the priors, and the fit that learns its noise."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.calibration.model import DARK_AMPLITUDE
from controller.commissioning.fitting import noise
from controller.commissioning.fitting.field import (
    NEPERS_PER_DB,
    FieldModel,
    Listening,
    Predicted,
    count_hands,
)
from controller.commissioning.fitting.samples import Sample, drift_steps
from controller.commissioning.fitting.scene import SOURCE, Draft, Key, Scene
from controller.commissioning.fitting.solver import Problem, Solution, solve, trust
from optimizer.model.arrays import Floats, Singles

GAIN_SIGMA_DB = 30.0
AMPLITUDE_SIGMA, LEAST_AMPLITUDE_SIGMA = 0.3, 0.02
PHASE_SIGMA = 100.0
# A panel that stands proud delays both sums alike, where a wrong zero turns them apart.
MIRROR_SIGMA_DEG = 20.0
NOISE_ROUNDS = 8
# The most noise that is put down to a sound meter, and to one that reads a band.
METER_NOISE_DB, MODEM_NOISE_DB = 0.5, 1.5
ROUGH, ROUGH_ALONE = 0.1, 0.012


@dataclass(frozen=True, eq=False)
class Evidence:
    """The readings that a fit is given: those of `spots`. A refresh keeps old panels' shapes."""

    scene: Scene
    samples: Sequence[Sample]
    spots: Collection[int]
    refresh: bool = False

    @cached_property
    def listening(self) -> dict[int, Listening]:
        found = {}
        for spot in sorted(self.spots):
            if taken := [n for n, sample in enumerate(self.samples) if spot in sample.heard]:
                drift, _ = drift_steps([self.samples[n].sitting for n in taken])
                found[spot] = Listening(np.array(taken), drift)
        return found

    def taken(self, spot: int) -> list[Sample]:
        return [self.samples[index] for index in self.listening[spot].samples]

    @cached_property
    def measured(self) -> dict[int, Floats]:
        return {k: np.array([s.heard[k].amplitude for s in self.taken(k)]) for k in self.listening}

    @cached_property
    def floors(self) -> dict[int, Floats]:
        return {k: np.sqrt([s.heard[k].floor_gain for s in self.taken(k)]) for k in self.listening}

    def only(self, spots: Collection[int]) -> Evidence:
        return replace(self, spots=spots)

    def model(self, draft: Draft) -> FieldModel:
        weights = self.scene.weights(draft.mounting, self.samples)
        hands = count_hands(self.scene, draft.legs)
        return FieldModel(self.scene, draft.legs, weights, self.listening, hands)

    def pose(self, draft: Draft, *, shared: bool = True) -> tuple[Problem, Floats]:
        """The problem, and the draft as its start. It has no noise yet."""
        model = self.model(draft)
        at, mean, sigma = model.at, np.zeros(model.size), np.zeros(model.size)
        mean[at["amplitude"]] = 1
        start = model.pack(draft.values, mean)
        sigma[at["phase"]] = PHASE_SIGMA
        mirror_sigma = np.radians(MIRROR_SIGMA_DEG) * (model.hands - 1) * model.rotates
        if not self.refresh:
            sigma[at["amplitude"]] = draft.spreads.get("amplitude", AMPLITUDE_SIGMA)
            dark = np.flatnonzero(start[at["amplitude"]] < DARK_AMPLITUDE)
            sigma[dark] = AMPLITUDE_SIGMA
            sigma[at["tilt"]] = draft.spreads.get("tilt", self.scene.settings.max_tilt_deg / 2)
            sigma[at["mirror"]] = mirror_sigma
        for place in self.scene.new_places(draft.mounting):
            sigma[at["amplitude"]][place] = AMPLITUDE_SIGMA
            sigma[at["tilt"]].reshape(-1, 2)[place] = self.scene.settings.max_tilt_deg / 2
            sigma[at["mirror"]][place] = mirror_sigma
        mean[at["phase"]] = start[at["phase"]]
        for end in (SOURCE, *self.listening):
            sigma[at["shift", end]], sigma[at["parts", end]] = draft.legs[end].sigma, np.sqrt(0.5)
        for spot, measured in self.measured.items():
            typical = np.sqrt(np.mean(measured**2)) / np.exp(start[at["gain", spot]])
            sigma[at["static", spot]], sigma[at["steady", spot]] = typical / 2, typical**2 / 2
            sigma[at["gain", spot]] = GAIN_SIGMA_DB * NEPERS_PER_DB
            sittings = [sample.sitting for sample in self.taken(spot)]
            sigma[at["drift", spot]] = drift_steps(sittings)[1] * NEPERS_PER_DB
        sigma[model.shared] *= shared
        return Problem(model, self.measured, {}, mean, sigma), start


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit. Its draft has the values, the noise and the spreads that were found."""

    evidence: Evidence
    draft: Draft
    solution: Solution

    @property
    def scene(self) -> Scene:
        return self.evidence.scene

    @property
    def model(self) -> FieldModel:
        return self.solution.problem.model

    @property
    def surprise(self) -> float:
        return self.solution.surprise

    @cached_property
    def unexplained(self) -> dict[int, float]:
        """For each spot, the share of its readings' variance that fit and meter noise leave."""
        found = {}
        for spot, measured in self.evidence.measured.items():
            allowed = (self.meter_db(spot) * NEPERS_PER_DB) ** 2
            left = np.mean(self.solution.problem.noise[spot] ** 2 - allowed * measured**2)
            found[spot] = float(max(left, 0) / (np.var(measured) + 1e-30))
        return found

    def meter_db(self, spot: int) -> float:
        """The noise that was learned, as far as a sound meter may have it."""
        most_db = MODEM_NOISE_DB if self.scene.spots[spot].bandwidth_mhz else METER_NOISE_DB
        return min(float(np.sqrt(self.draft.noise[spot][0])) / NEPERS_PER_DB, most_db)

    @property
    def rough(self) -> bool:
        """Whether this may be a false minimum. One probe's few readings are easily fitted."""
        return self.roughness > (ROUGH_ALONE if len(self.unexplained) == 1 else ROUGH)

    @property
    def twisted(self) -> bool:
        """Whether the two sums disagree about the panels, as they do in some false minima."""
        return bool(
            np.degrees(np.sqrt(np.mean(self.draft.values["mirror"] ** 2))) > MIRROR_SIGMA_DEG
        )

    @property
    def roughness(self) -> float:
        """That of a typical spot. Of two, neither can be outvoted."""
        shares = list(self.unexplained.values())
        return max(shares) if len(shares) == 2 else float(np.median(shares))

    @property
    def echoes(self) -> bool:
        """Whether any leg has reflections, drawn or found."""
        ends = SOURCE, *self.model.spots
        return any(self.draft.legs[end].drawn or self.draft.has_echoes(end) for end in ends)

    @property
    def gains_db(self) -> dict[int, float]:
        """For legs whose straight ways are as drawn."""
        draft, source = self.draft, self.draft.excess(SOURCE)
        nepers = {
            k: draft.values["gain", k][0] + np.log(source * draft.excess(k))
            for k in self.model.spots
        }
        return {spot: float(each / NEPERS_PER_DB) for spot, each in nepers.items()}

    @property
    def dark(self) -> list[str]:
        sizes, scene = self.draft.values["amplitude"], self.scene
        return [p.id for p in self.draft.mounting.panels if sizes[scene.place(p)] < DARK_AMPLITUDE]

    @property
    def suspects(self) -> list[str]:
        """The dark panels that may hang otherwise than is thought."""
        old = self.evidence.refresh
        return [name for name in self.dark if not old or name in self.scene.replaced]

    def at(self, weights: list[Singles]) -> FieldModel:
        """The model for other moves than those that were fitted, were they read now."""
        count = weights[0].shape[1]
        now = {
            spot: Listening(np.arange(count), np.zeros((count, old.drift.shape[1])))
            for spot, old in self.model.spots.items()
        }
        return replace(self.model, weights=weights, spots=now)

    def sigmas(self, model: FieldModel, x: Floats, spot: int, predicted: Predicted) -> Floats:
        """The noise that other readings would have, by what this fit saw."""
        floor = self.evidence.floors[spot][-1:]
        parts = noise.sources(model, x, spot, predicted, predicted.amplitudes, floor)
        return noise.sigmas(self.draft.noise[spot], parts)


def fit(
    evidence: Evidence,
    draft: Draft,
    *,
    shared: bool = True,
    pool: bool = False,
    rounds: int = NOISE_ROUNDS,
    iterations: int = 8,
) -> Estimate:
    """Descend from the draft, and learn the noise between the descents.

    Without `shared` only the probes' own unknowns vary. With `pool`, it also learns how much the
    panels' gains and tilts differ.
    """
    problem, x = evidence.pose(draft, shared=shared)
    model, usual = problem.model, noise.usual(evidence.scene.settings.element_error_deg)
    variances = {spot: draft.noise.get(spot, usual) for spot in model.spots}
    spreads, solution = dict(draft.spreads), Solution(problem, x, model.predict(x))
    for attempt in range(rounds):
        before = dict(variances)
        sigmas = {spot: _relearn(evidence, solution, spot, variances) for spot in model.spots}
        changes = [np.median(sigmas[k] / old) for k, old in solution.problem.noise.items()]
        if pool and attempt:
            pooled = _spreads(solution, evidence.scene.settings.max_tilt_deg / 2)
            changes += [np.sqrt(new / spreads.get(key, 1)) for key, new in pooled.items()]
            spreads |= pooled
            problem, _ = evidence.pose(replace(draft.edited(model.unpack(x)), spreads=spreads))
        if attempt and np.abs(np.log(changes)).max() < 0.06:
            variances = before
            break
        solution = solve(replace(problem, noise=sigmas), x, iterations)
        x = solution.x
    found = replace(
        draft.edited(model.unpack(x)), noise={**draft.noise, **variances}, spreads=spreads
    )
    return Estimate(evidence, found, solution)


def _relearn(
    evidence: Evidence, solution: Solution, spot: int, variances: dict[int, Floats]
) -> Floats:
    """Updates the spot's variances, and returns the noise of its readings."""
    problem, predicted, measured = (
        solution.problem,
        solution.predicted[spot],
        evidence.measured[spot],
    )
    parts = noise.sources(
        problem.model, solution.x, spot, predicted, measured, evidence.floors[spot]
    )
    residuals, least = (
        predicted.amplitudes - measured,
        noise.usual(evidence.scene.settings.element_error_deg),
    )
    if problem.noise:
        absorbed = solution.variances(predicted) / problem.noise[spot] ** 2
        absorbed *= trust(solution.errors[spot])
        variances[spot] = noise.learned(variances[spot], least, parts, residuals, absorbed)
    else:
        # A start that fits badly would make every reading an outlier.
        excess = np.median(np.abs(residuals) / noise.sigmas(variances[spot], parts))
        variances[spot] = variances[spot] * max(excess, 1) ** 2
    return noise.sigmas(variances[spot], parts)


def _spreads(solution: Solution, least_tilt_deg: float) -> Mapping[Key, float]:
    """MacKay's update of the sigmas of the amplitudes and tilts, from the panels that are lit."""
    problem, found = solution.problem, dict[Key, float]()
    at, variances = problem.model.at, np.diag(solution.covariance)
    lit = solution.x[at["amplitude"]] >= DARK_AMPLITUDE
    # To one probe an exchange looks like a tilt, and only the allowed tilt tells them apart.
    tilts = {"tilt": least_tilt_deg} if len(problem.model.spots) > 1 else {}
    for key, least in ({"amplitude": LEAST_AMPLITUDE_SIGMA} | tilts).items():
        own = np.arange(at[key].start, at[key].stop).reshape(len(lit), -1)[lit].ravel()
        if problem.sigma[own].any():
            off, sigma = (solution.x - problem.mean)[own], problem.sigma[own]
            weights = trust(off / sigma)
            measured = np.sum(1 - weights * variances[own] / sigma**2)
            found[key] = max(float(np.sqrt(weights @ off**2 / max(measured, 1))), least)
    return found
