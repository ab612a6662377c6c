"""Panels that hang in each other's places: which do, which might, and what would tell."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from controller.calibration import Calibration
from controller.calibration.channel import slope_per_tilt
from controller.commissioning.fitting import exchange_traces
from controller.commissioning.fitting.exchange_evidence import PHASE_SIGMA_DEG, gather
from controller.commissioning.fitting.parameters import edit_panels, found_point
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Scene
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Point

# Before any reading, for a given pair: as if one 4×4 surface in ten had neighbours exchanged.
PRIOR_ODDS = 1 / 250
# An exchange counts as found once every rival to it has a chance under 5%.
DOUBT_ODDS = 1 / 19
# To doubt the site file takes a chance of a third, since dozens of pairs are on trial at once.
# At 5%, one sound surface in ten with small or unequal panels would be called short.
ALARM_ODDS = 1 / 2
# A rival stays open until the readings speak 100 to 1 against it. If the likelihoods are right,
# they do that to a true exchange in under 1% of runs, whatever the prior (Markov's inequality).
OPEN_ODDS = PRIOR_ODDS / 100
PAIRS_PER_PANEL = 6
# Radians at a panel's edge. The fit follows a smaller squint, and sees it as a tilt.
DARK_EDGE_PHASE = 1.5
MOST_DARK_PAIRS = 3


@dataclass(frozen=True)
class Rival:
    """Another way that the panels may hang, and its odds against the way that is believed.

    `moves` gives, for each panel that moves, the panel whose place it takes.
    """

    moves: dict[str, str]
    odds: float

    @property
    def chance(self) -> float:
        return self.odds / (1 + self.odds)


def rivals(scene: Scene, draft: Calibration, samples: Sequence[Sample]) -> list[Rival]:
    """Those that the readings leave open, the likeliest first."""
    evidence = gather(scene, draft, [sample for sample in samples if sample.position == 0])
    if not evidence:
        return []
    ids, staying = [panel.id for panel in draft.panels], np.arange(len(draft.panels))
    written = {(panel.column, panel.row): index for index, panel in enumerate(scene.site.panels)}
    owners = np.array([written[panel.column, panel.row] for panel in draft.panels])
    worth = sum(trace.outline() for trace in evidence)
    worth += (staying[:, None] != owners) * np.log(PRIOR_ODDS) / 2
    orders = _contenders(np.where(exchange_traces.interchangeable(draft), worth, -np.inf))
    if not len(orders):
        return []
    further = np.array([_exchanges(owners[order]) for order in orders]) - _exchanges(owners)
    support = further * np.log(PRIOR_ODDS)
    odds = np.exp(np.minimum(support + sum(trace.support(orders) for trace in evidence), 100))
    return [
        Rival({ids[p]: ids[q] for p, q in enumerate(orders[best]) if p != q}, float(odds[best]))
        for best in np.argsort(-odds)
        if odds[best] > OPEN_ODDS
    ]


def moved(draft: Calibration, moves: dict[str, str]) -> Calibration:
    places = {panel.id: {"column": panel.column, "row": panel.row} for panel in draft.panels}
    edits = {each: {**places[other], "tilt_deg": (0.0, 0.0)} for each, other in moves.items()}
    return edit_panels(draft, edits)


def dark_pairs(scene: Scene, draft: Calibration) -> list[dict[str, str]]:
    """Exchanges that would explain a dark panel: so far apart that the two miss the probe."""
    site, panels = scene.site, draft.panels
    slopes = slope_per_tilt(site.aperture, draft.source_point(site), draft.spots[0].point)
    halves = np.array([(panel.columns / 2, panel.rows / 2) for panel in panels])[:, None]
    edge = np.linalg.norm(exchange_traces.apparent_tilts_deg(site, draft) * slopes * halves, axis=2)
    dark = np.array([panel.dark for panel in panels])
    # The fit may have followed one of the two, as a tilt that no mounting has.
    astray = dark | [np.hypot(*p.tilt_deg) > 2 * scene.settings.max_tilt_deg for p in panels]
    suspects = astray & astray[:, None] & (dark | dark[:, None])
    likely = np.triu(exchange_traces.interchangeable(draft) & suspects & (edge > DARK_EDGE_PHASE))
    pairs = [(panels[p].id, panels[q].id) for p, q in np.argwhere(likely)[:MOST_DARK_PAIRS]]
    return [{one: other, other: one} for one, other in pairs]


def hidden_pairs(scene: Scene, draft: Calibration) -> NDArray[np.bool_]:
    """[panel, place]: exchanges that allowed tilts could hide from all of the draft's spots."""
    apparent_deg = np.linalg.norm(exchange_traces.apparent_tilts_deg(scene.site, draft), axis=2)
    passable = apparent_deg < 2.2 * scene.settings.max_tilt_deg
    hidden = np.triu(exchange_traces.interchangeable(draft), 1) & passable
    for spot in draft.spots[1:]:
        changes_deg = exchange_traces.phase_changes_deg(scene.site, draft, found_point(spot))
        hidden &= np.abs(changes_deg) < 4 * PHASE_SIGMA_DEG
    return np.asarray(hidden)


def telling_position(scene: Scene, draft: Calibration, pairs: NDArray[np.bool_]) -> Point:
    """A probe position near the first from which none of these exchanges could hide."""
    first = draft.spots[0].point
    nearby = [
        replace(first, azimuth_deg=first.azimuth_deg + across, zenith_deg=first.zenith_deg + down)
        for across, down in itertools.product((-8, -5, -3, -2, 2, 3, 5, 8), repeat=2)
        if abs(first.azimuth_deg + across) < 90 and 0 < first.zenith_deg + down < 180
    ]
    return max(
        nearby,
        key=lambda p: np.abs(exchange_traces.phase_changes_deg(scene.site, draft, p))[pairs].min(),
    )


def _exchanges(places: NDArray[np.intp]) -> int:
    """How many exchanges it takes to get from the site file's order to this one."""
    order, count = places.tolist(), 0
    for index in range(len(order)):
        while (other := order[index]) != index:
            order[index], order[other], count = order[other], other, count + 1
    return count


def _contenders(worth: Floats) -> NDArray[np.intp]:
    """[rival, panel]: places by the most promising exchanges, and by the best order of all."""
    staying, gained = np.arange(len(worth)), worth - np.diag(worth)[:, None]
    pairs = np.argwhere(np.triu(np.isfinite(worth), 1))
    promising = pairs[np.argsort(-(gained + gained.T)[*pairs.T])[: PAIRS_PER_PANEL * len(worth)]]
    orders = np.tile(staying, (len(promising) + 1, 1))
    for order, pair in zip(orders, promising, strict=False):
        order[pair] = pair[::-1]
    orders[-1] = linear_sum_assignment(-worth)[1]
    return np.unique(orders[(orders != staying).any(axis=1)], axis=0)
