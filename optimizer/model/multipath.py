"""The channel through a surface that hangs in a room, with its band and its polarization."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optimizer.model.aperture import SPEED_OF_LIGHT_M_S, Aperture
from optimizer.model.arrays import Complexes, Floats, Singles, phasors
from optimizer.model.channel import Channel, Paths, band_steps_hz, nearest_steps
from optimizer.model.geometry import Point, Pose
from optimizer.model.legs import PATCH_WAVELENGTHS, Aerial, Legs
from optimizer.model.rays import trace
from optimizer.model.room import Room
from optimizer.model.schema import Polarization
from optimizer.model.slabs import Slabs

# Along a side, for many receivers and for a few.
COARSE_REGIONS, FINE_REGIONS = 4, 6
# Ways this far under an antenna's strongest are left out.
RANGE_DB = 40.0


@dataclass(frozen=True)
class Elements:
    """A rotated element passes w·Rs·Rr + conj(w)·Ls·Lr + leak·(Rs·Lr + Ls·Rr), where R and L are
    the circular parts of the source's and the receiver's wave. Another passes w·(Rs·Lr + Ls·Rr).
    """

    rotate: bool = True
    right_handed: bool = True
    leak_db: float | None = None

    @property
    def leak(self) -> float:
        return 10 ** (self.leak_db / 20) if self.rotate and self.leak_db is not None else 0.0

    def steered(self, incoming: Singles) -> Singles:
        """From the source's two parts, [hand, ...], what meets each of the receiver's."""
        return np.asarray(
            incoming / np.float32(math.hypot(1, self.leak)) if self.rotate else incoming[::-1]
        )

    def leaked(self, incoming: Singles) -> Singles:
        return np.asarray(self.steered(incoming)[::-1] * np.float32(self.leak))

    def weigh(self, weights: Complexes) -> Complexes:
        """What multiplies each of the two parts of `steered`."""
        return np.array([weights, weights.conj() if self.rotate else weights])


@dataclass(frozen=True, eq=False)
class Lighting:
    """The source's wave as it was measured: over that of a straight way from `point`."""

    point: Point
    frequencies_hz: Floats
    ratios: Singles
    """[hand, frequency, column, row]"""
    alternatives: Sequence[Singles] = ()
    """Other ratios that the measurement allows."""

    def alternative(self, index: int) -> Lighting:
        others = self.alternatives or [self.ratios]
        return replace(self, ratios=others[index % len(others)], alternatives=())


