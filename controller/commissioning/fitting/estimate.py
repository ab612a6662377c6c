"""From readings to a calibration: one fit at one probe position."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import parameters
from controller.commissioning.fitting.field import NEPERS_PER_DB, FieldModel
from controller.commissioning.fitting.samples import Sample, drift_steps
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.fitting.search import search
from controller.commissioning.fitting.solver import Problem, Solution, covariance, settle, surprise
from optimizer.model.arrays import Floats

# What is assumed before any reading. The fit learns the noise and the amplitudes' spread.
METER_NOISE_DB = 0.1
GAIN_SIGMA_DB = 30.0
AMPLITUDE_SIGMA = 0.3
SOURCE_SIGMA_DEG = 4.0
SHIFT_SIGMA_DEG = 2.0
PHASE_SIGMA = 100.0
FREE_TILT_SIGMAS = 3.0
# No motor returns to quite the same angle, so this much of the scatter is always noise.
LEAST_UNFOCUSED = 0.15
# With so few readings for each panel, a search may end in a false minimum.
PHASE_ATTEMPTS = 8


@dataclass(frozen=True)
class Estimate:
    """A fit, and the draft that it started from. Its spot is the one at `position`."""

    scene: Scene
    start: Calibration
    samples: Sequence[Sample]
    problem: Problem
    solution: Solution

    @property
    def position(self) -> int:
        return self.samples[0].position

    @cached_property
    def covariance(self) -> Floats:
        return covariance(self.problem, self.solution)

    @cached_property
    def error_deg(self) -> float:
        """The rms error over all elements that the fit expects of itself."""
        rows = self.problem.model.error_rows(self.solution.x)
        return float(np.degrees(np.sqrt(np.sum(rows @ self.covariance * rows))))

    @cached_property
    def surprise(self) -> float:
        return surprise(self.problem, self.solution)

    @property
    def roughness(self) -> float:
        """The noise that the fit has to assume, as a share of a typical reading."""
        return float(np.median(self.problem.noise) / self.problem.measured.mean())

    def noise(self, model: FieldModel, x: Floats, amplitudes: Floats) -> Floats:
        """What further readings would have, by the noise that this fit saw."""
        scene, problem, floor = self.scene, self.problem, self.samples[-1].floor
        assumed = _noise(scene, problem.model, self.solution.x, problem.measured, floor)
        return float(np.median(problem.noise / assumed)) * _noise(
            scene, model, x, amplitudes, floor
        )

    @cached_property
    def calibration(self) -> Calibration:
        at, x = self.problem.model.unknowns, self.solution.x
        gain_db = float(self.problem.model.drift[-1] @ x[at.gain] / NEPERS_PER_DB)
        thorough = self.problem.sigma[at.tilt].any()
        update = parameters.with_panels if thorough else parameters.with_spot
        found = update(self.scene.site, self.start, self.position, x, self.covariance, gain_db)
        return found.model_copy(update={"phase_sigma_deg": self.error_deg}) if thorough else found


def fit_panels(
    scene: Scene, draft: Calibration, samples: Sequence[Sample], *, fresh: bool, pool: bool = False
) -> Estimate:
    """Everything about each panel, and the source's direction.

    `fresh` searches beyond the draft. With `pool`, panels that respond are taken to be alike.
    """
    problem, start = _pose_panels(scene, draft, samples)
    if pool:
        dark = np.flatnonzero([panel.dark for panel in draft.panels])
        problem.mean[dark] = 0
    start = search(problem, start) if fresh else start
    return Estimate(scene, draft, tuple(samples), *settle(problem, start, pool=pool))


def fit_freely(scene: Scene, draft: Calibration, samples: Sequence[Sample]) -> Estimate:
    """What the readings alone say of each panel, with next to no pull toward what is usual."""
    problem, start = _pose_panels(scene, draft, samples)
    tilt_sigma_deg = FREE_TILT_SIGMAS * max(scene.settings.max_tilt_deg, 1)
    problem.sigma[problem.model.unknowns.tilt] = tilt_sigma_deg
    # With few readings to spare, a fit that finds less noise than expected was just lucky.
    return Estimate(scene, draft, tuple(samples), *settle(problem, start, least=1.0))


def fit_phases(scene: Scene, draft: Calibration, samples: Sequence[Sample]) -> Estimate:
    """One phase for each panel, with amplitudes and tilts as believed. Only the spot changes."""
    problem, start = _pose(scene, draft, samples)
    problem.sigma[problem.model.unknowns.shift] = np.radians(SHIFT_SIGMA_DEG)
    settled = settle(problem, search(problem, start, PHASE_ATTEMPTS))
    return Estimate(scene, draft, tuple(samples), *settled)


def _pose_panels(
    scene: Scene, draft: Calibration, samples: Sequence[Sample]
) -> tuple[Problem, Floats]:
    problem, start = _pose(scene, draft, samples)
    at, site = problem.model.unknowns, scene.site
    problem.mean[at.amplitude], problem.sigma[at.amplitude] = 1, AMPLITUDE_SIGMA
    problem.mean[at.tilt], problem.sigma[at.tilt] = 0, scene.settings.max_tilt_deg / 2
    problem.mean[at.shift] = (site.source.point.unit - draft.source_point(site).unit)[1:]
    problem.sigma[at.shift] = np.radians(SOURCE_SIGMA_DEG)
    return problem, start


def _pose(scene: Scene, draft: Calibration, samples: Sequence[Sample]) -> tuple[Problem, Floats]:
    """The problem with only phases, background and gain free, and the draft as its start."""
    position = samples[0].position
    drift, drift_sigma_db = drift_steps(samples)
    model = scene.model(draft, position, scene.weights(draft, samples), drift)
    measured = np.array([sample.amplitude for sample in samples])
    start = parameters.as_vector(draft, position, drift.shape[1])
    at, sigma = model.unknowns, np.zeros(len(start))
    sigma[at.phase] = PHASE_SIGMA
    sigma[at.background] = np.abs(model.terms[:, 0]).sum() / 4
    sigma[at.gain] = np.array([GAIN_SIGMA_DB, *drift_sigma_db]) * NEPERS_PER_DB
    mean = start.copy()
    mean[at.background] = 0
    noise = _noise(scene, model, start, measured, samples[-1].floor)
    return Problem(model, measured, noise, mean, sigma), start


def _noise(scene: Scene, model: FieldModel, x: Floats, amplitudes: Floats, floor: float) -> Floats:
    """Meter noise grows with the reading. The field that element errors scatter does not."""
    flawless = np.linalg.norm(model.terms[:, 0]) * np.exp(x[model.unknowns.gain.start])
    scatter = np.radians(scene.settings.element_error_deg) * float(flawless)
    # Half of the scattered power is out of phase with the total.
    scatter *= np.maximum(model.unfocused(x), LEAST_UNFOCUSED) / np.sqrt(2)
    near_floor = floor**2 / (2 * np.maximum(amplitudes, floor))
    parts = [METER_NOISE_DB * NEPERS_PER_DB * amplitudes, near_floor, scatter]
    return np.asarray(np.sqrt(sum(part**2 for part in parts)))
