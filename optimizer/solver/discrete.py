"""Put the weights on their levels: relax them onto the polygon, then draw them to its corners."""

import numpy as np

from optimizer.model.arrays import Reals
from optimizer.model.levels import Levels
from optimizer.solver.descent import Search, Stage
from optimizer.solver.tabu import move_elements

SCHEDULE = ((0.5, 0), (1, 0), (1, 0.2), (1, 0.5), (1, 1), (1, 2), (1, 4), (1, 10), (1, 30))
"""The grip and the penalty of each stage."""
STAGE_STEPS = 80
SIDE_SHARE = 0.2
"""Rounding is noise, which a pattern bears better if few of its sidelobes touch the limit."""
USUAL_PASSES, MAX_PASSES = 2, 6
HOPELESS_DB = 3.0


def quantize(search: Search, levels: Levels, angles: Reals) -> None:
    """Pass down the ladder a few times, each aiming off by what rounding cost the one before."""
    sharpness, margin_db = _sharpness(levels, angles.size), 0.2
    usual = USUAL_PASSES if search.effort > 0.9 else 1
    for done in range(1, MAX_PASSES + 1):
        angles = _pass(search, angles, sharpness, margin_db)
        missing_db = search.gap_db - search.candidates[-1].gap_db
        if missing_db > 0:
            margin_db, sharpness = margin_db + min(missing_db, 1.5) + 0.2, sharpness * 0.8
        else:
            margin_db = max(margin_db + missing_db / 2, 0.1)
        if (done >= usual and search.met) or (done > 1 and missing_db > HOPELESS_DB):
            break
    move_elements(search, levels, Stage(1.5 * sharpness, 100, side_share=SIDE_SHARE))


def _sharpness(levels: Levels, elements: int) -> float:
    """Extremes need be no sharper than the ripple that single steps of level make."""
    typical_step_deg = np.sqrt(np.sum(levels.steps_deg**3) / 360)
    return float(np.clip(60 * (90 / typical_step_deg) * (elements / 48**2) ** 0.35, 20, 1000))


def _pass(search: Search, angles: Reals, sharpness: float, margin_db: float) -> Reals:
    rising = np.geomspace(min(sharpness / 3, 30), sharpness, len(SCHEDULE)).tolist()
    for sharp, (grip, penalty) in zip(rising, SCHEDULE, strict=True):
        stage = Stage(sharp, STAGE_STEPS, grip, penalty, SIDE_SHARE)
        relaxed = search.track(grip)(angles)[0].reshape(search.start_deg.shape)
        samples = search.problem.samples(relaxed.astype(np.complex128))
        angles = search.advance(samples, angles, stage, margin_db)
        search.tick("choosing levels")
    search.record(angles)
    return angles
