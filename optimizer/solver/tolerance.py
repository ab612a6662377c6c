"""The errors that a design allows for, and what random phase errors do to it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from optimizer.model.arrays import Complexes, Singles, phasors
from optimizer.model.schema import QUIET, Settings
from optimizer.results import Spread
from optimizer.solver.problem import Problem, figures_db

MAX_PHASE_RMS_DEG, MAX_POINTING_DEG = 90, 15
Pointing = Annotated[float, Field(gt=0, le=MAX_POINTING_DEG)]
WORST_SHARE = 0.05
MIN_BUILDS, MAX_BUILDS = 100, 1000
CHECKED_BUILDS = 8
SEED = 95
"""The same builds every time, so that a design's figures can be had again from its phases."""


def spread(problem: Problem, weights: Complexes, phase_rms_deg: float | None) -> Spread | None:
    """The gain, and the gap, that 95% of builds reach with independent Gaussian phase errors.

    Every build is scored on the problem's samples. Those near the 5% mark also get the dense
    check, which tells how much the samples flatter them. None without a phase error.
    """
    if phase_rms_deg is None:
        return None
    samples, flat = problem.samples(), weights.astype(np.complex64).ravel()

    def build(number: int) -> Singles:
        errors = np.random.default_rng([SEED, number]).standard_normal(flat.size, np.float32)
        return flat * phasors(errors * np.float32(np.radians(phase_rms_deg)))

    count = int(np.clip(problem.iterations // 3, MIN_BUILDS, MAX_BUILDS))
    quick = np.array(
        [figures_db(samples.fields(build(n)), samples.main_count) for n in range(count)]
    )

    def reached_db(figure: int) -> float | None:
        first = max(round(WORST_SHARE * count) - CHECKED_BUILDS // 2, 0)
        corrections = []
        for number in np.argsort(quick[:, figure])[first : first + CHECKED_BUILDS]:
            score = problem.check(build(number).reshape(weights.shape).astype(np.complex128))
            if (dense_db := (score.gain_db, score.gap_db)[figure]) is None:
                return None
            corrections.append(dense_db - quick[number, figure])
        return float(np.quantile(quick[:, figure], WORST_SHARE) + np.mean(corrections))

    return Spread(phase_rms_deg, reached_db(0), reached_db(1))


class Tolerance(Settings):
    phase_rms_deg: float | None = Field(default=None, gt=0, le=MAX_PHASE_RMS_DEG)
    keep_margin: bool = False
    """Widen the design's gap until 95% of builds meet the required one."""
    pointing_deg: Annotated[Pointing | None, QUIET] = None
    """The design holds its gain and its gap while the beam points up to this far off."""

    @model_validator(mode="after")
    def _names_an_error(self) -> Self:
        if self.phase_rms_deg is None and self.pointing_deg is None:
            raise ValueError(
                "there is no error to allow for. Give phase_rms_deg, pointing_deg or both."
            )
        return self
