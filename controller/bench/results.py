"""What the bench has measured. Each sigma is one standard deviation, and NaN is unknown."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.site.trims import PanelTrim, State
from drivers.elements import Curve
from optimizer.model.arrays import Flags, Floats

Basis = Literal["phase", "zeros", "second view", "assumed", "unknown"]
"""What tells the sense of the phase, which a power meter at one place does not show.
It is assumed as the site file has it, and unknown if that favours neither."""


@dataclass(frozen=True)
class Measured:
    value: float
    sigma: float

    def exceeds(self, other: float, by: float) -> bool:
        """Whether it surely lies above that, and by enough to matter."""
        return self.value - other > max(5 * self.sigma, by)


@dataclass(frozen=True, eq=False)
class Elements:
    """Arrays are in motor order. `errors_deg` are phases, against the site file's own trim.

    `centre` tells what the curve's origin rests on, and `smooth_deg` is the rms phase that was put
    down to the antennas' places. As much as `hidden_deg` would not show among the errors, and
    `far_off` means that those line up as under an antenna that is far from its place.
    """

    states: tuple[State, ...]
    reversed: Flags
    errors_deg: Floats
    sigmas_deg: Floats
    sizes_db: Floats
    trim: PanelTrim | None
    basis: Basis
    steps_per_turn: Measured | None
    backlash_steps: Measured | None
    curve: Curve
    centre: Literal["ideal", "mirror", "doubtful mirror", "even loss"]
    centre_sigma_deg: float
    static_db: float | None
    leak_db: Measured | None
    link_db: float
    misfit_percent: float
    smooth_deg: float
    antenna_off_deg: float
    hidden_deg: float
    far_off: bool
    finds_home: bool

    @property
    def error_deg(self) -> float:
        return float(np.sqrt(np.nanmean(self.sigmas_deg**2)))


@dataclass(frozen=True)
class Lobes:
    """None where the range of angles, or the noise floor, hides it."""

    peak_db: float
    azimuth_deg: float | None
    beamwidth_deg: float | None
    sidelobe_db: float | None


@dataclass(frozen=True, eq=False)
class Pattern:
    """Against the probe's azimuth as the panel sees it. Under the floor, a gain is the floor's."""

    azimuths_deg: Floats
    table_deg: Floats
    power_dbm: Floats
    measured_db: Floats
    below_floor: Flags
    predicted_db: Floats
    measured: Lobes
    predicted: Lobes
    drift_db: float

    @property
    def pointing_error_deg(self) -> float | None:
        measured, predicted = self.measured.azimuth_deg, self.predicted.azimuth_deg
        return None if measured is None or predicted is None else measured - predicted
