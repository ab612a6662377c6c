"""The surface as it really hangs, between a transmitter and its probes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simulators.building import true_room
from simulators.drawing import Drawing, Probe
from simulators.flaws import Flaws, MountingError
from simulators.meter.sensor import watts
from simulators.misplacing import Misplacer, in_disc
from simulators.radio.elements import Rotor, Slider
from simulators.radio.field import Field, Reception
from simulators.radio.geometry import Antenna, Complexes, Floats, Pose, rotate
from simulators.radio.polarized import PolarizedField, Scene
from simulators.radio.sweep import sweep
from simulators.workmanship import Workmanship

Shafts = Mapping[str, Floats]

# So few places are told to the last digit, as a probe there would read.
_TRACED_IN_FULL = 8


@dataclass
class StandingProbe:
    """A probe where it really stands. `loss_db` is one that the site file does not know of."""

    drawn: Probe
    errors_deg: np.random.Generator
    errors_m: np.random.Generator
    gain_error_db: float
    antenna: Antenna = field(init=False)
    reception: Reception = field(init=False)
    diffuse: float = 0.0
    """The share of the transmitted power that arrives with no steady phase."""
    loss_db: float = 0.0


class World:
    """The drawing with its flaws. `shafts` are each panel's true positions in steps from home."""

    def __init__(self, drawing: Drawing, flaws: Flaws) -> None:
        self.drawing, self.flaws = drawing, flaws
        self.mounts = flaws.mounted(drawing.mounts)
        self.element = _true_element(drawing.element, flaws)
        self.scene = scene = _scene(drawing, flaws)
        self._misplacer = Misplacer(drawing.pose or Pose(), scene.pose, scene.room)
        scalar = _true_field(drawing, flaws, self._misplacer)
        self._polarized = PolarizedField(**vars(scalar), scene=scene)
        self.field = scalar if drawing.is_scalar else self._polarized
        self.errors_deg = _phase_errors_deg(drawing, flaws)
        self._amplitudes = _panel_gains(drawing, flaws)
        self.workmanship = {mount.id: Workmanship.of(mount, flaws) for mount in drawing.mounts}
        self.turned_deg = 0.0
        self.transmitting = True
        self.probes: dict[str, StandingProbe] = {}
        for probe in drawing.probes:
            self.probes[probe.name] = StandingProbe(
                probe,
                flaws.random(f"probe {probe.name}" if self.probes else "probe"),
                flaws.random(f"place of {probe.name}"),
                flaws.random(f"gain of {probe.name}").normal(0, flaws.probe_gain_error_db),
            )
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
        flaws, misplacer = self.flaws, self._misplacer
        antenna = misplacer.as_written(antenna)
        antenna = misplacer.within_deg(antenna, flaws.probe_error_deg, probe.errors_deg)
        antenna = misplacer.by_m(antenna, flaws.probe_error_m, probe.errors_m)
        if flaws.diffuse_db is not None:
            focused = float(abs(self.field.paths(antenna)).sum() ** 2)
            probe.diffuse = focused * 10 ** (-flaws.diffuse_db / 10)
        band = self.drawing.steps_hz(probe.drawn.bandwidth_hz)
        probe.antenna, probe.reception = antenna, self.field.reception(antenna, band)

    def turn_to(self, angle_deg: float, source_rides: bool) -> None:
        """Turn the surface about its own vertical, clockwise from above. The probes stay."""
        by_deg, self.turned_deg = angle_deg - self.turned_deg, angle_deg
        if not by_deg:
            return

        def left_behind(antenna: Antenna) -> Antenna:
            return replace(antenna, azimuth_deg=antenna.azimuth_deg + by_deg)

        source = self.field.source if source_rides else left_behind(self.field.source)
        pose = replace(self.scene.pose, heading_deg=self.scene.pose.heading_deg - by_deg)
        self.scene = replace(self.scene, pose=pose)
        self._polarized = replace(self._polarized, source=source, scene=self.scene)
        scalar = self.drawing.is_scalar
        self.field = replace(self.field, source=source) if scalar else self._polarized
        for probe in self.probes.values():
            probe.antenna = left_behind(probe.antenna)
            band = self.drawing.steps_hz(probe.drawn.bandwidth_hz)
            probe.reception = self.field.reception(probe.antenna, band)

    def drift(self, panel: str, phase_deg: float) -> None:
        self.errors_deg[self.mounts[panel].cells()] += phase_deg

    def reflections(self, shafts: Shafts) -> Complexes:
        ideal = np.zeros(self.drawing.surface.shape, np.complex128)
        for drawn in self.drawing.mounts:
            mount = self.mounts[drawn.id]
            made, drives = self.workmanship[drawn.id], drawn.drives()
            steps = made.turned(np.asarray(shafts[drawn.id]), self.element.range_steps)[drives]
            ideal[mount.cells()] = self.element.reflection(steps, mount, drawn) * made.gains[drives]
        errors = self._amplitudes * np.exp(1j * np.radians(self.errors_deg))
        return np.asarray(ideal * errors, np.complex128)

    def received_w(
        self, shafts: Shafts, name: str | None = None, shade: Complexes | None = None
    ) -> float:
        if not self.transmitting:
            return 0.0
        probe = self.standing(name)
        sent_w = watts(self.drawing.power_dbm - probe.loss_db + probe.gain_error_db)
        return sent_w * (probe.reception(self.reflections(shafts), shade) + probe.diffuse)

    def s21(self, shafts: Shafts, name: str | None = None) -> complex:
        probe = self.standing(name)
        gain: float = self.transmitting * 10 ** ((probe.gain_error_db - probe.loss_db) / 20)
        return gain * self.field.s21(self.reflections(shafts), probe.antenna)

    def gain_db(self, shafts: Shafts, name: str | None = None) -> float:
        probe, weights = self.standing(name), self.reflections(shafts)
        if self.drawing.is_scalar and not (probe.drawn.bandwidth_hz or probe.diffuse):
            return self.field.gain_db(weights, probe.antenna)
        return self.field.as_gain_db(probe.reception(weights) + probe.diffuse, probe.antenna)

    def received_at_w(
        self, settings: Sequence[Complexes], antennas: Sequence[Antenna], band: bool
    ) -> Floats:
        """What one kind of antenna receives, indexed [setting of the surface, place]."""
        sent_w = watts(self.drawing.power_dbm) if self.transmitting else 0.0
        frequencies_hz = self.drawing.band_hz if band else self.drawing.steps_hz(None)
        if len(antennas) > _TRACED_IN_FULL and not self.drawing.is_scalar:
            mounts = self.drawing.mounts
            return sent_w * sweep(self._polarized, mounts, settings, antennas, frequencies_hz)
        ratios = np.zeros((len(settings), len(antennas)))
        for index, antenna in enumerate(antennas):
            # A scalar field knows no polarization, and nothing behind the surface.
            plain = antenna.polarization is None and antenna.direction[0] > 0
            receive = (self.field if plain else self._polarized).reception(antenna, frequencies_hz)
            ratios[:, index] = [receive(reflections) for reflections in settings]
        return sent_w * ratios

    def realized(self, shafts: Shafts, assumed: Antenna, toward: Antenna) -> Complexes:
        """The reflections that a flawless surface, lit by `assumed`, would need to act the same.

        Tilts act differently in each direction, so this is exact only for `toward`. The flawless
        surface hangs in the same room.
        """
        flawless = Field.as_drawn(self.drawing.surface, assumed)
        seen = self._misplacer.as_written(toward)
        if not self.drawing.is_scalar:
            scene = replace(self.scene, pose=self._misplacer.drawn_pose)
            flawless = replace(flawless, source=self.drawing.source.moved_to(assumed))
            flawless = PolarizedField(**vars(flawless), scene=scene)
            toward, seen = (
                replace(a, polarization=self.probe.polarization) for a in (toward, seen)
            )
        # The way from the source to the centre delays every element alike.
        further_m = self.field.source.distance_m - assumed.distance_m
        lag = np.angle(self.field.paths(seen) * flawless.paths(toward).conj())
        lag += 2 * np.pi * further_m / self.drawing.surface.wavelength_m
        return np.asarray(self.reflections(shafts) * np.exp(1j * lag), np.complex128)


