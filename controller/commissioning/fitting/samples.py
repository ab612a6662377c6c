"""One move, with the motor positions that it reached and what each probe read there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optimizer.model.arrays import Floats

DRIFT_READINGS = 25
MOST_DRIFT_RAMPS = 8
DRIFT_SIGMA_DB = 0.1
PAUSE_SIGMA_DB = 1.0
# The stage whose elements have random phases, and so form no beam.
DIFFUSE = "no beam"


@dataclass(frozen=True)
class Heard:
    """Gains are readings less the link budget. Under the floor, `gain` is mostly noise."""

    power_dbm: float
    gain: float
    floor_gain: float

    @property
    def amplitude(self) -> float:
        return float(np.sqrt(max(self.gain, 0)))

    @property
    def below_floor(self) -> bool:
        return self.gain <= self.floor_gain

    @property
    def gain_db(self) -> float:
        """An upper bound when the reading is below the floor."""
        return float(10 * np.log10(max(self.gain, self.floor_gain)))


@dataclass(frozen=True, eq=False)
class Sample:
    """`heard` goes by the number of the spot. `sitting` rises each time a run is resumed."""

    stage: str
    sitting: int
    steps: dict[str, NDArray[np.int32]]
    heard: dict[int, Heard]
    motor_s: float


def drift_steps(sittings: Sequence[int]) -> tuple[Floats, Floats]:
    """A meter's drift as a random walk back from its last reading: ramps, and a jump at a pause.

    Returns how much of each step each reading has seen, and the steps' sigmas in dB.
    """
    age = np.arange(len(sittings))[::-1]
    length = max(DRIFT_READINGS, len(age) // MOST_DRIFT_RAMPS)
    ramps = [np.clip((age - start) / length, 0, 1) for start in range(0, len(age), length)]
    jumps = [np.array(sittings) < sitting for sitting in np.unique(sittings)[1:]]
    ramp_db = DRIFT_SIGMA_DB * np.sqrt(length / DRIFT_READINGS)
    sigmas_db = [ramp_db] * len(ramps) + [PAUSE_SIGMA_DB] * len(jumps)
    return np.column_stack([*ramps, *jumps]), np.array(sigmas_db)
