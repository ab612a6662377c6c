"""The surface as it really hangs, between a transmitter and a probe."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simulators.flaws import Flaws, MountingError
from simulators.meter.sensor import watts
from simulators.radio.elements import Rotor, Slider
from simulators.radio.field import Field
from simulators.radio.geometry import Antenna, Complexes, Floats, Mount, Surface, rotate

Shafts = Mapping[str, Floats]


@dataclass(frozen=True)
class Drawing:
    """The installation as its owner believes it to be."""

    surface: Surface
    element: Rotor | Slider
    mounts: tuple[Mount, ...]
    source: Antenna
    power_dbm: float
    probe: Antenna


class World:
    """The drawing with its flaws. `shafts` are each panel's true positions in steps from home."""

    def __init__(self, drawing: Drawing, flaws: Flaws) -> None:
        self.drawing, self.flaws = drawing, flaws
        self.mounts = flaws.mounted(drawing.mounts)
        self.element = _true_element(drawing.element, flaws)
        self.field = _true_field(drawing, flaws)
        self.errors_deg = _phase_errors_deg(drawing, flaws)
        self.transmitting = True
        self.probe_loss_db = 0.0
        self._probe_errors = flaws.random("probe")
        self.place_probe(drawing.probe)

    def place_probe(self, probe: Antenna) -> None:
        """Each placing has an error of its own."""
        self.probe = _misplace(probe, self.flaws.probe_error_deg, self._probe_errors)

    def drift(self, panel: str, phase_deg: float) -> None:
        self.errors_deg[self.mounts[panel].cells()] += phase_deg

    def reflections(self, shafts: Shafts) -> Complexes:
        ideal = np.zeros(self.drawing.surface.shape, np.complex128)
        for drawn in self.drawing.mounts:
            mount = self.mounts[drawn.id]
            ideal[mount.cells()] = self.element.reflection(shafts[drawn.id], mount, drawn)
        return np.asarray(ideal * np.exp(1j * np.radians(self.errors_deg)), np.complex128)

    def received_w(self, shafts: Shafts) -> float:
        if not self.transmitting:
            return 0.0
        sent_w = watts(self.drawing.power_dbm - self.probe_loss_db)
        return sent_w * self.field.transmission(self.reflections(shafts), self.probe)

    def realized(self, shafts: Shafts, assumed: Antenna, toward: Antenna) -> Complexes:
        """The reflections that a flawless surface, lit by `assumed`, would need to act the same.

        Tilts act differently in each direction, so this is exact only for `toward`.
        """
        flawless = Field.as_drawn(self.drawing.surface, assumed)
        # The way from the source to the centre delays every element alike.
        further_m = self.field.source.distance_m - assumed.distance_m
        lag = np.angle(self.field.paths(toward) / flawless.paths(toward))
        lag += 2 * np.pi * further_m / self.drawing.surface.wavelength_m
        return np.asarray(self.reflections(shafts) * np.exp(1j * lag), np.complex128)


def _true_element(element: Rotor | Slider, flaws: Flaws) -> Rotor | Slider:
    if isinstance(element, Rotor):
        return replace(element, right_handed=element.right_handed != flaws.opposite_handedness)
    if flaws.opposite_handedness or flaws.backwards:
        key = "backwards" if flaws.backwards else "opposite_handedness"
        raise MountingError(key, "only rotating elements can have this mistake", "Remove it.")
    return element


def _true_field(drawing: Drawing, flaws: Flaws) -> Field:
    source = _misplace(drawing.source, flaws.source_error_deg, flaws.random("source"))
    flat = Field.as_drawn(drawing.surface, source)
    positions_m, normals = flat.positions_m.copy(), flat.normals.copy()
    tilts = flaws.random("tilt")
    for mount in drawing.mounts:
        cells, axis_rad = mount.cells(), np.array([0, *_in_disc(flaws.panel_tilt_deg, tilts)])
        centre_m = positions_m[cells].mean(axis=0)
        positions_m[cells] = centre_m + rotate(positions_m[cells] - centre_m, axis_rad)
        normals[cells] = rotate(normals[cells], axis_rad)
    x, y, z = flaws.random("background").uniform([1, -10, -10], [10, 10, 10])
    return Field(drawing.surface, source, positions_m, normals, flaws.background_db, (x, y, z))


def _phase_errors_deg(drawing: Drawing, flaws: Flaws) -> Floats:
    errors_deg = flaws.random("elements").normal(0, flaws.element_error_deg, drawing.surface.shape)
    offsets = flaws.random("offsets")
    for mount in drawing.mounts:
        errors_deg[mount.cells()] += flaws.panel_offset_deg * offsets.uniform(-1, 1)
    return errors_deg


def _in_disc(radius_deg: float, random: np.random.Generator) -> tuple[float, float]:
    """Two angles in radians, spread evenly over a disc."""
    length, bearing = np.radians(radius_deg) * np.sqrt(random.random()), 2 * np.pi * random.random()
    return length * np.cos(bearing), length * np.sin(bearing)


def _misplace(antenna: Antenna, most_deg: float, random: np.random.Generator) -> Antenna:
    sideways = np.cross([0, 0, 1], antenna.direction)
    sideways /= np.linalg.norm(sideways)
    a, b = _in_disc(most_deg, random)
    x, y, z = rotate(antenna.direction, a * sideways + b * np.cross(antenna.direction, sideways))
    azimuth_deg, zenith_deg = np.degrees([np.arctan2(y, x), np.arccos(z)])
    return replace(antenna, azimuth_deg=float(azimuth_deg), zenith_deg=float(zenith_deg))
