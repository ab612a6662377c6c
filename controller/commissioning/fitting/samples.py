"""One reading, with the motor positions at which it was taken."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.elements import Steps
from optimizer.model.arrays import Floats

DRIFT_READINGS = 25
DRIFT_SIGMA_DB = 0.1
PAUSE_SIGMA_DB = 1.0


@dataclass(frozen=True)
class Sample:
    """`position` numbers the probe's positions. `sitting` rises each time a run is resumed.

    Gains are readings with the link budget removed. Under the floor, `gain` is what the meter
    said, which is mostly noise.
    """

    stage: str
    position: int
    sitting: int
    steps: dict[str, Steps]
    power_dbm: float
    gain: float
    floor_gain: float
    motor_s: float

    @property
    def amplitude(self) -> float:
        return float(np.sqrt(max(self.gain, 0)))

    @property
    def floor(self) -> float:
        return float(np.sqrt(self.floor_gain))

    @property
    def below_floor(self) -> bool:
        return self.gain <= self.floor_gain

    @property
    def gain_db(self) -> float:
        """An upper bound when the reading is below the floor."""
        return float(10 * np.log10(max(self.gain, self.floor_gain)))


def drift_steps(samples: Sequence[Sample]) -> tuple[Floats, list[float]]:
    """Meter drift as a random walk: a constant, slow ramps, and a jump after each pause.

    Returns how much of each step each reading has seen, and the steps' sigmas in dB.
    """
    index = np.arange(len(samples))
    sittings = np.array([sample.sitting for sample in samples])
    ramps = [np.clip((index - start) / DRIFT_READINGS, 0, 1) for start in index[::DRIFT_READINGS]]
    jumps = [sittings >= sitting for sitting in np.unique(sittings)[1:]]
    sigmas_db = [DRIFT_SIGMA_DB] * len(ramps) + [PAUSE_SIGMA_DB] * len(jumps)
    return np.column_stack([np.ones(len(samples)), *ramps, *jumps]), sigmas_db