@dataclass(frozen=True, eq=False)
class Multipath(Channel):
    """Places are rows of (x, y, z) on the plan. Without `slabs` there is no direct path either.

    The plain fields of this class are in units of 1/m², and `scale` turns them into gains.
    """

    aperture: Aperture
    pose: Pose
    source_m: Floats
    source: Aerial
    receiver: Aerial
    elements: Elements = Elements()
    slabs: Slabs | None = None
    bandwidth_hz: float = 0.0
    source_regions: int = FINE_REGIONS
    lighting: Lighting | None = None
    """Takes the place of the source's leg as drawn."""

    @classmethod
    def of(
        cls,
        aperture: Aperture,
        pose: Pose,
        elements: Elements,
        source_m: Floats,
        source: tuple[float, Polarization | None],
        receiver: tuple[float, Polarization | None],
        room: Room | None,
        bandwidth_mhz: float | None,
    ) -> Self:
        """From a file's keys. Each antenna is its gain in dB, and its polarization if given."""
        matched: Polarization = "circular" if elements.rotate else "vertical"
        hand = 1 if elements.right_handed else -1
        aerials = [Aerial(gain_db, given or matched, hand) for gain_db, given in (source, receiver)]
        slabs = Slabs.of(room, aperture.frequency_hz) if room else None
        return cls(
            aperture,
            pose,
            source_m,
            aerials[0],
            aerials[1],
            elements,
            slabs,
            (bandwidth_mhz or 0) * 1e6,
        )

    @property
    def band_hz(self) -> Floats:
        """The frequencies over which power is averaged."""
        return band_steps_hz(self.aperture.frequency_hz, self.bandwidth_hz)

    def band(self, steps: int) -> Floats:
        return band_steps_hz(self.aperture.frequency_hz, self.bandwidth_hz, steps)

    def misdrawn(self, error_m: float, rng: np.random.Generator) -> Self:
        """A room that this drawing could stand for. Heights are known better than places."""
        source_m = self.source_m + rng.normal(0, error_m, 3) * [1, 1, 0.25]
        slabs = self.slabs and self.slabs.misdrawn(error_m, rng, complex(*self.pose.position_m[:2]))
        return replace(self, source_m=source_m, slabs=slabs, source_regions=COARSE_REGIONS)

    def scale(self, receiver_m: float | Floats) -> Floats:
        """What turns a field into the root of a gain, for a link budget at this distance."""
        source_m = np.linalg.norm(self.source_m - self.pose.position_m)
        return np.asarray(source_m * receiver_m * 10 ** (self.source.gain_db / 20))

    def legs(self, aerial: Aerial, places_m: Floats, most_regions: int = COARSE_REGIONS) -> Legs:
        """Only a wall with an edge can shade the top of the surface and not its bottom."""
        slabs = self.slabs or Slabs.of(Room(), self.aperture.frequency_hz)
        patches = np.ceil(self.aperture.size_wavelengths / PATCH_WAVELENGTHS - 1e-6)
        up = (
            most_regions
            if most_regions > COARSE_REGIONS
            else min(1 + slabs.have_edges, most_regions)
        )
        if most_regions > COARSE_REGIONS:
            patches[0] = self.aperture.columns  # These are summed element by element.
        across, up = np.clip(patches, 1, [most_regions, up]).astype(int).tolist()
        legs = Legs.traced(slabs, self.aperture, self.pose, aerial, places_m, (across, up))
        return legs.within(RANGE_DB)

    def ratios(self, aerial: Aerial, places_m: Floats, frequencies_hz: Floats) -> Singles:
        """[place, hand, frequency, column, row]: each leg over its straight way in free space."""
        legs, points = self.legs(aerial, places_m), [self.pose.point(*each) for each in places_m]
        sums = [
            legs.summed(self.aperture.at(f), legs.antennas, len(points)) for f in frequencies_hz
        ]
        straight = np.array([self._straight(p, p.distance_m or 0, frequencies_hz) for p in points])
        return np.asarray(np.transpose(sums, (2, 1, 0, 3, 4)) / straight[:, None])

    def _straight(self, point: Point, distance_m: float, frequencies_hz: Floats) -> Singles:
        """[frequency, column, row], with the spreading and the delay of this distance."""
        amplitude, extra_m = self.aperture.way(point)
        turns = np.multiply.outer(frequencies_hz / SPEED_OF_LIGHT_M_S, extra_m + distance_m)
        delays = phasors((-2 * np.pi * (turns - np.rint(turns))).astype(np.float32))
        return np.asarray(delays * (amplitude / distance_m).astype(np.float32))

    def incoming(self, frequencies_hz: Floats) -> Singles:
        """[hand, frequency, column, row]: the source's wave.

        It carries the change of both legs' free-space loss with the frequency.
        """
        if lit := self.lighting:
            distance_m = math.dist(self.source_m, self.pose.position_m)
            waves = lit.ratios[:, nearest_steps(lit.frequencies_hz, frequencies_hz)]
            waves = waves * self._straight(lit.point, distance_m, frequencies_hz)
        else:
            legs, band = self._source_legs, map(self.aperture.at, frequencies_hz)
            waves = np.hstack([legs.summed(each, legs.antennas, 1, exact=True) for each in band])
        losses = ((self.aperture.frequency_hz / frequencies_hz) ** 2).astype(np.float32)
        return np.asarray(waves * losses[:, None, None])

    def direct(self, places_m: Floats, frequencies_hz: Floats) -> Complexes:
        """[frequency, place]: the field that does not come by way of the surface."""
        fields = np.zeros((len(frequencies_hz), len(places_m)), np.complex128)
        if self.slabs is None:
            return fields
        centre_m = np.array(self.pose.position_m)
        rays = trace(self.slabs, places_m, self.receiver.emit(places_m, centre_m), self.source_m)
        sent = self.source.emit(self.source_m[None], centre_m)(0 * rays.antennas, -rays.directions)
        # One leg, so it lacks a factor λ/4π that the budget of two has.
        strengths = np.sum(sent * rays.fields, axis=0) * (4 * np.pi / self.aperture.wavelength_m)
        strengths /= np.maximum(rays.lengths_m, self.aperture.wavelength_m)
        for row, frequency_hz in zip(fields, frequencies_hz, strict=True):
            delays = np.exp(-2j * np.pi * rays.lengths_m * frequency_hz / SPEED_OF_LIGHT_M_S)
            np.add.at(
                row, rays.antennas, strengths * delays * self.aperture.frequency_hz / frequency_hz
            )
        return fields

    def hear(self, places_m: Floats, frequencies_hz: Floats) -> Hearing:
        """For many receivers, whose coefficients would not fit in memory."""
        legs, incoming = self.legs(self.receiver, places_m), self.incoming(frequencies_hz)
        return Hearing(self, frequencies_hz, legs, incoming, self.direct(places_m, frequencies_hz))

    def paths(
        self, receivers: Sequence[Point], frequencies_hz: Sequence[float] | None = None
    ) -> Paths:
        band_hz = np.array(
            [self.aperture.frequency_hz] if frequencies_hz is None else frequencies_hz
        )
        places_m = np.array([self.pose.place(receiver) for receiver in receivers])
        legs, incoming = self.legs(self.receiver, places_m, FINE_REGIONS), self.incoming(band_hz)
        outgoing = np.stack(
            [
                legs.summed(self.aperture.at(each), legs.antennas, len(places_m), exact=True)
                for each in band_hz
            ],
            axis=2,
        )
        scale = self.scale(np.linalg.norm(places_m - self.pose.position_m, axis=1))[:, None]
        first, second = outgoing * self.elements.steered(incoming)[:, None] * scale[..., None, None]
        leak = np.sum(outgoing * self.elements.leaked(incoming)[:, None], axis=(0, 3, 4))
        static = (leak + self.direct(places_m, band_hz).T) * scale
        return (
            Paths(first, static, second) if self.elements.rotate else Paths(first + second, static)
        )

    def illumination(self, toward: Point) -> Complexes:
        """The stronger circular part."""
        waves = self.incoming(np.array([self.aperture.frequency_hz]))[:, 0] * self.scale(1.0)
        return np.asarray(max(waves, key=np.linalg.norm), np.complex128)

    @cached_property
    def _source_legs(self) -> Legs:
        return self.legs(self.source, self.source_m[None], self.source_regions)


@dataclass(frozen=True, eq=False)
class Hearing:
    """The ways to some receivers, traced once for any weights."""

    channel: Multipath
    frequencies_hz: Floats
    legs: Legs
    incoming: Singles
    direct: Complexes

    def fields(self, weights: Complexes) -> tuple[Singles, Complexes]:
        """[frequency, receiver]: by way of the surface, and not."""
        elements, aperture = self.channel.elements, self.channel.aperture
        currents = elements.steered(self.incoming) * elements.weigh(weights)[:, None]
        currents += elements.leaked(self.incoming)
        steered = [
            self.legs.fields(aperture.at(frequency_hz), currents[:, step], self.direct.shape[1])
            for step, frequency_hz in enumerate(self.frequencies_hz)
        ]
        return np.array(steered), self.direct
