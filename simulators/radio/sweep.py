"""What one kind of antenna receives at hundreds of places, without tracing every element.

Each ray's length, and so its delay, is exact. Its strength and polarization change slowly across a
flat patch of elements, so nine of them are traced and the others interpolated. Where the nine are
not smooth, as at the edge of a shadow, the whole patch is traced.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from simulators.radio.field import Band
from simulators.radio.geometry import Antenna, Complexes, Floats, Mount, Surface, unit
from simulators.radio.polarized import PolarizedField, waves
from simulators.radio.rays import Route

_PATCH_SIDE = 12
# How far the nine may lie from a plane, as a share of the strongest. Their parabolas do far better.
_SMOOTH = 0.05
# A ray this far under a place's strongest may be rough.
_NEGLIGIBLE = 1e-3
_RAYS_AT_ONCE = 150_000

Indices = NDArray[np.intp]
Singles = NDArray[np.complex64]


@dataclass(frozen=True)
class _Patch:
    """From values at `nodes`, `spread` gives those at `elements`, and `bulge` what no plane has."""

    elements: Indices
    nodes: Indices
    spread: Singles
    bulge: Singles


def sweep(
    field: PolarizedField,
    mounts: Sequence[Mount],
    settings: Sequence[Complexes],
    antennas: Sequence[Antenna],
    band: Band,
) -> Floats:
    """Received over transmitted power, [setting, antenna]. The antennas differ only in place."""
    patches = [patch for mount in mounts for patch in _patches(field.surface, mount)]
    at_once, found = max(_RAYS_AT_ONCE // len(field.places_m), 1), []
    for start in range(0, len(antennas), at_once):
        batch = _Batch(field, patches, antennas[start : start + at_once])
        for antenna, leg, direct in zip(
            batch.antennas, batch.legs(band), batch.direct(band), strict=True
        ):
            coupling = field.couple(antenna, band, leg, direct)
            found.append([coupling.transmission(reflections) for reflections in settings])
    return np.array(found).T


class _Batch:
    def __init__(
        self, field: PolarizedField, patches: Sequence[_Patch], antennas: Sequence[Antenna]
    ) -> None:
        self.field, self.patches, self.antennas = field, patches, antennas
        self.places_m = np.array([field.scene.pose.place_m(antenna) for antenna in antennas])
        self.aims = unit(field.scene.pose.position_m - self.places_m)
        self._strongest = np.zeros(len(antennas))

    def direct(self, band: Band) -> Complexes:
        """[place, frequency]"""
        field, total = self.field, np.zeros((len(self.antennas), len(band)), np.complex128)
        start_m = field.scene.pose.place_m(field.source)
        apart = np.flatnonzero(abs(self.places_m - start_m).max(axis=1) > 1e-6)
        if field.scene.room is None or not apart.size:
            return total
        for rays in field.tracer.trace(
            start_m, partial(field.sent, field.source), self.places_m[apart]
        ):
            places = apart[rays.ends]
            taken = field.sent(self.antennas[0], -rays.arrival, self.aims[places])
            total[places] += (
                (rays.field * taken).sum(axis=-1) * waves(rays.length_m, rays.length_m, band)
            ).T
        return total

    def legs(self, band: Band) -> Iterator[Singles]:
        """For each place, [hand, frequency, element]."""
        field, wavelengths_m = self.field, speed_of_light / np.array(band)
        step_per_m = np.ptp(1 / wavelengths_m) / max(len(band) - 1, 1)
        ways: list[list[tuple[Singles, Singles]]] = [[] for _ in self.antennas]
        for route, likely in field.tracer.routes(self.places_m, field.places_m, field.carriers):
            places, hands = self._hands(route, np.flatnonzero(likely))
            length_m = field.tracer.length_m(route, self.places_m[places, None], field.places_m)
            hands *= (_turns(length_m / wavelengths_m[0]) / length_m.astype(np.float32))[:, None]
            for place, *way in zip(places, hands, _turns(length_m * step_per_m), strict=True):
                ways[place].append((way[0], way[1]))
        for own in ways:
            leg = np.zeros((2, len(band), len(field.places_m)), np.complex64)
            if own:
                hands, steps = (np.array(each) for each in zip(*own, strict=True))
                # The band's steps are equal, so each turns a ray by the same angle.
                for index in range(len(band)):
                    hands.sum(axis=0, out=leg[:, index])
                    hands *= steps[:, None]
            leg *= (wavelengths_m / (4 * np.pi)).astype(np.float32)[:, None]
            yield leg

    def _hands(self, route: Route, places: Indices) -> tuple[Indices, Singles]:
        """The places from which the route arrives, and what it brings: [place, hand, element]."""
        nodes = np.concatenate([patch.nodes for patch in self.patches])
        at_nodes = self._traced(route, places.repeat(len(nodes)), np.tile(nodes, len(places)))
        at_nodes = at_nodes.reshape(len(places), -1, 2).transpose(0, 2, 1)
        reached = at_nodes.any(axis=(1, 2))
        places, at_nodes = places[reached], at_nodes[reached]
        strongest = np.maximum(self._strongest[places], abs(at_nodes).max(axis=(1, 2)))
        self._strongest[places] = strongest
        hands = np.empty((len(places), 2, len(self.field.places_m)), np.complex64)
        rough = np.zeros((len(places), hands.shape[-1]), bool)
        cuts = np.cumsum([len(patch.nodes) for patch in self.patches])[:-1]
        for patch, values in zip(self.patches, np.split(at_nodes, cuts, axis=-1), strict=True):
            flat = values.reshape(-1, len(patch.nodes))
            hands[..., patch.elements] = (flat @ patch.spread).reshape(-1, 2, len(patch.elements))
            bulge = abs(flat @ patch.bulge).reshape(values.shape).max(axis=(1, 2))
            allowed = np.maximum(_SMOOTH * abs(values).max(axis=(1, 2)), _NEGLIGIBLE * strongest)
            rough[np.ix_(bulge > allowed, patch.elements)] = True
        rows, elements = np.nonzero(rough)
        hands[rows, :, elements] = self._traced(route, places[rows], elements)
        return places, hands

    def _traced(self, route: Route, places: Indices, elements: Indices) -> Singles:
        """[pair, hand], from each place to its element, without spreading and delay."""
        field, antenna = self.field, self.antennas[0]
        hands = np.zeros((len(places), 2), np.complex64)
        starts_m, ends_m = self.places_m[places], field.places_m[elements]
        emit = partial(field.unaimed, antenna)
        if rays := field.tracer.follow(route, starts_m, emit, ends_m, field.carriers):
            parts, gain = field.on_the_elements(rays, elements[rays.ends])
            gain = gain * field.pattern(antenna, rays.leaving, self.aims[places[rays.ends]])
            hands[rays.ends] = (parts * gain).T
        return hands


def _turns(turns: Floats) -> Singles:
    """exp(-2πj·turns). Single precision is far quicker, and enough for the part of a turn."""
    angle = (turns - np.rint(turns)).astype(np.float32) * np.float32(-2 * np.pi)
    found = np.empty(turns.shape, np.complex64)
    found.real, found.imag = np.cos(angle), np.sin(angle)
    return found


def _patches(surface: Surface, mount: Mount) -> Iterator[_Patch]:
    """Within one panel, since each has a tilt of its own."""
    across_m, up_m = surface.positions_m()[:, 0, 1], surface.positions_m()[0, :, 2]
    for columns in _runs(mount.column, mount.columns):
        for rows in _runs(mount.row, mount.rows):
            elements = columns[:, None] * surface.rows + rows
            (i, spread_i, line_i), (j, spread_j, line_j) = (
                _axis(across_m[columns]),
                _axis(up_m[rows]),
            )
            bulge = np.eye(len(i) * len(j)) - np.kron(line_i, line_j)
            matrices = (
                each.T.astype(np.complex64) for each in (np.kron(spread_i, spread_j), bulge)
            )
            yield _Patch(elements.ravel(), elements[np.ix_(i, j)].ravel(), *matrices)


def _runs(first: int, count: int) -> list[Indices]:
    return np.array_split(np.arange(first, first + count), -(-count // _PATCH_SIDE))


def _axis(places_m: Floats) -> tuple[Indices, Floats, Floats]:
    """The ends and the middle, the parabola through them, and the line through the ends."""
    nodes = np.unique([0, len(places_m) // 2, len(places_m) - 1])
    ends = np.unique([0, len(nodes) - 1])
    line = np.zeros((len(nodes), len(nodes)))
    line[:, ends] = _through(places_m[nodes[ends]], places_m[nodes])
    return nodes, _through(places_m[nodes], places_m), line


def _through(known_m: Floats, wanted_m: Floats) -> Floats:
    """[wanted, known]: the weights of the polynomial through the known places."""
    known, wanted = (np.vander(m - known_m[0], len(known_m)) for m in (known_m, wanted_m))
    return np.asarray(wanted @ np.linalg.inv(known))
