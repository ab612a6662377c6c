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
    carrier: Singles  # [element]
    kernel: Singles  # [member, node]


class _Nodes:
    """The Chebyshev grid on the surface, and interpolation between it and the elements."""

    def __init__(self, aperture: Aperture) -> None:
        self._aperture = aperture
        (y_m, self._across), (z_m, self._up) = map(self._axis, aperture.axes_m())
        self._nodes_m, self._elements_m = flat_grid(y_m, z_m), flat_grid(*aperture.axes_m())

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
        return (self._across.T @ half).reshape(len(half), -1)

    def spread(self, on_nodes: Singles) -> Singles:
        """The transpose of `gather`."""
        across, down = self._across.shape[1], self._up.shape[1]
        half = self._across @ on_nodes.reshape(-1, across, down)
        return (half.reshape(-1, down) @ self._up.T).reshape(len(half), -1)

    def tiles(self, points_m: Floats) -> Iterator[_Tile]:
        """Halve the set of points until each part lies close to one of its members."""
        # An axis whose nodes are its elements is exact, however wide the tile.
        interpolated = np.repeat(np.array(self._aperture.shape) > _NODES, 4)
        slopes = bearings(self._aperture, points_m) * interpolated
        pending = [np.arange(len(points_m))] if len(points_m) else []
        while pending:
            members = pending.pop()
            own = slopes[members]
            low, high = own.min(axis=0), own.max(axis=0)
            offsets = own - (low + high) / 2
            middle = np.abs(offsets).max(axis=1).argmin()
            if np.abs(own - own[middle]).max() <= _TILE_REACH_BEAMWIDTHS:
                yield self._tile(points_m[members], members, points_m[members[[middle]]])
            else:
                upper = offsets[:, (high - low).argmax()] > 0
                pending += [members[upper], members[~upper]]

    def _tile(self, points_m: Floats, members: Indices, middle_m: Floats) -> _Tile:
        def carrier(places_m: tuple[Floats, Floats]) -> Singles:
            return phasors(_delay(self._aperture, middle_m, *places_m)[0][0])

        kernel = legs(self._aperture, points_m, *self._nodes_m) * carrier(self._nodes_m).conj()
        return _Tile(members, carrier(self._elements_m), kernel)


def field_at(aperture: Aperture, points_m: Floats, currents: Singles) -> Singles:
    """Σ current·leg(point) over the flattened elements, once, in little memory."""
    nodes = _Nodes(aperture)
    field = np.empty(len(points_m), np.complex64)
    for tile in nodes.tiles(points_m):
        field[tile.members] = tile.kernel @ nodes.gather(currents * tile.carrier)[0]
    return field


class Radiator:
    """The same sum for points that stay, and its transpose."""

    def __init__(self, aperture: Aperture, points_m: Floats) -> None:
        self._nodes = _Nodes(aperture)
        tiles = list(self._nodes.tiles(points_m))
        self._carriers = np.stack([tile.carrier for tile in tiles])
        self._kernels = [tile.kernel for tile in tiles]
        self._order = np.concatenate([tile.members for tile in tiles])
        ends = np.cumsum([0, *map(len, self._kernels)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]

    def forward(self, currents: Singles) -> Singles:
        on_nodes = self._nodes.gather(currents * self._carriers)
        field = np.empty(len(self._order), np.complex64)
        field[self._order] = np.concatenate(list(map(np.dot, self._kernels, on_nodes)))
        return field

    def transpose(self, at_points: Singles) -> Singles:
        """Σ over the points of value·leg(point), for each element."""
        by_tile = map(at_points[self._order].__getitem__, self._spans)
        on_elements = self._nodes.spread(np.array(list(map(np.dot, by_tile, self._kernels))))
        on_elements *= self._carriers
        return np.asarray(on_elements.sum(axis=0))
