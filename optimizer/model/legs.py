"""The waves that antennas put on the elements: many ways, each with two circular parts.

Strength and blocking are traced to a few regions of the surface. The length of a way is exact for
the middle of each patch of elements, and within a patch its curvature is taken for each axis
alone. That makes a patch's field two small products. Patches of one element are exact.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Indices, Reals, Singles, phasors
from optimizer.model.geometry import Pose
from optimizer.model.rays import Emit, cross_product, trace
from optimizer.model.schema import Polarization
from optimizer.model.slabs import Slabs

PATCH_WAVELENGTHS, PATCH_ELEMENTS = 6.0, 12
# An antenna with more gain than this is aimed at the surface.
UNAIMED_GAIN = 2.0
BACK_LOBE = 0.01
# Values that are worked on at once, so that they stay in the cache.
_BLOCK = 150_000
_JONES = {"vertical": (1, 0), "horizontal": (0, 1), "slant": (1, 1), "circular": (1, -1j)}


@dataclass(frozen=True)
class Aerial:
    """An antenna's pattern. `hand` is 1 where circular means right-handed, and -1 otherwise."""

    gain_db: float
    polarization: Polarization
    hand: int = 1

    def emit(self, places_m: Floats, aim_m: Floats) -> Emit:
        """The field of such antennas at these places, with 1 at the peak of their pattern."""
        aims = (aim_m - places_m).T
        aims = (aims / (np.linalg.norm(aims, axis=0) + 1e-30)).astype(np.float32)
        jones = np.array(_JONES[self.polarization], np.complex64)
        down_part, side_part = (jones if self.hand > 0 else jones.conj()) / np.linalg.norm(jones)
        peak = 10 ** (self.gain_db / 10)

        def field(antennas: Indices, rays: Reals) -> Singles:
            side = np.array([-rays[1], rays[0] + np.float32(1e-12), 0 * rays[2]])
            side /= np.hypot(side[0], side[1])
            sent = down_part * cross_product(side, rays) + side_part * side
            if peak > UNAIMED_GAIN:
                cosines = np.clip(np.sum(rays * aims[:, antennas], axis=0, dtype="f8"), 0, 1)
                sent *= np.sqrt(np.maximum(cosines ** (peak / 2 - 1), BACK_LOBE), dtype="f4")
            return np.asarray(sent, np.complex64)

        return field


