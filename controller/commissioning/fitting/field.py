"""What each probe should read, as a function of the unknowns.

A reading's power is gain² · (mean over frequency of |Σ w·panel·source·probe + static|² + steady).
With a linear source there is a second sum, of conj(w) and the other circular part of both legs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.commissioning.fitting.legs import Leg
from controller.commissioning.fitting.scene import SOURCE, Key, Scene, padded
from optimizer.model.arrays import Complexes, Flags, Floats, Indices, Singles, phasors

NEPERS_PER_DB = float(np.log(10) / 20)
DEGREE = float(np.radians(1))
# A second sum with less of the power than this is left to the noise, which halves the work.
LEAST_HAND_SHARE = 0.1
PANELS = "amplitude", "phase", "mirror", "tilt"
"""Phases are radians, and `mirror` adds to that of the second sum. Tilts are degrees, in pairs."""
OWN = "shift", "gain", "drift", "static", "steady", "parts"
"""Shifts are direction cosines, and gains nepers. The source has only the first and the last."""


@dataclass(frozen=True, eq=False)
class Listening:
    """The samples in which a spot was read, and drift[reading, step] from `drift_steps`."""

    samples: Indices
    drift: Floats


@dataclass(frozen=True, eq=False)
class Predicted:
    """For one spot. Amplitudes are square roots of linear gain."""

    amplitudes: Floats
    fields: Complexes
    """[frequency, reading], before the gain."""
    panels: Singles
    """[hand, frequency, panel, reading], before the gain and the panel's amplitude."""
    powers: Floats
    """[panel]: the sum of its elements' powers, on the same terms."""
    columns: Indices
    jacobian: Floats
    """[reading, column]: the amplitude's derivative by those unknowns."""


