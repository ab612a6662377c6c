"""Panels that hang in each other's places.

From one probe position the only trace is the wavefront's curvature: a misplaced panel seems
tilted, the more the further it is from its place. From two, its phase changes by the wrong amount,
which shows even between neighbours.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from controller.calibration import Calibration
from controller.calibration.model import slope_per_tilt
from controller.commissioning.belief import edit_panels, found_point, path_change
from controller.commissioning.scene import Scene
from drivers.elements import wrap_deg
from optimizer.propagation import Floats, Point

# Costs are squared sigmas. One panel alone may really be bent, so its tilt counts for no more
# than the cap: enough to doubt a pair of panels, but too little to move them.
TILT_CAP = 14.0
PHASE_CAP = 25.0
COST_OF_A_MOVE = 8.0
COST_OF_A_DOUBT = 6.5
PHASE_SIGMA_DEG = 12.0
# Radians at a panel's edge. The fit follows a smaller squint, and sees it as a tilt.
DARK_EDGE_PHASE = 1.5
MOST_DARK_PAIRS = 3


@dataclass(frozen=True)
class Blindness:
    """How many pairs of panels could be exchanged unseen, and a probe position that would tell."""

    pairs: int
    remedy: Point


def placed(scene: Scene, belief: Calibration) -> Calibration:
    """The belief with each panel where the readings put it; the same object if none moves."""
    return moved(belief, _moves(scene, belief, COST_OF_A_MOVE))


def moved(belief: Calibration, moves: dict[str, str]) -> Calibration:
    places = {panel.id: {"column": panel.column, "row": panel.row} for panel in belief.panels}
    edits = {each: {**places[other], "tilt_deg": (0.0, 0.0)} for each, other in moves.items()}
    return edit_panels(belief, edits) if moves else belief


def dark_pairs(scene: Scene, belief: Calibration) -> list[dict[str, str]]:
    """Exchanges that would explain a dark panel: so far apart that the two miss the probe."""
    aperture, panels = scene.site.aperture, belief.panels
    slopes = slope_per_tilt(aperture, belief.source_point(scene.site), belief.spots[0].point)
    halves = np.array([(panel.columns / 2, panel.rows / 2) for panel in panels])[:, None]
    edge = np.linalg.norm(_apparent_tilts_deg(scene, belief) * slopes * halves, axis=2)
    dark = np.array([panel.dark for panel in panels])
    # The fit may have followed one of the two, as a tilt that no mounting has.
    astray = dark | [np.hypot(*p.tilt_deg) > 2 * scene.settings.max_tilt_deg for p in panels]
    suspects = astray & astray[:, None] & (dark | dark[:, None])
    likely = np.triu(_interchangeable(belief) & suspects & (edge > DARK_EDGE_PHASE))
    pairs = [(panels[p].id, panels[q].id) for p, q in np.argwhere(likely)[:MOST_DARK_PAIRS]]
    return [{one: other, other: one} for one, other in pairs]


def doubts(scene: Scene, belief: Calibration) -> dict[str, str]:
    """Panels that would fit better in another's place, though not beyond doubt."""
    return _moves(scene, belief, COST_OF_A_DOUBT)


def blindness(scene: Scene, belief: Calibration) -> Blindness | None:
    apparent_deg = np.linalg.norm(_apparent_tilts_deg(scene, belief), axis=2)
    passable = apparent_deg < 2.2 * scene.settings.max_tilt_deg
    hidden = np.triu(_interchangeable(belief), 1) & passable
    for spot in belief.spots[1:]:
        hidden &= np.abs(_phase_changes_deg(scene, belief, found_point(spot))) < 4 * PHASE_SIGMA_DEG
    if not hidden.any():
        return None
    first = belief.spots[0].point
    nearby = [
        replace(first, azimuth_deg=first.azimuth_deg + across, zenith_deg=first.zenith_deg + down)
        for across, down in itertools.product((-8, -5, -3, -2, 2, 3, 5, 8), repeat=2)
        if abs(first.azimuth_deg + across) < 90 and 0 < first.zenith_deg + down < 180
    ]
    best = max(nearby, key=lambda p: np.abs(_phase_changes_deg(scene, belief, p))[hidden].min())
    return Blindness(int(hidden.sum()), best)


