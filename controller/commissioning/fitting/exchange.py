"""Panels that hang in each other's places: which do, which might, and what would tell.

The wavefront is curved, so a panel in the wrong place seems tilted. And its phase is right for one
probe at most, so with several it seems dark. Tables are indexed [place it is driven for, place].
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.calibration import Calibration
from controller.calibration.channel import slope_per_tilt
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.mounting import remounted
from controller.commissioning.fitting.parameters import edit_panels
from controller.commissioning.fitting.scene import SOURCE
from controller.commissioning.fitting.solver import TAIL
from controller.site import Site
from drivers.elements import wrap_deg
from optimizer.model.arrays import Complexes, Flags, Floats
from optimizer.model.geometry import Point

# In the units of the surprise. Before any reading, a given pair is exchanged at odds of 1 to 250.
PRIOR = 2 * np.log(250)
# An exchange that the readings favour this much more has a chance of 95%.
SURE = 2 * np.log(19)
# A pair stays open until its tilts speak 100 to 1 against it.
RULED_OUT = 2 * np.log(100)
# Probes that disagree by this much about a panel's phase show that it is not where it should be.
TELLING_DEG = 45.0
WEAK = 0.85
# Times what the probes disagree about a typical panel.
DISPUTED = 2.0
# Radians at a panel's edge. The fit follows a smaller squint, and sees it as a tilt.
DARK_EDGE_PHASE = 1.5
MOST_TRIED = 3

Pair = tuple[str, str]


@dataclass(frozen=True)
class Placed:
    """`doubtful` are the pairs whose exchange, made or not, is nearly as likely as its opposite."""

    estimate: Estimate
    doubtful: tuple[Pair, ...] = ()


def place(best: Estimate) -> Placed:
    """Each panel in its likeliest place, as far as the readings tell."""
    doubtful, tried = [], set[Pair]()
    while pair := next((each for each in _suspects(best) if each not in tried), None):
        tried.add(pair)
        trial = remounted(best, swapped(best.draft.mounting, pair))
        further = _misplaced(best.scene.site, trial) - _misplaced(best.scene.site, best)
        support = best.surprise - trial.surprise - PRIOR * np.sign(further)
        doubtful += [pair] * bool(-2 * np.log(2) < support < SURE)
        best = trial if support > 0 else best
    return Placed(best, tuple(doubtful))


def swapped(mounting: Calibration, pair: Pair) -> Calibration:
    places = {panel.id: {"column": panel.column, "row": panel.row} for panel in mounting.panels}
    return edit_panels(mounting, {pair[0]: places[pair[1]], pair[1]: places[pair[0]]})


def dark_pairs(best: Estimate) -> list[Pair]:
    """Exchanges that would explain a dark panel. The fit may have followed the other, as a tilt."""
    tilts_deg = np.linalg.norm(best.draft.values["tilt"].reshape(-1, 2), axis=1)
    sizes, far = best.draft.values["amplitude"], tilts_deg > 2 * best.scene.settings.max_tilt_deg
    weak = sizes < WEAK * np.median(sizes)
    astray = weak | far
    likely = astray & astray[:, None] & (weak | weak[:, None]) & _interchangeable(best.scene.site)
    return _ranked(best, likely, sizes + sizes[:, None])[:MOST_TRIED]


def misses(best: Estimate, pair: Pair) -> bool:
    """Whether these two, if they were exchanged, would send their beams past the probes."""
    scene, draft = best.scene, best.draft
    one, other = (scene.place(panel) for panel in draft.mounting.panels if panel.id in pair)
    ends = draft.point(SOURCE), draft.point(next(iter(best.model.spots)))
    slopes = _apparent_tilts_deg(scene.site, *ends)[one, other] * slope_per_tilt(
        scene.site.aperture, *ends
    )
    return bool(np.linalg.norm(slopes * scene.tiling.shapes[one]) / 2 > DARK_EDGE_PHASE)


def unsettled(best: Estimate) -> list[Pair]:
    """The exchanges that these probes could not show and the tilts allow, the likeliest first."""
    support, alike = _tilt_support(best), _likeness(best) > np.cos(np.radians(TELLING_DEG / 2))
    return _ranked(
        best, _interchangeable(best.scene.site) & alike & (support > -RULED_OUT), -support
    )


def _likeness(best: Estimate) -> Floats:
    """How alike two places' coefficients are over all probes, but for a phase and a tilt."""
    tiling, model, x = best.scene.tiling, best.model, best.solution.x
    rows = np.zeros((len(tiling.sizes), len(model.spots), tiling.sizes.max()), np.complex64)
    for index, spot in enumerate(model.spots):
        _, lit, heard = model.factors(x, spot)
        ratios = (lit * heard)[0, lit.shape[1] // 2]
        extra_m = tiling.gather(tiling.aperture.way(best.draft.point(spot))[1])
        middles = np.exp(-1j * tiling.wavenumber * tiling.sums(extra_m) / tiling.sizes)
        for row, own, middle in zip(rows[:, index], tiling.slices, middles, strict=True):
            row[: own.stop - own.start] = ratios[own] * middle / np.linalg.norm(ratios)
    flat = rows.reshape(len(rows), -1)
    flat /= np.linalg.norm(flat, axis=1, keepdims=True) + 1e-30
    return np.asarray(np.abs(flat @ flat.conj().T), np.float64)


def hidden_pairs(site: Site, probes: Sequence[Point]) -> Flags:
    """The exchanges about which all these probes would agree, in free space."""
    hidden = _interchangeable(site)
    for first, other in itertools.combinations(probes, 2):
        hidden &= np.abs(phase_changes_deg(site, first, other)) < TELLING_DEG
    return hidden


def passable_pairs(site: Site, probe: Point, max_tilt_deg: float) -> Flags:
    """The exchanges that allowed tilts could pass for."""
    tilts_deg = np.linalg.norm(_apparent_tilts_deg(site, site.source.point, probe), axis=2)
    return np.asarray(tilts_deg < 2.2 * max_tilt_deg)


def phase_changes_deg(site: Site, first: Point, other: Point) -> Floats:
    """The phase that an exchanged panel seems to gain from one probe to the other."""
    extra_m = site.aperture.way(other)[1] - site.aperture.way(first)[1]
    turns = (
        np.array([extra_m[p.placement.area].mean() for p in site.panels])
        / site.aperture.wavelength_m
    )
    return wrap_deg(360 * (turns - turns[:, None]))


def _suspects(best: Estimate) -> list[Pair]:
    support = _tilt_support(best)
    tilted = _ranked(best, _interchangeable(best.scene.site) & (support > PRIOR / 3), -support)
    return [*dark_pairs(best), *_disputed(best)[:MOST_TRIED], *tilted[:MOST_TRIED]]


def _disputed(best: Estimate) -> list[Pair]:
    """Pairs of the panels about whose phase or strength the probes disagree most."""
    solution, at = best.solution, best.model.at
    gained = np.zeros(len(best.model.weights))
    for spot, predicted in solution.predicted.items():
        for key in ("amplitude", "phase"):
            rows = predicted.jacobian[:, np.isin(predicted.columns, np.r_[at[key]])].T
            rows = rows / solution.problem.noise[spot]
            gained += (rows @ solution.errors[spot]) ** 2 / (np.sum(rows**2, axis=1) + 1e-30)
    marked = gained > DISPUTED * np.median(gained) + 2 * len(solution.predicted)
    pairs = _interchangeable(best.scene.site) & (marked | marked[:, None])
    return _ranked(best, pairs, -gained - gained[:, None])


def _tilt_support(best: Estimate) -> Floats:
    """How far the surprise of the two panels' tilts would fall with each exchange."""
    draft, at, spot = best.draft, best.model.at["tilt"], next(iter(best.model.spots))
    apparent_deg = _apparent_tilts_deg(best.scene.site, draft.point(SOURCE), draft.point(spot))
    # A tilt that the prior held back was larger as measured.
    prior = best.solution.problem.sigma[at].reshape(-1, 1, 2) ** 2
    left = np.diag(best.solution.covariance)[at].reshape(-1, 1, 2)
    known = np.clip(1 - left / prior, 0.1, 1)
    tilts_deg = draft.values["tilt"].reshape(-1, 1, 2) / known
    costs = np.log1p((tilts_deg - apparent_deg) ** 2 * known / prior / TAIL).sum(axis=2) * (
        TAIL + 1
    )
    gained = np.diag(costs)[:, None] - costs
    return np.asarray(gained + gained.T)


def _apparent_tilts_deg(site: Site, source: Point, probe: Point) -> Floats:
    """[place, place, axis]: the tilt that a flat panel would seem to have."""
    paths = site.aperture.leg(source) * site.aperture.leg(probe)
    blocks = [paths[panel.placement.area] for panel in site.panels]
    steps = np.array([(np.vdot(b[:-1], b[1:]), np.vdot(b[:, :-1], b[:, 1:])) for b in blocks])
    between: Complexes = steps * steps.conj()[:, None]
    slopes = np.angle(between)
    return np.asarray(slopes / slope_per_tilt(site.aperture, source, probe))


def _interchangeable(site: Site) -> Flags:
    """Each pair once."""
    sizes = np.array([(panel.columns, panel.rows) for panel in site.panels])
    return np.asarray(np.triu((sizes[:, None] == sizes).all(axis=2), 1))


def _ranked(best: Estimate, pairs: NDArray[np.bool_], order: Floats) -> list[Pair]:
    """The ids of the panels that are believed to hang at these pairs of places."""
    ids = {best.scene.place(panel): panel.id for panel in best.draft.mounting.panels}
    found = np.argwhere(pairs)[np.argsort(order[pairs], kind="stable")]
    return [(ids[one], ids[other]) for one, other in found.tolist()]


def _misplaced(site: Site, estimate: Estimate) -> int:
    pairs = zip(site.panels, estimate.draft.mounting.panels, strict=True)
    return sum((was.column, was.row) != (now.column, now.row) for was, now in pairs)