@dataclass(frozen=True, eq=False)
class FieldModel:
    scene: Scene
    legs: Mapping[int, Leg]
    weights: Sequence[Singles]
    spots: Mapping[int, Listening]
    hands: int
    """How many sums there are."""

    @cached_property
    def at(self) -> dict[Key, slice]:
        """Where each kind of unknown stands in the vector that the fit varies."""
        panels = len(self.weights)
        sizes: dict[Key, int] = dict.fromkeys(PANELS, panels)
        sizes["tilt"] = 2 * panels
        sizes["shift", SOURCE], sizes["parts", SOURCE] = 2, 2 * len(self.legs[SOURCE].shapes)
        for spot, listening in self.spots.items():
            count, _, steps, _ = self.legs[spot].shapes.shape
            own = 2, 1, listening.drift.shape[1], 2 * steps, 1, 2 * count
            sizes |= {(name, spot): size for name, size in zip(OWN, own, strict=True)}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {key: slice(end - sizes[key], end) for key, end in zip(sizes, ends, strict=True)}

    @property
    def size(self) -> int:
        return int(max(each.stop for each in self.at.values()))

    @property
    def shared(self) -> slice:
        """The unknowns of the panels and of the source, which hold for every receiver."""
        return slice(self.at["parts", SOURCE].stop)

    def own(self, spot: int) -> slice:
        return slice(self.at["shift", spot].start, self.at["parts", spot].stop)

    @property
    def rotates(self) -> bool:
        return self.scene.site.mechanics.rotates

    @property
    def sees_common_phase(self) -> bool:
        """A phase that all panels share shows only if it turns two sums apart."""
        return self.hands == 2 and self.rotates

    def pack(self, values: Mapping[Key, Floats], default: Floats) -> Floats:
        x = default.copy()
        for key, part in self.at.items():
            if key in values:
                x[part] = padded(values[key], part.stop - part.start)
        return x

    def unpack(self, x: Floats) -> dict[Key, Floats]:
        return {key: x[part].copy() for key, part in self.at.items()}

    def straight(self, x: Floats, end: int) -> Singles:
        """[frequency, element]"""
        scene, point = self.scene, self.legs[end].point.shifted(x[self.at["shift", end]])
        if end != SOURCE:
            return scene.tiling.straight(point, scene.frequencies_hz[scene.steps(end)])
        gain = np.float32(10 ** (scene.site.source.gain_db / 20))
        return np.asarray(scene.tiling.straight(point, scene.frequencies_hz) * gain)

    def ratio(self, x: Floats, end: int) -> Singles:
        """[hand, frequency, element]"""
        return self.legs[end].ratio(x[self.at["parts", end]])

    def obliquity(self, x: Floats, spot: int) -> float:
        """Direction cosines for each degree of a panel's tilt, which shortens both legs."""
        ends = (self.legs[end].point.shifted(x[self.at["shift", end]]) for end in (SOURCE, spot))
        return float(sum(point.unit[0] for point in ends) * DEGREE)

    def turns(self, x: Floats, obliquity: float, hands: int) -> Singles:
        """[hand, 1, element]: the phase that the panels add."""
        at, tiling = self.at, self.scene.tiling
        tilts = (x[at["tilt"]].reshape(-1, 2).T * obliquity)[:, tiling.owners]
        phases = np.outer(self.signs(hands), x[at["phase"]])
        phases[1:] += x[at["mirror"]]
        total = phases[:, tiling.owners] + np.sum(tilts * tiling.levers, axis=0)
        return phasors(total.astype(np.float32))[:, None]

    def signs(self, hands: int) -> Floats:
        return np.array([1.0, -1.0 if self.rotates else 1.0][:hands])

    def factors(
        self, x: Floats, spot: int, source: tuple[Singles, Singles] | None = None
    ) -> tuple[Singles, Singles, Singles]:
        """[hand, frequency, element]: the straight ways with the panels' phases, the source's
        ratio and the probe's. Their product, and the panel's amplitude, is a coefficient."""
        straight, ratio = source or (self.straight(x, SOURCE), self.ratio(x, SOURCE))
        steps, turns = self.scene.steps(spot), self.turns(x, self.obliquity(x, spot), self.hands)
        base = turns * (straight[steps] * self.straight(x, spot))
        return base, self._facing(ratio)[:, steps], self.ratio(x, spot)[: self.hands]

    def summed(self, terms: Singles, spot: int, *, apart: bool = False) -> Singles:
        """From terms[hand, ..., element], Σ w·term as [hand, ..., reading].

        With `apart`, each panel has a sum of its own, on the last axis but one. Spoils `terms`.
        """
        samples, mirrored = self.spots[spot].samples, self.rotates and len(terms) == 2
        if mirrored:
            np.conjugate(terms[1], out=terms[1])
        flat, span = terms.reshape(-1, terms.shape[-1]), slice(samples[0], samples[-1] + 1)
        parts = (
            flat[:, own] @ weights[:, span]
            for own, weights in zip(self.scene.tiling.slices, self.weights, strict=True)
        )
        sums = np.stack(list(parts), axis=1) if apart else sum(parts, np.complex64(0))
        sums = np.reshape(sums, (*terms.shape[:-1], *sums.shape[1:]))
        if mirrored:
            np.conjugate(sums[1], out=sums[1])
        return sums if len(samples) == sums.shape[-1] else sums[..., samples - samples[0]]

    def predict(self, x: Floats, wanted: Flags | None = None) -> dict[int, Predicted]:
        """With derivatives by the `wanted` unknowns."""
        source = self.straight(x, SOURCE), self.ratio(x, SOURCE)
        return {spot: self._predict(x, spot, source, wanted) for spot in self.spots}

    def _predict(
        self, x: Floats, spot: int, source: tuple[Singles, Singles], wanted: Flags | None
    ) -> Predicted:
        at, tiling, drift = self.at, self.scene.tiling, self.spots[spot].drift
        base, lit, heard = self.factors(x, spot, source)
        terms = (base * lit * heard)[:, None]
        powers = tiling.sums(np.mean(np.abs(terms) ** 2, axis=(1, 2)).sum(axis=0)).astype(float)
        if wanted is not None:
            terms = np.concatenate([terms, terms * tiling.levers[:, None]], axis=1)
        moments = self.summed(terms, spot, apart=True)
        sizes = x[at["amplitude"]]
        fields = sizes @ moments[:, 0].sum(axis=0) + x[at["static", spot]].view(complex)[:, None]
        coherent = np.mean(np.abs(fields) ** 2, axis=0)
        root = np.sqrt(np.maximum(coherent + x[at["steady", spot]], coherent / 4) + 1e-30)
        gain = np.exp(x[at["gain", spot]] + drift @ x[at["drift", spot]])
        found = Predicted(gain * root, fields, moments[:, 0], powers, np.zeros(0, int), np.zeros(0))
        if wanted is None:
            return found
        # Only the part of a change that is in phase with the total shows on a power meter.
        along = (fields.conj() * gain / root / len(fields)).astype(np.complex64)
        seen = np.sum(moments * along[:, None], axis=2)
        turned = -seen.imag * sizes[:, None]
        slopes = turned[:, 1:].sum(axis=0)
        rows: dict[Key, Floats] = {
            "amplitude": seen[:, 0].real.sum(axis=0),
            "phase": np.tensordot(self.signs(self.hands), turned[:, 0], 1),
            "mirror": turned[1:, 0].sum(axis=0),
            "tilt": np.reshape(slopes.swapaxes(0, 1) * self.obliquity(x, spot), (-1, len(root))),
            ("gain", spot): found.amplitudes[None],
            ("drift", spot): found.amplitudes * drift.T,
            ("static", spot): _real_rows(along),
            ("steady", spot): (gain / root / 2)[None],
        }
        swung = slopes + tiling.centres[..., None] * turned[:, 0].sum(axis=0)
        for end, other in ((SOURCE, heard), (spot, lit)):
            rows["shift", end] = swung.sum(axis=1)
            if wanted[at["parts", end]].any():
                rest = base * other * sizes.astype(np.float32)[tiling.owners]
                sums = self.summed(self._shapes[end, spot] * rest[:, None], spot)
                rows["parts", end] = _real_rows(np.sum(sums.sum(axis=0) * along, axis=1))
        columns = np.concatenate([np.arange(at[key].start, at[key].stop) for key in rows])
        jacobian = np.vstack(list(rows.values()))[wanted[columns]].T
        return replace(found, columns=columns[wanted[columns]], jacobian=jacobian)

    @cached_property
    def _shapes(self) -> dict[tuple[int, int], Singles]:
        """[hand, shape, frequency, element] of each leg, as a spot hears it."""
        shapes, found = self._facing(self.legs[SOURCE].shapes.swapaxes(0, 1)), {}
        for spot in self.spots:
            steps = self.scene.steps(spot)
            found[SOURCE, spot] = shapes[:, :, steps[0] : steps[-1] + 1]
            found[spot, spot] = self.legs[spot].shapes.swapaxes(0, 1)[: self.hands]
        return found

    def _facing(self, source: Singles) -> Singles:
        """The source's hands, in the order of the probe's that they meet."""
        return (source if self.rotates else source[::-1])[: self.hands]


def count_hands(scene: Scene, legs: Mapping[int, Leg]) -> int:
    source = legs[SOURCE].powers
    if len(source) == 1 or not scene.site.mechanics.rotates:
        return len(source)
    products = (source * leg.powers for end, leg in legs.items() if end != SOURCE)
    return 1 + any(each[1] > LEAST_HAND_SHARE * each.sum() for each in products)


def _real_rows(changes: Singles) -> Floats:
    """From [complex unknown, reading], rows for its real and its imaginary part in turn."""
    return (
        np.stack([changes.real, -changes.imag], axis=1).reshape(-1, changes.shape[1]).astype(float)
    )