def _moves(scene: Scene, belief: Calibration, cost_of_a_move: float) -> dict[str, str]:
    """For each panel that moves, the panel whose place it takes."""
    costs = _tilt_costs(scene, belief) + _phase_costs(scene, belief)
    costs[[not scene.heard(panel) for panel in belief.panels]] = 0
    costs += cost_of_a_move * (1 - np.eye(len(costs)))
    costs[~_interchangeable(belief)] = np.inf
    ids = [panel.id for panel in belief.panels]
    panels, places = linear_sum_assignment(costs)
    return {ids[p]: ids[q] for p, q in zip(panels, places, strict=True) if p != q}


def _interchangeable(belief: Calibration) -> NDArray[np.bool_]:
    sizes = np.array([(panel.columns, panel.rows) for panel in belief.panels])
    return np.asarray((sizes[:, None] == sizes).all(axis=2))


def _tilt_costs(scene: Scene, belief: Calibration) -> Floats:
    """[panel, place]: how far its tilt would stand out from the others, and beyond the limit."""
    limit_deg = scene.settings.max_tilt_deg
    fitted_deg = np.array([panel.tilt_deg for panel in belief.panels])
    sigma_deg = np.array([max(panel.tilt_sigma_deg) for panel in belief.panels])[:, None]
    tilts_deg = fitted_deg[:, None] - _apparent_tilts_deg(scene, belief)
    squares = np.sum(tilts_deg**2, axis=2)
    # The others' spread is taken after the likeliest exchange, and starts from half the limit.
    gained = np.diag(squares)[:, None] - squares
    left = np.trace(squares) - (gained + gained.T)[_interchangeable(belief)].max()
    variance = (left + limit_deg**2 / 2) / (2 * len(fitted_deg))

    def excess(tilts_deg: Floats) -> Floats:
        beyond_deg = np.maximum(np.linalg.norm(tilts_deg, axis=2) - limit_deg, 0)
        return np.asarray((beyond_deg / sigma_deg) ** 2)

    # A tilt that all panels share went to the source's direction. Give the benefit of that doubt.
    tries = np.array(list(itertools.product(np.linspace(-2, 2, 9), repeat=2)))
    shared_deg = tries * np.sqrt(variance / len(fitted_deg))
    strain = np.minimum(excess(fitted_deg[:, None] + shared_deg), TILT_CAP).sum(axis=0)
    best = np.argmin(strain + np.sum(tries**2, axis=1))
    costs = squares / np.maximum(variance, sigma_deg**2) + excess(tilts_deg + shared_deg[best])
    # The slight slope above the cap breaks ties.
    return np.asarray(np.minimum(costs, TILT_CAP + 0.1 * np.sqrt(costs)))


def _apparent_tilts_deg(scene: Scene, belief: Calibration) -> Floats:
    """[panel, place, axis]: the tilt that a flat panel would seem to have if it hung there."""
    aperture = scene.site.aperture
    source, probe = belief.source_point(scene.site), found_point(belief.spots[0])
    paths = aperture.leg(source) * aperture.leg(probe)
    blocks = [paths[panel.placement.area] for panel in belief.panels]
    steps = np.array([(np.vdot(b[:-1], b[1:]), np.vdot(b[:, :-1], b[:, 1:])) for b in blocks])
    slopes = np.angle(steps * steps.conj()[:, None])
    return np.asarray(slopes / slope_per_tilt(aperture, source, probe))


def _phase_costs(scene: Scene, belief: Calibration) -> Floats:
    """[panel, place]: how badly the place explains the panel's phase at the other positions."""
    costs = np.zeros((len(belief.panels),) * 2)
    for spot in (spot for spot in belief.spots[1:] if spot.panel_phases_deg):
        seen_deg = np.array([spot.panel_phases_deg[panel.id] for panel in belief.panels])
        common_deg = seen_deg[_phase_cost(seen_deg[:, None] - seen_deg).sum(axis=0).argmin()]
        expected_deg = _phase_changes_deg(scene, belief, found_point(spot))
        costs += _phase_cost(seen_deg[:, None] - common_deg - expected_deg)
    return costs


def _phase_cost(error_deg: Floats) -> Floats:
    return np.minimum((wrap_deg(error_deg) / PHASE_SIGMA_DEG) ** 2, PHASE_CAP)


def _phase_changes_deg(scene: Scene, belief: Calibration, probe: Point) -> Floats:
    """[panel, place]: the phase that a panel hanging there would seem to gain at this probe."""
    change = path_change(scene.site, belief, found_point(belief.spots[0]), probe)
    return wrap_deg(np.degrees(change - change[:, None]))