def _scene(drawing: Drawing, flaws: Flaws) -> Scene:
    leak = 0j
    if drawing.leak_db is not None:
        leak = 10 ** (drawing.leak_db / 20) * np.exp(2j * np.pi * flaws.random("leak").random())
    rotated, drawn = isinstance(drawing.element, Rotor), drawing.pose or Pose()
    heading_deg, tilt_deg = flaws.random("pose").normal(0, flaws.surface_error_deg, 2).tolist()
    pose = Pose(drawn.position_m, drawn.heading_deg + heading_deg, drawn.tilt_deg + tilt_deg)
    return Scene(pose, true_room(drawing, flaws), rotated, drawing.right_handed, leak)


def _true_element(element: Rotor | Slider, flaws: Flaws) -> Rotor | Slider:
    gear = 1 + flaws.gear_error_percent / 100
    if isinstance(element, Rotor):
        if flaws.curve_error_deg:
            remedy = "Remove it, or use gear_error_percent."
            raise MountingError("curve_error_deg", "only table elements have a curve", remedy)
        right_handed = element.right_handed != flaws.opposite_handedness
        return replace(
            element, right_handed=right_handed, steps_per_turn=element.steps_per_turn / gear
        )
    for key in ("backwards", "opposite_handedness", "zero_error_deg", "reversed_percent"):
        if getattr(flaws, key):
            raise MountingError(key, "only rotating elements can have this mistake", "Remove it.")
    # Smooth, as when the curve was measured on another batch or at another angle.
    half_waves = np.cos(np.outer([1, 2, 3], np.linspace(0, np.pi, 65)))
    bend = flaws.random("curve").standard_normal(3) @ half_waves
    bend_deg = tuple(flaws.curve_error_deg * bend / bend.std())
    return replace(element, steps_per_unit=element.steps_per_unit / gear, bend_deg=bend_deg)


