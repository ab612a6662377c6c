"""Receivers in the scenario's own room.

A design is scored on the room as drawn. It is sought on receivers of its own, most of which stand
in rooms that differ from the drawing by its stated error, so that it leans on no lucky reflection.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from optimizer.model.arrays import Complexes, Flags, Floats, Indices, Singles
from optimizer.model.legs import Legs
from optimizer.model.multipath import Hearing, Multipath
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.ground import Aim, Ground, Levels, receivers
from optimizer.problems.share.samples import Rows

# A size is receivers times elements, and for the search times frequencies and hands too. A large
# surface gets fewer receivers, but no fewer than the least, unless they exceed the largest size.
SCORED_RECEIVERS, FEWEST_SCORED, SCORED_SIZE = 2500, 800, 1.2e7
POSED_RECEIVERS, FEWEST_POSED, POSED_SIZE, LARGEST_POSED_SIZE = 2400, 900, 1.6e7, 1.2e8
POSED_STEPS, POSED_RANGE_DB = 3, 25.0
MISDRAWN_ROOMS, ASKEW_BEARINGS = 12, 8
# The room of each receiver in turn, where 0 is the drawing. That gets a third of them.
_HOMES = np.r_[np.arange(1, MISDRAWN_ROOMS + 1), np.zeros(MISDRAWN_ROOMS // 2, np.intp)]
# A weaker mirror image is left out of the search, which halves its cost.
MIRROR_SHARE = 0.15


@lru_cache(maxsize=1)
def drawn_channel(scenario: FloorScenario) -> Multipath:
    """One for the search, the score and the advice, so that the source is traced once."""
    return scenario.multipath


class TracedGround(Ground):
    def __init__(self, scenario: FloorScenario) -> None:
        self._scenario, self._channel = scenario, drawn_channel(scenario)
        self._elements = scenario.surface.columns * scenario.surface.rows
        self._scale = float(self._channel.scale(scenario.centre_m))

    def levels(self, weights: Complexes) -> Levels:
        return self._levels(self._heard, weights)

    def askew(self, weights: Complexes, error_deg: float) -> list[Levels]:
        heard, bearings = self._heard, np.arange(ASKEW_BEARINGS) / ASKEW_BEARINGS
        turned = (_turned(heard.legs, error_deg, each) for each in bearings[:, None])
        return [self._levels(replace(heard, legs=legs), weights) for legs in turned]

    def doubted(self, weights: Complexes) -> list[Levels]:
        """Under each other wave that a measured source may put on the elements."""
        heard, lit = self._heard, self._channel.lighting
        assert lit
        channels = (
            replace(self._channel, lighting=lit.alternative(n))
            for n in range(len(lit.alternatives))
        )
        waves = (channel.incoming(heard.frequencies_hz) for channel in channels)
        return [self._levels(replace(heard, incoming=each), weights) for each in waves]

    def _levels(self, heard: Hearing, weights: Complexes) -> Levels:
        (places_m, areas), steps = self._receivers, len(self._channel.band_hz)
        steered, direct = heard.fields(weights)
        fields = steered + direct * (areas < len(self._scenario.floor))
        gains, bare = (np.abs(each * self._scale) ** 2 for each in (fields, direct))
        edges = gains[[steps, steps + 1, steps // 2]] if self._channel.bandwidth_hz else None
        return Levels(places_m, areas, gains[:steps].mean(axis=0), bare[:steps].mean(axis=0), edges)

    def misdrawn(self, weights: Complexes) -> Levels | None:
        """The receivers are shared out among rooms that no design was sought in."""
        if not (rooms := self._rooms(np.random.default_rng([3, 0, 0]))[1:]):
            return None
        # For a measured source this is the figure that is claimed, and so it is taken in full.
        drawn = self._channel
        stride, band_hz = (1, drawn.band_hz) if drawn.lighting else (2, drawn.band(POSED_STEPS))
        places_m, areas = self._receivers[0][::stride], self._receivers[1][::stride]
        gains = np.empty(len(areas))
        for index, channel in enumerate(rooms):
            own = slice(index, None, len(rooms))
            steered, direct = channel.hear(places_m[own], band_hz).fields(weights)
            fields = steered + direct * (areas[own] < len(self._scenario.floor))
            gains[own] = np.mean(np.abs(fields * self._scale) ** 2, axis=0)
        return Levels(places_m, areas, gains, 0 * gains)

    def posed(self, rng: np.random.Generator) -> tuple[Rows, Aim]:
        scenario, drawn, rooms = self._scenario, self._channel, self._rooms(rng)
        band_hz, rotate = drawn.band(POSED_STEPS), drawn.elements.rotate
        incoming = drawn.elements.steered(drawn.incoming(band_hz))
        powers = np.sum(np.abs(incoming) ** 2, axis=(1, 2, 3))
        terms = 2 if rotate and powers[1] > MIRROR_SHARE * powers.sum() else 1
        places_m, areas = receivers(scenario, self._posed_count(len(band_hz) * terms), rng)
        # Neighbours in this order lie far apart, so each room gets all of every floor.
        homes = np.resize(_HOMES, len(areas)) * (len(rooms) > 1)
        order = np.argsort(homes, kind="stable")
        places_m, areas, homes = places_m[order], areas[order], homes[order]
        matrices = np.empty((terms, len(band_hz), len(areas), self._elements), np.complex64)
        static, steady = np.empty(matrices.shape[1:3], np.complex64), np.empty(len(areas))
        on_floor, ways = areas < len(scenario.floor), []
        for index, channel in enumerate(rooms):
            first, last = np.searchsorted(homes, [index, index + 1])
            waves = channel.incoming(band_hz).reshape(2, len(band_hz), -1) * np.float32(self._scale)
            step = max(int(POSED_SIZE / 4 / self._elements), 1)
            for own in (slice(at, min(at + step, last)) for at in range(first, last, step)):
                legs = channel.legs(channel.receiver, places_m[own]).within(POSED_RANGE_DB)
                legs = self._askew(legs, rng)
                ways.append(strongest(legs, on_floor[own]))
                steady[own] = _fill(matrices[:, :, own], channel, band_hz, waves, legs)
                static[:, own] = (
                    channel.direct(places_m[own], band_hz) * self._scale * on_floor[own]
                )
        images_m, strengths = map(np.concatenate, zip(*ways, strict=True))
        incident = incoming[0 if rotate else powers.argmax(), len(band_hz) // 2]
        needs = 10 ** (np.array(scenario.levels_db)[areas[on_floor]] / 10) / strengths
        rows = Rows(matrices[0], matrices[1] if terms == 2 else None, static, steady, areas)
        return rows, Aim(incident.astype(np.complex128), images_m, needs)

    def _posed_count(self, rows_a_receiver: int) -> int:
        size = rows_a_receiver * self._elements
        wanted = np.clip(min(POSED_SIZE / size, 2 * self._elements), FEWEST_POSED, POSED_RECEIVERS)
        return int(min(wanted, LARGEST_POSED_SIZE / size))

    def _rooms(self, rng: np.random.Generator) -> list[Multipath]:
        """The drawing, then rooms that it could stand for."""
        error_m = self._scenario.room.error_m if self._scenario.room else 0
        others = range(MISDRAWN_ROOMS if error_m else 0)
        rooms = [self._channel.misdrawn(error_m, rng) for _ in others]
        if lit := self._channel.lighting:
            rooms = [replace(room, lighting=lit.alternative(n)) for n, room in enumerate(rooms)]
        return [self._channel, *rooms]

    @cached_property
    def _receivers(self) -> tuple[Floats, Indices]:
        """The same for every design, and never those that one was sought on."""
        count = int(np.clip(SCORED_SIZE / self._elements, FEWEST_SCORED, SCORED_RECEIVERS))
        return receivers(self._scenario, count, np.random.default_rng([2, 0, 0]))

    @cached_property
    def _heard(self) -> Hearing:
        channel = self._channel
        edges_hz = channel.aperture.frequency_hz + channel.bandwidth_hz * np.array([-0.5, 0.5])
        band_hz = np.r_[channel.band_hz, edges_hz] if channel.bandwidth_hz else channel.band_hz
        return channel.hear(self._receivers[0], band_hz)

    def _askew(self, legs: Legs, rng: np.random.Generator) -> Legs:
        """Each receiver sees the beam with the whole pointing error, in a direction of its own."""
        tolerance = self._scenario.tolerance
        if not (tolerance and tolerance.pointing_deg):
            return legs
        bearings = rng.random(legs.antennas.max(initial=0) + 1)[legs.antennas]
        return _turned(legs, tolerance.pointing_deg, bearings)


def _turned(legs: Legs, error_deg: float, bearings: Floats) -> Legs:
    """Each way leaves this far off, in a direction that is given in whole turns."""
    ranges_m = np.linalg.norm(legs.images_m, axis=1, keepdims=True)
    rays, turns = legs.images_m / ranges_m, 2 * np.pi * bearings[:, None]
    across = np.cross([0, 0, 1], rays)
    across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-30
    aside = across * np.cos(turns) + np.cross(rays, across) * np.sin(turns)
    error = np.radians(error_deg)
    return replace(legs, images_m=ranges_m * (rays * np.cos(error) + aside * np.sin(error)))


def _fill(
    matrices: Singles, channel: Multipath, band_hz: Floats, waves: Singles, legs: Legs
) -> Floats:
    """Fill [term, frequency, receiver, element]. Returns the power of the leak at each receiver."""
    terms, _, count, size = matrices.shape
    elements, leak = channel.elements, np.zeros(count)
    if elements.rotate and not elements.leak:
        legs = replace(legs, hands=legs.hands[:terms])
    for step, frequency_hz in enumerate(band_hz):
        sums = legs.summed(channel.aperture.at(frequency_hz), legs.antennas, count)
        sums = sums.reshape(len(sums), count, size)
        if elements.leak:
            leak += np.abs(np.einsum("hre,he->r", sums, elements.leaked(waves[:, step]))) ** 2
        sums *= elements.steered(waves[:, step])[: len(sums), None]
        matrices[:, step] = sums[:terms] if elements.rotate else sums.sum(axis=0)
    return leak / len(band_hz)


def strongest(legs: Legs, chosen: Flags) -> tuple[Floats, Floats]:
    """For each chosen receiver the image of its strongest way, and the power of all its ways."""
    powers = legs.powers.sum(axis=0)
    images_m = np.tile([1.0, 0.0, 0.0], (len(chosen), 1))
    order = np.argsort(powers)
    images_m[legs.antennas[order]] = legs.images_m[order]
    totals = np.bincount(legs.antennas, powers, len(chosen)).astype(np.float64)
    return images_m[chosen], totals[chosen] + 1e-30
