"""The surface as it really hangs, between a transmitter and its probes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simulators.drawing import Drawing, Probe
from simulators.flaws import Flaws, MountingError
from simulators.meter.sensor import watts
from simulators.radio.elements import Rotor, Slider
from simulators.radio.field import Field, Reception
from simulators.radio.geometry import Antenna, Complexes, Floats, Pose, rotate
from simulators.radio.polarized import PolarizedField, Scene

Shafts = Mapping[str, Floats]


@dataclass
class StandingProbe:
    """A probe where it really stands. `loss_db` is one that the site file does not know of."""

    drawn: Probe
    errors: np.random.Generator
    antenna: Antenna = field(init=False)
    reception: Reception = field(init=False)
    loss_db: float = 0.0


class World:
    """The drawing with its flaws. `shafts` are each panel's true positions in steps from home."""

    def __init__(self, drawing: Drawing, flaws: Flaws) -> None:
        self.drawing, self.flaws = drawing, flaws
        self.mounts = flaws.mounted(drawing.mounts)
        self.element = _true_element(drawing.element, flaws)
        scalar = _true_field(drawing, flaws)
        self._polarized = PolarizedField(**vars(scalar), scene=_scene(drawing, flaws))
        self.field = scalar if drawing.is_scalar else self._polarized
        self.errors_deg = _phase_errors_deg(drawing, flaws)
        self.transmitting = True
        self.probes: dict[str, StandingProbe] = {}
        for probe in drawing.probes:
            errors = flaws.random(f"probe {probe.name}" if self.probes else "probe")
            self.probes[probe.name] = StandingProbe(probe, errors)
            self.place_probe(probe.antenna, probe.name)

    @property
    def probe(self) -> Antenna:
        return self.standing().antenna

    def standing(self, name: str | None = None) -> StandingProbe:
        """Without a name, the first probe."""
        return self.probes[self.drawing.probes[0].name if name is None else name]

    def place_probe(self, antenna: Antenna, name: str | None = None) -> None:
        """Each placing has an error of its own. It is traced now, so that no reading waits."""
        probe = self.standing(name)
        antenna = _misplace(antenna, self.flaws.probe_error_deg, probe.errors, self.drawing)
        band = self.drawing.steps_hz(probe.drawn.bandwidth_hz)
        probe.antenna, probe.reception = antenna, self.field.reception(antenna, band)

    def drift(self, panel: str, phase_deg: float) -> None:
        self.errors_deg[self.mounts[panel].cells()] += phase_deg

    def reflections(self, shafts: Shafts) -> Complexes:
        ideal = np.zeros(self.drawing.surface.shape, np.complex128)
        for drawn in self.drawing.mounts:
            mount = self.mounts[drawn.id]
            ideal[mount.cells()] = self.element.reflection(shafts[drawn.id], mount, drawn)
        return np.asarray(ideal * np.exp(1j * np.radians(self.errors_deg)), np.complex128)

    def received_w(self, shafts: Shafts, name: str | None = None) -> float:
        if not self.transmitting:
            return 0.0
        probe = self.standing(name)
        sent_w = watts(self.drawing.power_dbm - probe.loss_db)
        return sent_w * probe.reception(self.reflections(shafts))

    def gain_db(self, shafts: Shafts, name: str | None = None) -> float:
        probe, weights = self.standing(name), self.reflections(shafts)
        if self.drawing.is_scalar and not probe.drawn.bandwidth_hz:
            return self.field.gain_db(weights, probe.antenna)
        return self.field.as_gain_db(probe.reception(weights), probe.antenna)

    def received_at_w(self, shafts: Shafts, antennas: Sequence[Antenna], band: bool) -> Floats:
        """What other antennas receive, at the carrier or averaged over the band."""
        sent_w = watts(self.drawing.power_dbm) if self.transmitting else 0.0
        frequencies_hz = self.drawing.band_hz if band else self.drawing.steps_hz(None)
        weights, ratios = self.reflections(shafts), []
        for antenna in antennas:
            # A scalar field knows no polarization, and nothing behind the surface.
            plain = antenna.polarization is None and antenna.direction[0] > 0
            field = self.field if plain else self._polarized
            ratios.append(field.reception(antenna, frequencies_hz)(weights))
        return np.asarray(sent_w * np.array(ratios), np.float64)

    def realized(self, shafts: Shafts, assumed: Antenna, toward: Antenna) -> Complexes:
        """The reflections that a flawless surface, lit by `assumed`, would need to act the same.

        Tilts act differently in each direction, so this is exact only for `toward`. The flawless
        surface hangs in the same room.
        """
        flawless = Field.as_drawn(self.drawing.surface, assumed)
        if not self.drawing.is_scalar:
            flawless = replace(flawless, source=self.drawing.source.moved_to(assumed))
            flawless = PolarizedField(**vars(flawless), scene=self._polarized.scene)
            toward = replace(toward, polarization=self.probe.polarization)
        # The way from the source to the centre delays every element alike.
        further_m = self.field.source.distance_m - assumed.distance_m
        lag = np.angle(self.field.paths(toward) * flawless.paths(toward).conj())
        lag += 2 * np.pi * further_m / self.drawing.surface.wavelength_m
        return np.asarray(self.reflections(shafts) * np.exp(1j * lag), np.complex128)


def _scene(drawing: Drawing, flaws: Flaws) -> Scene:
    leak = 0j
    if drawing.leak_db is not None:
        leak = 10 ** (drawing.leak_db / 20) * np.exp(2j * np.pi * flaws.random("leak").random())
    rotated = isinstance(drawing.element, Rotor)
    return Scene(drawing.pose or Pose(), drawing.room, rotated, drawing.right_handed, leak)


def _true_element(element: Rotor | Slider, flaws: Flaws) -> Rotor | Slider:
    if isinstance(element, Rotor):
        return replace(element, right_handed=element.right_handed != flaws.opposite_handedness)
    if flaws.opposite_handedness or flaws.backwards:
        key = "backwards" if flaws.backwards else "opposite_handedness"
        raise MountingError(key, "only rotating elements can have this mistake", "Remove it.")
    return element


def _true_field(drawing: Drawing, flaws: Flaws) -> Field:
    source = _misplace(drawing.source, flaws.source_error_deg, flaws.random("source"), drawing)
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


def _misplace(
    antenna: Antenna, most_deg: float, random: np.random.Generator, drawing: Drawing
) -> Antenna:
    """Nobody errs through a wall or into the floor, so in a room the error may shrink."""
    errors_rad, pose = np.array(_in_disc(most_deg, random)), drawing.pose or Pose()
    while drawing.room and abs(errors_rad).max() > 1e-6:
        beyond = _turned(antenna, *1.25 * errors_rad)
        if drawing.room.is_clear(pose.place_m(antenna), pose.place_m(beyond)):
            break
        errors_rad /= 2
    return _turned(antenna, *errors_rad)


def _turned(antenna: Antenna, a: float, b: float) -> Antenna:
    sideways = np.cross([0, 0, 1], antenna.direction)
    sideways /= np.linalg.norm(sideways)
    x, y, z = rotate(antenna.direction, a * sideways + b * np.cross(antenna.direction, sideways))
    azimuth_deg, zenith_deg = np.degrees([np.arctan2(y, x), np.arccos(z)])
    return replace(antenna, azimuth_deg=float(azimuth_deg), zenith_deg=float(zenith_deg))