def _true_field(drawing: Drawing, flaws: Flaws, misplacer: Misplacer) -> Field:
    source = misplacer.as_written(drawing.source)
    source = misplacer.off_by_deg(source, flaws.source_off_deg, flaws.random("source bearing"))
    source = misplacer.within_deg(source, flaws.source_error_deg, flaws.random("source"))
    source = misplacer.by_m(source, flaws.source_error_m, flaws.random("source place"))
    flat = Field.as_drawn(drawing.surface, source)
    positions_m, normals = flat.positions_m.copy(), flat.normals.copy()
    tilts, proud = flaws.random("tilt"), flaws.random("proud")
    for mount in drawing.mounts:
        cells, axis_rad = mount.cells(), np.array([0, *in_disc(flaws.panel_tilt_deg, tilts)])
        centre_m = positions_m[cells].mean(axis=0)
        positions_m[cells] = centre_m + rotate(positions_m[cells] - centre_m, axis_rad)
        positions_m[(*cells, 0)] += proud.normal(0, flaws.panel_proud_mm / 1000)
        normals[cells] = rotate(normals[cells], axis_rad)
    x, y, z = flaws.random("background").uniform([1, -10, -10], [10, 10, 10])
    return Field(drawing.surface, source, positions_m, normals, flaws.background_db, (x, y, z))


def _panel_gains(drawing: Drawing, flaws: Flaws) -> Floats:
    amplitudes, random = np.ones(drawing.surface.shape), flaws.random("panel gains")
    for mount in drawing.mounts:
        amplitudes[mount.cells()] = 10 ** (random.normal(0, flaws.panel_gain_error_db) / 20)
    return amplitudes


def _phase_errors_deg(drawing: Drawing, flaws: Flaws) -> Floats:
    errors_deg = flaws.random("elements").normal(0, flaws.element_error_deg, drawing.surface.shape)
    offsets = flaws.random("offsets")
    for mount in drawing.mounts:
        errors_deg[mount.cells()] += flaws.panel_offset_deg * offsets.uniform(-1, 1)
    return errors_deg
