"""What a detector makes of the power at its input."""

import math
from collections.abc import Callable

import numpy as np

# Drift follows the count of readings, not the clock, so that a seed repeats on any machine.
_DRIFT_PERIODS_READINGS = np.array([370.0, 610.0])


def watts(power_dbm: float) -> float:
    return math.pow(10, (power_dbm - 30) / 10)


class Sensor:
    """Noise and drift in decibels, then additive noise 10 dB under the floor, and a zero offset."""

    def __init__(
        self,
        input_w: Callable[[], float],
        floor_dbm: float,
        noise_db: float = 0.0,
        drift_db: float = 0.0,
        seed: int | np.random.Generator = 0,
        whole_db: bool = False,
    ) -> None:
        self.whole_db = whole_db
        self.s21: Callable[[], complex] = lambda: 0j
        """The field at its input, over that which the source sends."""
        self.sent_w = 1.0
        self.band_hz: float | None = None
        """Given if the signal is modulated."""
        self.input_w, self.noise_db, self.drift_db = input_w, noise_db, drift_db
        self.floor_w = watts(floor_dbm)
        self.offset_w = self.floor_w / 5
        self.readings = 0
        self._random = np.random.default_rng(seed)
        self._drift_start = self._random.random(2)

    def sample_w(self) -> float:
        """Negative at times, when there is no signal."""
        self.readings += 1
        cycles = self._drift_start + self.readings / _DRIFT_PERIODS_READINGS
        drift_db = self.drift_db * np.sin(2 * np.pi * cycles).mean()
        relative, additive = self._random.standard_normal(2)
        signal_w = self.input_w() * 10 ** ((drift_db + self.noise_db * relative) / 10)
        power_w = float(signal_w + self.offset_w + additive * self.floor_w / 10)
        if self.whole_db and power_w > 0:
            return watts(round(10 * math.log10(power_w) + 30))
        return power_w

    def sample_s21(self) -> complex:
        """Its noise is as large in phase as in size."""
        self.readings += 1
        relative, additive = self._random.standard_normal((2, 2)) @ [1, 1j]
        field = self.s21() * np.exp(relative * self.noise_db * math.log(10) / 20)
        return complex(field + additive * math.sqrt(self.floor_w / self.sent_w / 20))

    def zero(self, isolated: bool) -> bool:
        """Fails with a signal at the input. A faint one is taken for the offset."""
        present_w = 0.0 if isolated else self.input_w()
        if present_w > self.floor_w:
            return False
        self.offset_w = -present_w
        return True
