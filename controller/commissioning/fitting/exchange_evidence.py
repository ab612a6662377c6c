"""How well each way of hanging the panels explains the readings.

Nobody knows beforehand how much these panels differ in tilt and in gain, or what they all share.
The likelihood is therefore averaged over all of that. A trace then counts only as far as the other
panels prove to be alike, and gains that differ by 1 dB simply say nothing.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, stdtr

from controller.calibration import Calibration
from controller.commissioning.fitting import exchange_traces
from controller.commissioning.fitting.estimate import Estimate, fit_freely
from controller.commissioning.fitting.parameters import found_point
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Scene
from drivers.elements import wrap_deg
from optimizer.model.arrays import Floats

# Tilts fill a disc. Its radius in units of max_tilt_deg, and the chance of that radius.
RADII = {0.2: 0.1, 0.4: 0.1, 0.6: 0.15, 0.8: 0.2, 1.0: 0.4, 1.4: 0.02, 2.0: 0.02, 5.0: 0.01}
# The chance that one panel is bent or loose, and how far, in units of max_tilt_deg.
BENT, BENT_SIGMA = 0.003, 2.5
# The rms differences of the panels' gains that are thought possible, in nepers.
SPREADS = np.geomspace(0.0005, 0.2, 12)
# The sigmas are themselves estimates, so errors follow Student's t.
TAIL = 8.0
PHASE_SIGMA_DEG = 12.0
# In squared sigmas: a reflection may spoil one panel's phase altogether.
PHASE_CAP = 25.0


@dataclass(frozen=True)
class Trace:
    """Logarithms: of the chance of each [case], and of the likelihood by [case, panel, place]."""

    chances: Floats
    likelihoods: Floats

    def support(self, orders: NDArray[np.intp]) -> Floats:
        """For each row of places, the log likelihood over that of the panels as believed."""
        staying = np.einsum("cpp->cp", self.likelihoods)
        weights = self._weights()
        supports = []
        for order in orders:
            moved = np.flatnonzero(order != np.arange(len(order)))
            change = self.likelihoods[:, moved, order[moved]] - staying[:, moved]
            supports.append(weights + change.sum(axis=1))
        return np.asarray(logsumexp(supports, axis=1))

    def outline(self) -> Floats:
        """[panel, place], for a first choice. Each panel's best place says which case holds."""
        case = np.argmax(self.chances + self.likelihoods.max(axis=2).sum(axis=1))
        return np.asarray(self.likelihoods[case])

    def _weights(self) -> Floats:
        joint = self.chances + np.einsum("cpp->c", self.likelihoods)
        return np.asarray(joint - logsumexp(joint))


def gather(scene: Scene, draft: Calibration, samples: Sequence[Sample]) -> list[Trace]:
    """From the first position's readings, and the phases that the draft has for the others."""
    heard = np.array([scene.heard(panel) for panel in draft.panels])
    if heard.sum() < 2:
        return []
    fit = fit_freely(scene, draft, samples)
    at, x, site = fit.problem.model.unknowns, fit.solution.x, scene.site
    # What all panels share went to the source's direction and the link budget, or came from them.
    fitted_deg = x[at.tilt].reshape(-1, 2)
    limit_deg, middle_deg = scene.settings.max_tilt_deg, np.median(fitted_deg[heard], axis=0)
    middle_deg += np.clip(fitted_deg[heard] - middle_deg, -2 * limit_deg, 2 * limit_deg).mean(0)
    tilts_deg = (fitted_deg - middle_deg)[:, None] - exchange_traces.apparent_tilts_deg(site, draft)
    amplitudes = np.maximum(x[at.amplitude], 0.01)
    gains = np.log(amplitudes)[:, None] - exchange_traces.apparent_gains(site, draft, tilts_deg)
    gains -= np.median(np.diag(gains)[heard])
    tilt_sigmas_deg = np.hypot(_sigmas(fit, at.tilt, heard), _chance_tilts_deg(fit))
    found = [
        _tilts(tilts_deg, tilt_sigmas_deg, limit_deg, heard.sum()),
        _gains(gains, _sigmas(fit, at.amplitude, heard)[:, 0] / amplitudes, heard),
        _phases(scene, draft),
    ]
    return [Trace(each.chances, each.likelihoods * heard[:, None]) for each in found]


