"""The power at a probe, summed over an exact spherical wave for each element."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.constants import speed_of_light

from simulators.radio.geometry import FRONT, Antenna, Complexes, Floats, Surface

Band = tuple[float, ...]


class Reception(Protocol):
    def __call__(self, reflections: Complexes, shade: Complexes | None = None) -> float:
        """Received over transmitted power. `shade` multiplies the way by each element."""


@dataclass(frozen=True)
class Field:
    """The radio paths through elements that stand at `positions_m` and face `normals`.

    The background is one stray path by way of `scatterer_m`, `background_db` under the
    focused beam at the probe. It does not depend on the elements.
    """

    surface: Surface
    source: Antenna
    positions_m: Floats
    normals: Floats
    background_db: float = np.inf
    scatterer_m: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @classmethod
    def as_drawn(cls, surface: Surface, source: Antenna) -> Field:
        positions_m = surface.positions_m()
        return cls(surface, source, positions_m, np.broadcast_to(FRONT, positions_m.shape))

    def paths(self, probe: Antenna) -> Complexes:
        """From the transmitter's port by each element to the meter's, as an amplitude ratio."""
        return self._hop(self.source) * self._hop(probe)

    def background(self, probe: Antenna, paths: Complexes, frequency_hz: float) -> complex:
        focused = np.abs(paths).sum()
        way_m = np.linalg.norm(probe.direction * probe.distance_m - self.scatterer_m)
        delay = np.exp(-2j * np.pi * way_m / (speed_of_light / frequency_hz))
        return complex(focused * 10 ** (-self.background_db / 20) * delay)

    def transmission(self, reflections: Complexes, probe: Antenna) -> float:
        """Received over transmitted power."""
        return self.reception(probe, (self.surface.frequency_hz,))(reflections)

    def s21(self, reflections: Complexes, probe: Antenna) -> complex:
        """Received over transmitted amplitude, at the carrier."""
        paths = self.paths(probe)
        stray = self.background(probe, paths, self.surface.frequency_hz)
        return complex((paths * reflections).sum() + stray)

    def reception(self, probe: Antenna, band: Band) -> Reception:
        """The mean over the band. All that does not depend on the motors is worked out once."""
        ways = [
            (paths := self.tuned(hz).paths(probe), self.background(probe, paths, hz)) for hz in band
        ]

        def receive(reflections: Complexes, shade: Complexes | None = None) -> float:
            passed = reflections if shade is None else reflections * shade
            return float(
                np.mean([abs((paths * passed).sum() + stray) ** 2 for paths, stray in ways])
            )

        return receive

    def tuned(self, frequency_hz: float) -> Field:
        """At another frequency. The elements stay where they are."""
        return replace(self, surface=replace(self.surface, frequency_hz=frequency_hz))

    def gain_db(self, reflections: Complexes, probe: Antenna) -> float:
        """Transmission without the probe's gain and the free-space loss from the centre."""
        ratio = self.transmission(reflections, replace(probe, gain_db=0.0)) / self._spreading(probe)
        return float(10 * np.log10(ratio))

    def as_gain_db(self, transmission: float, probe: Antenna) -> float:
        # Behind metal there may be nothing left to take the log of.
        ratio = max(transmission / self._spreading(probe), 1e-300)
        return float(10 * np.log10(ratio) - probe.gain_db)

    def _spreading(self, probe: Antenna) -> float:
        distances_m = np.array([self.source.distance_m, probe.distance_m])
        return float(np.prod(self.surface.wavelength_m / (4 * np.pi * distances_m)) ** 2)

    def _hop(self, antenna: Antenna) -> Complexes:
        """Friis's equation between the antenna and each element."""
        wavelength_m = self.surface.wavelength_m
        if antenna.plane_wave:
            toward = antenna.direction
            way_m = antenna.distance_m - self.positions_m @ toward
            spread_m = np.full(self.surface.shape, antenna.distance_m)
        else:
            ray_m = antenna.direction * antenna.distance_m - self.positions_m
            way_m = spread_m = np.linalg.norm(ray_m, axis=-1)
            toward = ray_m / way_m[..., None]
        peak = 10 ** (self.surface.element_gain_db / 10)
        cosine = np.clip((toward * self.normals).sum(axis=-1), 1e-12, None)
        gain = 10 ** (antenna.gain_db / 10) * peak * cosine ** (peak / 2 - 1)
        amplitude = np.sqrt(gain) * wavelength_m / (4 * np.pi * spread_m)
        return np.asarray(amplitude * np.exp(-2j * np.pi * way_m / wavelength_m), np.complex128)
