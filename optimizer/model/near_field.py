"""The spherical-wave field of the surface at many points, without a points × elements matrix.

Points are grouped into tiles a few beamwidths across. Once the wave toward a tile's middle is
divided out, the wave toward any of its points varies slowly over the surface, so its values at a
few Chebyshev nodes stand for all the elements. The error is 60 dB or more under the field.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Floats, Indices, Reals, Singles, phasors

_NODES = 14
_TILE_REACH_BEAMWIDTHS = 1.9
_MAX_MEMBERS = 4096
_BATCH_CARRIERS, _BATCH_ENTRIES = 2**18, 2**22
_ENTRY_BYTES = 8
KEPT_BYTES = 420 * 2**20
"""A design holds up to three radiators and the dense check at once, and has to fit in 2 GiB."""


def bearings(aperture: Aperture, points_m: Floats) -> Floats:
    """Each point's direction from the surface's four corners, in beamwidths.

    The last axis holds the four along the columns, then the four along the rows. In the far field
    they agree; closer in, they differ by the curvature of the wave.
    """
    sides = aperture.size_wavelengths
    corners_m = np.array([[0, -1, -1], [0, -1, 1], [0, 1, -1], [0, 1, 1]]) * [0, *sides]
    rays = points_m[..., None, :] - corners_m * aperture.wavelength_m / 2
    rays /= np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-9)
    return np.concatenate([rays[..., 1] * sides[0], rays[..., 2] * sides[1]], axis=-1)


def legs(aperture: Aperture, points_m: Floats, y_m: Floats, z_m: Floats) -> Singles:
    """`Aperture.leg` with a row for each point, and a column for each place on the surface."""
    phase, range_m = _delay(aperture, points_m, y_m, z_m)
    centre_m = np.linalg.norm(points_m, axis=1, keepdims=True).astype(np.float32)
    pattern = aperture.element_pattern(points_m[:, :1].astype(np.float32) / range_m)
    amplitude = np.sqrt(pattern, dtype=np.float32) * centre_m / range_m
    return np.asarray(phasors(phase) * amplitude, np.complex64)


def _delay(aperture: Aperture, points_m: Floats, y_m: Floats, z_m: Floats) -> tuple[Reals, Reals]:
    """The phase of each path against that from the centre, and its length."""
    ahead, left, up = points_m.astype(np.float32).T[..., None]
    y, z = y_m.astype(np.float32), z_m.astype(np.float32)
    centre_m = np.sqrt(ahead**2 + left**2 + up**2)
    # A difference of squares, so that single precision loses nothing to cancellation.
    excess_m2 = y * (y - 2 * left) + z * (z - 2 * up)
    range_m = np.sqrt(centre_m**2 + excess_m2)
    wavenumber = np.float32(2 * np.pi / aperture.wavelength_m)
    return -wavenumber * excess_m2 / (range_m + centre_m), range_m


def flat_grid(y_m: Floats, z_m: Floats) -> tuple[Floats, Floats]:
    return np.repeat(y_m, len(z_m)), np.tile(z_m, len(y_m))


@dataclass(frozen=True)
class _Tile:
    members: Indices
    middle_m: Floats


@dataclass(frozen=True)
class _Batch:
    members: Indices
    spans: list[slice]  # of each tile's members
    carriers: Singles  # [tile, element]
    kernels: list[Singles]  # [tile][member, node]


class _Nodes:
    """The Chebyshev grid on the surface, and interpolation between it and the elements."""

    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        (y_m, self._across), (z_m, self._up) = map(self._axis, aperture.axes_m())
        self._nodes_m, self._elements_m = flat_grid(y_m, z_m), flat_grid(*aperture.axes_m())
        self.count = len(y_m) * len(z_m)

    @staticmethod
    def _axis(elements_m: Floats) -> tuple[Floats, Singles]:
        if len(elements_m) <= _NODES:
            return elements_m, np.eye(len(elements_m), dtype=np.complex64)
        angles = (np.arange(_NODES) + 0.5) * np.pi / _NODES
        basis = chebvander(elements_m / elements_m[-1], _NODES - 1)
        basis = basis @ np.linalg.inv(chebvander(np.cos(angles), _NODES - 1))
        return elements_m[-1] * np.cos(angles), basis.astype(np.complex64)

    def gather(self, on_elements: Singles) -> Singles:
        """From [tile, element] to [tile, node]."""
        (columns, _), (rows, down) = self._across.shape, self._up.shape
        half = (on_elements.reshape(-1, rows) @ self._up).reshape(-1, columns, down)
        return np.asarray((self._across.T @ half).reshape(len(half), -1))

    def spread(self, on_nodes: Singles) -> Singles:
        """The transpose of `gather`."""
        across, down = self._across.shape[1], self._up.shape[1]
        half = self._across @ on_nodes.reshape(-1, across, down)
        return np.asarray((half.reshape(-1, down) @ self._up.T).reshape(len(half), -1))

    def tiles(self, points_m: Floats) -> Iterator[_Tile]:
        """Halve the set of points until each part lies close to one of its members."""
        # An axis whose nodes are its elements is exact, however wide the tile.
        interpolated = np.repeat(np.array(self._aperture.shape) > _NODES, 4)
        slopes = np.empty((len(points_m), 8))
        for first in range(0, len(points_m), _MAX_MEMBERS):
            part = slice(first, first + _MAX_MEMBERS)
            slopes[part] = bearings(self._aperture, points_m[part]) * interpolated
        pending = [np.arange(len(points_m))] if len(points_m) else []
        while pending:
            members = pending.pop()
            own = slopes[members]
            low, high = own.min(axis=0), own.max(axis=0)
            centre, widest = (low + high) / 2, (high - low).argmax()
            if high[widest] - low[widest] <= 2 * _TILE_REACH_BEAMWIDTHS:
                middle = np.abs(own - centre).max(axis=1).argmin()
                if np.abs(own - own[middle]).max() <= _TILE_REACH_BEAMWIDTHS:
                    for few in np.array_split(members, -(-len(members) // _MAX_MEMBERS)):
                        yield _Tile(few, points_m[members[[middle]]])
                    continue
            upper = own[:, widest] > centre[widest]
            pending += [members[upper], members[~upper]]

    def carrier(self, tile: _Tile) -> Singles:
        """The wave toward the tile's middle, at each element."""
        return phasors(_delay(self._aperture, tile.middle_m, *self._elements_m)[0][0])

    def kernel(self, tile: _Tile, points_m: Floats) -> Singles:
        """What is left of the wave toward each member (rows), at each node (columns)."""
        carrier = phasors(_delay(self._aperture, tile.middle_m, *self._nodes_m)[0][0])
        return legs(self._aperture, points_m[tile.members], *self._nodes_m) * carrier.conj()