@dataclass(frozen=True, eq=False)
class Legs:
    """Ways from antennas to one surface, in the order of their antennas and their walls."""

    antennas: Indices
    chains: Indices
    images_m: Floats
    """[way, axis], in the surface's frame."""
    hands: Singles
    """[hand, way, region across, region up]: the hand that the elements are made for comes first.
    It holds the patterns and the slabs, and neither spreading nor delay."""

    @classmethod
    def traced(
        cls,
        slabs: Slabs,
        aperture: Aperture,
        pose: Pose,
        aerial: Aerial,
        places_m: Floats,
        regions: tuple[int, int],
    ) -> Self:
        """From antennas at these places on the plan."""
        emit, axes = aerial.emit(places_m, np.array(pose.position_m)), pose.axes
        shares = [(np.arange(count) + 0.5) / count - 0.5 for count in regions]
        found = []
        for across, up in np.ndindex(regions):
            offset_m = axes[:, 1:] @ (aperture.size_m * [shares[0][across], shares[1][up]])
            rays = trace(slabs, places_m, emit, pose.position_m + offset_m)
            hands = _hands(aperture, axes.T.astype(np.float32), rays.directions, rays.fields)
            keys = np.array([rays.antennas, rays.chains, rays.levels])
            region = np.tile([[across], [up]], len(rays.antennas))
            found.append((keys, rays.images_m, hands[:: aerial.hand], region))
        keys, images_m, hands, region = (np.hstack(each) for each in zip(*found, strict=True))
        order = np.lexsort(keys[::-1])
        fresh = np.diff(keys[:, order], prepend=-1).any(axis=0)
        joined = np.zeros((2, int(fresh.sum()), *regions), np.complex64)
        joined[:, np.cumsum(fresh) - 1, region[0, order], region[1, order]] = hands[:, order]
        first = order[fresh]
        return cls(keys[0, first], keys[1, first], pose.to_surface(images_m[:, first].T), joined)

    def __getitem__(self, which: Indices | slice) -> Legs:
        return Legs(
            self.antennas[which], self.chains[which], self.images_m[which], self.hands[:, which]
        )

    @property
    def powers(self) -> Floats:
        """[hand, way]: the mean over the surface, with its spreading."""
        spreading = 1 / np.maximum(np.sum(self.images_m**2, axis=1), 1e-6)
        return np.asarray(np.mean(np.abs(self.hands) ** 2, axis=(2, 3)) * spreading)

    def within(self, range_db: float) -> Legs:
        """Without the ways that lie this far under the strongest of their antenna."""
        powers = self.powers.sum(axis=0)
        strongest = np.zeros(self.antennas.max(initial=0) + 1)
        np.maximum.at(strongest, self.antennas, powers)
        return self[np.flatnonzero(powers > strongest[self.antennas] * 10 ** (-range_db / 10))]

    def summed(
        self, aperture: Aperture, groups: Indices, count: int, *, exact: bool = False
    ) -> Singles:
        """[hand, group, column, row]: the sum of each group's waves. `groups` never falls."""
        patches = _Patches(aperture, exact)
        (across, wide), (up, high) = patches.shapes
        sums = np.zeros((len(self.hands), count, across, wide, up, high), np.complex64)
        starts = np.searchsorted(groups, np.arange(count))
        sizes = np.diff(starts, append=len(groups))
        for size in np.unique(sizes[sizes > 0]):
            alike = np.flatnonzero(sizes == size)
            step = max(_BLOCK // int(size * across * up * (wide + high)), 1)
            for part in (alike[first : first + step] for first in range(0, len(alike), step)):
                ways = (starts[part, None] + np.arange(size)).ravel()
                middles, columns, rows = patches.waves(self[ways])
                grouped = (across, up, -1, len(part), size)
                left = (middles[:, :, :, None] * columns).reshape(len(middles), *grouped)
                product = left.swapaxes(3, 4) @ rows.reshape(grouped).transpose(0, 1, 3, 4, 2)
                sums[:, part] = product.transpose(0, 3, 1, 4, 2, 5)
        whole = sums.reshape(len(sums), count, across * wide, up * high)
        return whole[..., : aperture.columns, : aperture.rows]

    def fields(self, aperture: Aperture, currents: Complexes | Singles, count: int) -> Singles:
        """For each of so many antennas, Σ wave·current over currents[hand, column, row]."""
        patches = _Patches(aperture, exact=False)
        (across, wide), (up, high) = patches.shapes
        padded = np.zeros((2, across * wide, up * high), np.complex64)
        padded[:, : aperture.columns, : aperture.rows] = currents
        blocks = padded.reshape(2, across, wide, up, high).transpose(1, 3, 0, 4, 2)
        blocks = blocks.reshape(across, up, 2 * high, wide)
        fields, size = (
            np.zeros(count, np.complex64),
            max(_BLOCK // (across * up * (wide + high)), 64),
        )
        for legs in (self[first : first + size] for first in range(0, len(self.antennas), size)):
            middles, columns, rows = patches.waves(legs)
            by_row = (blocks @ columns).reshape(across, up, 2, high, -1)
            by_row *= rows[:, :, None]
            by_hand = by_row.sum(axis=3) * middles.transpose(1, 2, 0, 3)
            np.add.at(fields, legs.antennas, by_hand.sum(axis=(0, 1, 2)))
        return fields


def _hands(aperture: Aperture, axes: Reals, rays: Reals, fields: Singles) -> Singles:
    """The right- and the left-handed part that an element takes of each wave."""
    toward, fields = -(axes @ rays), axes @ fields
    cosines = np.maximum(toward[0], 0)
    # Turned with the ray onto the normal, which is Ludwig's third definition.
    along, up = fields[1:] - toward[1:] * (fields[0] / (1 + cosines))
    size = np.sqrt(aperture.element_pattern(cosines) * (cosines > 0) / 2)
    return np.asarray(np.array([along - 1j * up, along + 1j * up]) * size, np.complex64)


class _Patches:
    """The surface in even patches. Those at its far edges may reach beyond it."""

    def __init__(self, aperture: Aperture, exact: bool) -> None:
        self._wavenumber = 2 * np.pi / aperture.wavelength_m
        self._middles_m, self._offsets_m, self.shapes = [], [], []
        for axis_m, spacing in zip(aperture.axes_m(), aperture.spacings_wavelengths, strict=True):
            most = (
                1 if exact else int(np.clip(PATCH_WAVELENGTHS / spacing + 1e-6, 1, PATCH_ELEMENTS))
            )
            count = -(-len(axis_m) // most)
            size = -(-len(axis_m) // count)
            places_m = np.pad(axis_m, (0, count * size - len(axis_m)), "edge").reshape(count, size)
            self._middles_m.append(middles_m := places_m.mean(axis=1))
            self._offsets_m.append((places_m - middles_m[:, None]).astype(np.float32))
            self.shapes.append((count, size))

    def waves(self, legs: Legs) -> tuple[Singles, Singles, Singles]:
        """[hand, across, up, way] at each patch's middle. Then [across, up, element, way] twice:
        what multiplies that for each of its columns, and for each of its rows.
        """
        ahead_m, left_m, up_m = legs.images_m.T
        left_m = (left_m - self._middles_m[0][:, None])[:, None]
        up_m = (up_m - self._middles_m[1][:, None])[None]
        range_m = np.maximum(np.sqrt(ahead_m**2 + left_m**2 + up_m**2), 1 / self._wavenumber)
        turns = range_m * (self._wavenumber / (2 * np.pi))
        inverse = (1 / range_m).astype(np.float32)
        delays = phasors((-2 * np.pi * (turns - np.rint(turns))).astype(np.float32)) * inverse
        across, up = (
            ((np.arange(count) + 0.5) * regions / count).astype(np.intp)
            for (count, _), regions in zip(self.shapes, legs.hands.shape[2:], strict=True)
        )
        middles = legs.hands.transpose(0, 2, 3, 1)[:, across[:, None], up] * delays
        offsets_m = self._offsets_m[0][:, None, :, None], self._offsets_m[1][None, :, :, None]
        sides = []
        for apart_m, offset_m in zip((left_m, up_m), offsets_m, strict=True):
            cosine = apart_m.astype(np.float32) * inverse
            bend = (1 - cosine**2) * inverse / 2
            phases = cosine[:, :, None] - bend[:, :, None] * offset_m
            phases *= offset_m * np.float32(self._wavenumber)
            sides.append(phasors(phases))
        return middles, sides[0], sides[1]
