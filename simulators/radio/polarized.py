"""The power at a probe with polarization, in a room or in free space."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from simulators.radio.antennas import pattern, polarized
from simulators.radio.field import Band, Field, Reception
from simulators.radio.geometry import FRONT, Antenna, Complexes, Floats, Pose, dot, unit
from simulators.radio.rays import Rays, Tracer
from simulators.radio.room import Flags, Room

_PROBES_KEPT = 8


@dataclass(frozen=True)
class Scene:
    """What scalar waves in free space leave out. `leak` is an amplitude, with its phase."""

    pose: Pose
    room: Room | None
    rotated: bool
    right_handed: bool
    leak: complex = 0


@dataclass(frozen=True)
class _Coupling:
    """The field is steered·w + mirrored·conj(w) + static, indexed [frequency, element].

    `leaked` is the part of `static` that comes by each element.
    """

    steered: Complexes
    mirrored: Complexes
    leaked: Complexes
    static: Complexes

    def transmission(self, reflections: Complexes, shade: Complexes | None = None) -> float:
        return float(np.mean(abs(self.fields(reflections, shade)) ** 2))

    def fields(self, reflections: Complexes, shade: Complexes | None = None) -> Complexes:
        weights, opposite, static = reflections.ravel(), reflections.ravel().conj(), self.static
        if shade is not None:
            weights, opposite = weights * shade.ravel(), opposite * shade.ravel()
            static = static + self.leaked @ (shade.ravel() - 1)
        return np.asarray(self.steered @ weights + self.mirrored @ opposite + static)


@dataclass(frozen=True, kw_only=True)
class PolarizedField(Field):
    """Slabs act over the whole band as they do at the carrier."""

    scene: Scene
    _source_legs: dict[Band, Complexes] = field(default_factory=dict, init=False, compare=False)
    _at_carrier: dict[Antenna, _Coupling] = field(default_factory=dict, init=False, compare=False)

    def paths(self, probe: Antenna) -> Complexes:
        """Of the beam that the elements steer."""
        return self._cached(probe).steered.reshape(self.surface.shape)

    def s21(self, reflections: Complexes, probe: Antenna) -> complex:
        return complex(self._cached(probe).fields(reflections)[0])

    def reception(self, probe: Antenna, band: Band) -> Reception:
        at_carrier = band == (self.surface.frequency_hz,)
        return (self._cached(probe) if at_carrier else self._couple(probe, band)).transmission

    def gain_db(self, reflections: Complexes, probe: Antenna) -> float:
        # The probe keeps its pattern.
        return self.as_gain_db(self.transmission(reflections, probe), probe)

    def _cached(self, probe: Antenna) -> _Coupling:
        """Tracing is slow, and none of it depends on the motors."""
        if (coupling := self._at_carrier.get(probe)) is None:
            if len(self._at_carrier) >= _PROBES_KEPT:
                self._at_carrier.clear()
            coupling = self._at_carrier[probe] = self._couple(probe, (self.surface.frequency_hz,))
        return coupling

    def _couple(self, probe: Antenna, band: Band) -> _Coupling:
        return self.couple(probe, band, self._leg(probe, band), self._direct(probe, band))

    def couple(
        self, probe: Antenna, band: Band, leg: NDArray[np.complexfloating], direct: Complexes
    ) -> _Coupling:
        if band not in self._source_legs:
            self._source_legs[band] = self._leg(self.source, band)
        source_own, source_other = self._source_legs[band]
        probe_own, probe_other = leg.astype(np.complex128)
        like_a_mirror = source_own * probe_other + source_other * probe_own
        static = direct.copy()
        if self.scene.rotated:
            scale = 1 / np.hypot(1, abs(self.scene.leak))
            steered, mirrored = scale * source_own * probe_own, scale * source_other * probe_other
            static += scale * self.scene.leak * like_a_mirror.sum(axis=-1)
            leaked = scale * self.scene.leak * like_a_mirror
        else:
            steered, mirrored = like_a_mirror, np.zeros_like(like_a_mirror)
            leaked = mirrored
        for index, frequency_hz in enumerate(band):
            static[index] += self.background(probe, steered[index], frequency_hz)
        return _Coupling(steered, mirrored, leaked, static)

    def _leg(self, antenna: Antenna, band: Band) -> Complexes:
        """[hand, frequency, element], with the elements' own hand first.

        A receiver's leg is that of the same antenna when it transmits.
        """
        leg = np.zeros((2, len(band), len(self.places_m)), np.complex128)
        for rays, way_m in self._arrivals(antenna):
            hands, gain = self.on_the_elements(rays, rays.ends)
            leg[..., rays.ends] += hands[:, None] * (gain * waves(rays.length_m, way_m, band))
        return leg

    def on_the_elements(self, rays: Rays, elements: NDArray[np.intp]) -> tuple[Complexes, Floats]:
        """Each ray's two circular parts, and the element's gain toward it as an amplitude.

        Their phase counts from the element's row, tipped by the least turn that brings the
        element's normal onto the ray (Ludwig's third definition).
        """
        fronts, row, toward = self._fronts[elements], self._rows[elements], -rays.arrival
        peak, cosine = 10 ** (self.surface.element_gain_db / 10), dot(toward, fronts)
        gain = np.where(cosine > 0, peak * np.maximum(cosine, 1e-12) ** (peak / 2 - 1), 0)
        bisector = fronts + toward
        lean = dot(row, toward) / np.maximum(dot(fronts, bisector), 1e-12)
        along = row - lean[:, None] * bisector
        first, second = dot(rays.field, along), dot(rays.field, np.cross(rays.arrival, along))
        own = 1j if self.scene.right_handed else -1j
        return np.stack([first + own * second, first - own * second]) / np.sqrt(2), np.sqrt(gain)

    def _arrivals(self, antenna: Antenna) -> Iterator[tuple[Rays, Floats]]:
        """With the length that sets the delay. Only a plane wave has one of its own."""
        pose, emit = self.scene.pose, partial(self.sent, antenna)
        if antenna.plane_wave and self.scene.room is None:
            way_m = antenna.distance_m - self.positions_m.reshape(-1, 3) @ antenna.direction
            arrival = np.tile(-antenna.direction @ pose.axes, (len(way_m), 1))
            length_m = np.full(len(way_m), antenna.distance_m)
            yield Rays(np.arange(len(way_m)), length_m, arrival, arrival, emit(arrival)), way_m
            return
        for rays in self.tracer.trace(pose.place_m(antenna), emit, self.places_m, self.carriers):
            yield rays, rays.length_m

    def _direct(self, probe: Antenna, band: Band) -> Complexes:
        """Without a room, nothing says what lies between the source and the probe."""
        total = np.zeros(len(band), np.complex128)
        start_m, end_m = (self.scene.pose.place_m(each) for each in (self.source, probe))
        if self.scene.room is None or np.allclose(start_m, end_m, rtol=0, atol=1e-6):
            return total
        for rays in self.tracer.trace(start_m, partial(self.sent, self.source), end_m[None]):
            received = (rays.field * self.sent(probe, -rays.arrival)).sum()
            total += received * waves(rays.length_m, rays.length_m, band)[:, 0]
        return total

    def sent(self, antenna: Antenna, rays: Floats, aims: Floats | None = None) -> Complexes:
        """It is aimed at the surface. `aims` are for the same antenna at other places."""
        aims = unit(-antenna.direction @ self.scene.pose.axes) if aims is None else aims
        return self.unaimed(antenna, rays) * self.pattern(antenna, rays, aims)[:, None]

    def unaimed(self, antenna: Antenna, rays: Floats) -> Complexes:
        scene = self.scene
        polarization = antenna.polarization or ("circular" if scene.rotated else "vertical")
        return polarized(rays, polarization, scene.right_handed) * float(
            10 ** (antenna.gain_db / 20)
        )

    def pattern(self, antenna: Antenna, rays: Floats, aims: Floats) -> Floats:
        peak_db = antenna.gain_db + antenna.cable_loss_db if self.scene.room else 0.0
        return pattern(rays, aims, peak_db)

    @cached_property
    def carriers(self) -> Flags:
        pose = self.scene.pose
        return self.tracer.room.carriers(np.array(pose.position_m), FRONT @ pose.axes)

    @cached_property
    def _rows(self) -> Floats:
        return unit(np.cross(self.scene.pose.axes[2], self._fronts))

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.scene.room or Room((), bounces=0), self.surface.wavelength_m)

    @cached_property
    def places_m(self) -> Floats:
        pose = self.scene.pose
        return np.asarray(pose.position_m + self.positions_m.reshape(-1, 3) @ pose.axes)

    @cached_property
    def _fronts(self) -> Floats:
        return np.asarray(self.normals.reshape(-1, 3) @ self.scene.pose.axes)


def waves(spread_m: Floats, way_m: Floats, band: Band) -> Complexes:
    """Friis's equation for isotropic ends, indexed [frequency, ray]."""
    wavelengths_m = speed_of_light / np.array(band)[:, None]
    delay = np.exp(-2j * np.pi * way_m / wavelengths_m)
    return np.asarray(wavelengths_m / (4 * np.pi * spread_m) * delay)