def _sigmas(fit: Estimate, part: slice, heard: NDArray[np.bool_]) -> Floats:
    """[panel, axis]: the uncertainty against the mean of the panels that were heard."""
    unit = np.eye(len(fit.covariance))[part].reshape(len(heard), -1, len(fit.covariance))
    rows = unit - unit[heard].mean(axis=0)
    return np.asarray(np.sqrt(np.sum(rows @ fit.covariance * rows, axis=2)))


def _chance_tilts_deg(fit: Estimate) -> Floats:
    """[panel, axis]: the slope of the elements' own errors. No reading averages it out."""
    model = fit.problem.model
    lever = np.sqrt(np.maximum(np.sum(model.steps**2, axis=1), 1e-6)) * model.slope_per_tilt
    return np.asarray(np.radians(fit.scene.settings.element_error_deg) / lever)


def _tilts(tilts_deg: Floats, sigmas_deg: Floats, limit_deg: float, panels: int) -> Trace:
    """A case is a disc's radius and its centre, which the panels' mean gives only roughly."""
    sigma_deg = np.sqrt(np.mean(sigmas_deg**2, axis=1))[:, None]
    grid = np.array(list(itertools.product(np.linspace(-1.5, 1.5, 11), repeat=2))) / panels**0.5
    bent_deg = np.hypot(BENT_SIGMA * limit_deg, sigma_deg)
    bent = BENT * _student(np.linalg.norm(tilts_deg, axis=2) / bent_deg, 2) / bent_deg**2
    chances, likelihoods = [], []
    for share, chance in RADII.items():
        # Noise blurs the rim, and a disc that is smaller than the noise is all rim.
        radius_deg = np.maximum(share * limit_deg, sigma_deg)
        scale_deg = float(np.median(radius_deg))
        lengths_deg = np.linalg.norm(tilts_deg - scale_deg * grid[:, None, None], axis=3)
        inside = _within((radius_deg - lengths_deg) / sigma_deg)
        likelihoods.append(np.log(inside / (np.pi * (radius_deg**2 + sigma_deg**2)) + bent))
        chances.append(np.full(len(grid), np.log(chance * scale_deg**2)))
    return Trace(np.concatenate(chances), np.concatenate(likelihoods))


def _gains(gains: Floats, sigmas: Floats, heard: NDArray[np.bool_]) -> Trace:
    """A case is the spread of the panels' true gains, and their mean."""
    chances, likelihoods = [], []
    for spread in SPREADS:
        widths = np.hypot(spread, sigmas)[:, None]
        width = float(np.median(widths[heard]))
        means = np.linspace(-3, 3, 7)[:, None, None] * width / heard.sum() ** 0.5
        likelihoods.append(np.log(_student((gains - means) / widths, 1) / widths))
        chances.append(np.full(len(means), np.log(width)))
    return Trace(np.concatenate(chances), np.concatenate(likelihoods))


def _phases(scene: Scene, draft: Calibration) -> Trace:
    costs, first = np.zeros((len(draft.panels),) * 2), draft.spots[0].panel_phases_deg
    for spot in (spot for spot in draft.spots[1:] if spot.panel_phases_deg):
        seen_deg = np.array(
            [spot.panel_phases_deg[panel.id] - first.get(panel.id, 0) for panel in draft.panels]
        )
        common_deg = seen_deg[_phase_cost(seen_deg[:, None] - seen_deg).sum(axis=0).argmin()]
        expected_deg = exchange_traces.phase_changes_deg(scene.site, draft, found_point(spot))
        costs += _phase_cost(seen_deg[:, None] - common_deg - expected_deg)
    return Trace(np.zeros(1), -costs[None] / 2)


def _phase_cost(error_deg: Floats) -> Floats:
    return np.minimum((wrap_deg(error_deg) / PHASE_SIGMA_DEG) ** 2, PHASE_CAP)


def _student(sigmas: Floats, dimensions: int) -> Floats:
    """The density: exact in two dimensions, and within 3% in one."""
    shape = (1 + sigmas**2 / TAIL) ** (-(TAIL + dimensions) / 2)
    return np.asarray(shape / (2 * np.pi) ** (dimensions / 2))


def _within(sigmas: Floats) -> Floats:
    """Student's distribution function, from a table since the arrays are large."""
    marks = np.sinh(np.linspace(-5, 5, 201))
    return np.asarray(np.interp(sigmas, marks, stdtr(TAIL, marks)))
