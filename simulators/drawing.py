"""The installation as its owner believes it to be."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.panels.kinds import PanelSpec
from drivers.turntables import TurntableSettings
from simulators.radio.elements import Rotor, Slider
from simulators.radio.field import Band
from simulators.radio.geometry import Antenna, Mount, Pose, Surface
from simulators.radio.room import Room

# Steps of 3 MHz resolve echoes that come up to 100 m late.
_BAND_STEP_HZ = 3e6
_FEWEST_STEPS, _MOST_STEPS = 16, 128


@dataclass(frozen=True)
class Probe:
    """An antenna with its meter. Given a bandwidth, it reads the mean power over that."""

    antenna: Antenna
    name: str = "probe"
    bandwidth_hz: float | None = None
    meter: str | None = None
    noise_floor_dbm: float | None = None


@dataclass(frozen=True)
class Drawing:
    surface: Surface
    element: Rotor | Slider
    mounts: tuple[Mount, ...]
    source: Antenna
    power_dbm: float
    probes: tuple[Probe, ...]
    pose: Pose | None = None
    room: Room | None = None
    bandwidth_hz: float | None = None
    leak_db: float | None = None
    right_handed: bool = True
    """What "circular" means to an antenna."""
    drivers: tuple[PanelSpec, ...] = ()
    """Of the panels that are not ours."""
    turntable: TurntableSettings | None = None

    @property
    def probe(self) -> Antenna:
        return self.probes[0].antenna

    @property
    def is_scalar(self) -> bool:
        """Whether nothing calls for polarization."""
        given = [self.room, self.leak_db, self.source.polarization]
        given += [probe.antenna.polarization for probe in self.probes]
        return all(each is None for each in given)

    @property
    def band_hz(self) -> Band:
        return self.steps_hz(self.bandwidth_hz)

    def steps_hz(self, bandwidth_hz: float | None) -> Band:
        """The middles of equal parts of a band. Without one, the carrier."""
        if not bandwidth_hz:
            return (self.surface.frequency_hz,)
        steps = min(max(math.ceil(bandwidth_hz / _BAND_STEP_HZ), _FEWEST_STEPS), _MOST_STEPS)
        shares = (np.arange(steps) + 0.5) / steps - 0.5
        return tuple(self.surface.frequency_hz + bandwidth_hz * shares)