def field_at(aperture: Aperture, points_m: Floats, currents: Singles) -> Singles:
    """Σ current·leg(point) over the flattened elements, once, in little memory."""
    return Radiator(aperture, points_m, kept_bytes=0).forward(currents)


class Radiator:
    """The same sum for points that stay, and its transpose.

    Tiles are worked through in batches, which bounds the temporary arrays. Batches are kept up to
    `kept_bytes`, and the rest are computed anew each time.
    """

    def __init__(self, aperture: Aperture, points_m: Floats, kept_bytes: int = KEPT_BYTES) -> None:
        self._nodes, self._points_m = _Nodes(aperture), points_m
        self._elements = aperture.columns * aperture.rows
        self._batches: list[tuple[list[_Tile], _Batch | None]] = []
        for tiles, size_bytes in self._grouped():
            kept_bytes -= size_bytes
            self._batches.append((tiles, self._batch(tiles) if kept_bytes >= 0 else None))

    def _grouped(self) -> Iterator[tuple[list[_Tile], int]]:
        tiles: list[_Tile] = []
        entries = carried = 0
        for tile in self._nodes.tiles(self._points_m):
            tiles.append(tile)
            carried += self._elements
            entries += self._elements + len(tile.members) * self._nodes.count
            if carried >= _BATCH_CARRIERS or entries >= _BATCH_ENTRIES:
                yield tiles, entries * _ENTRY_BYTES
                tiles, entries, carried = [], 0, 0
        if tiles:
            yield tiles, entries * _ENTRY_BYTES

    def _batch(self, tiles: list[_Tile]) -> _Batch:
        ends = np.cumsum([0, *(len(tile.members) for tile in tiles)]).tolist()
        return _Batch(
            np.concatenate([tile.members for tile in tiles]),
            [slice(*pair) for pair in pairwise(ends)],
            np.stack([self._nodes.carrier(tile) for tile in tiles]),
            [self._nodes.kernel(tile, self._points_m) for tile in tiles],
        )

    def _each(self) -> Iterator[_Batch]:
        return (kept or self._batch(tiles) for tiles, kept in self._batches)

    def forward(self, currents: Singles) -> Singles:
        field = np.empty(len(self._points_m), np.complex64)
        for batch in self._each():
            on_nodes = self._nodes.gather(currents * batch.carriers)
            field[batch.members] = np.concatenate(
                list(map(np.dot, batch.kernels, on_nodes, strict=True))
            )
        return field

    def transpose(self, at_points: Singles) -> Singles:
        """Σ over the points of value·leg(point), for each element."""
        total = np.zeros(self._elements, np.complex64)
        for batch in self._each():
            by_tile = map(at_points[batch.members].__getitem__, batch.spans)
            on_elements = self._nodes.spread(
                np.array(list(map(np.dot, by_tile, batch.kernels, strict=True)))
            )
            on_elements *= batch.carriers
            total += on_elements.sum(axis=0)
        return total
