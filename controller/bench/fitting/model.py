"""The field at the probe: a static part, and for each motor its path × its factor × its response.

A factor is what one element does otherwise than the others: its angle is the element's phase
error, and its size is the same for all sound ones.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from optimizer.model.arrays import Complexes, Floats, Indices

# The receiver's gain and phase may drift along straight lines of this many readings.
DRIFT_READINGS = 80


@dataclass(frozen=True, eq=False)
class Data:
    """Indexed [reading, motor]. `values` are fields, or only their sizes if not `phased`.

    The readings of one epoch share their static field and their noise.
    """

    paths: Complexes
    steps: Floats
    values: Complexes
    epochs: Indices
    phased: bool

    @property
    def drift_basis(self) -> Floats:
        count = len(self.values)
        knots = np.arange(count // DRIFT_READINGS + 2)
        return np.maximum(1 - abs(np.arange(count)[:, None] / DRIFT_READINGS - knots), 0)


class Response(Protocol):
    """What all elements reflect, by their motors' positions."""

    def at(self, steps: Floats) -> Complexes: ...

    def slopes(self, steps: Floats, weights: Complexes) -> Complexes:
        """Of Σ weights × response, by each of its real parameters: [reading, parameter]."""

    def shifted(self, steps: Floats) -> Complexes:
        """What a shift of the motor adds, for one that is worth a radian of phase, rms."""

    def moved(self, by: Floats) -> Self: ...

    def mirrored(self) -> Self:
        """With the opposite phase at every position."""


@dataclass(frozen=True, eq=False)
class Rotation(Response):
    """`senses` are +1 for motors whose steps raise the phase."""

    steps_per_turn: float
    senses: Floats

    def at(self, steps: Floats) -> Complexes:
        return np.asarray(np.exp(1j * self._phases(steps)))

    def slopes(self, steps: Floats, weights: Complexes) -> Complexes:
        slope = -1j * self._phases(steps) * self.at(steps) * weights
        return np.asarray(slope.sum(axis=1, keepdims=True))

    def shifted(self, steps: Floats) -> Complexes:
        return 1j * self.at(steps)

    def moved(self, by: Floats) -> Self:
        return replace(self, steps_per_turn=self.steps_per_turn * float(np.exp(by[0].clip(-1, 1))))

    def mirrored(self) -> Self:
        return replace(self, senses=-self.senses)

    def _phases(self, steps: Floats) -> Floats:
        return 4 * np.pi * self.senses * steps / self.steps_per_turn


@dataclass(frozen=True, eq=False)
class Table(Response):
    """The reflection at each of `stops`, in steps from home. Readings are taken only there."""

    stops: Floats
    reflections: Complexes

    def at(self, steps: Floats) -> Complexes:
        return np.asarray(np.interp(steps, self.stops, self.reflections))

    def sums(self, steps: Floats, weights: Complexes) -> Complexes:
        """Of the weights of the motors at each stop: [reading, stop]."""
        sums = np.zeros((len(steps), len(self.stops)), np.complex128)
        np.add.at(sums, (np.arange(len(steps))[:, None], self.stops.searchsorted(steps)), weights)
        return sums

    def slopes(self, steps: Floats, weights: Complexes) -> Complexes:
        sums = self.sums(steps, weights)
        return np.hstack([sums, 1j * sums])

    def shifted(self, steps: Floats) -> Complexes:
        slopes = np.gradient(self.reflections, self.stops)
        slopes /= np.sqrt(np.mean(abs(slopes) ** 2)) + 1e-12
        return np.asarray(np.interp(steps, self.stops, slopes))

    def moved(self, by: Floats) -> Self:
        return replace(self, reflections=self.reflections + as_complex(by))

    def mirrored(self) -> Self:
        return replace(self, reflections=self.reflections.conj())


@dataclass(frozen=True, eq=False)
class Model:
    """`statics` has one field for each epoch, and `drift` the log of the gain at each knot."""

    response: Response
    factors: Complexes
    statics: Complexes
    drift: Complexes

    @classmethod
    def first(cls, response: Response, factors: Complexes, static: complex) -> Self:
        return cls(response, factors, np.array([static], complex), np.zeros(1, complex))

    @property
    def size(self) -> float:
        """Of a sound element's factor."""
        return max(float(np.median(abs(self.factors))), 1e-12)

    def covering(self, data: Data) -> Self:
        """With as many epochs and knots as these readings have. New ones go on from the last."""
        more = int(data.epochs.max()) + 1 - len(self.statics)
        statics = np.pad(self.statics, (0, more), "edge")
        drift = np.pad(self.drift, (0, data.drift_basis.shape[1] - len(self.drift)), "edge")
        return replace(self, statics=statics, drift=drift)

    def steered(self, paths: Complexes, steps: Floats) -> Complexes:
        return np.asarray(self.response.at(steps) @ (paths * self.factors))

    def fields(self, data: Data) -> Complexes:
        fields = self.steered(data.paths, data.steps) + self.statics[data.epochs]
        return np.asarray(self.gains(data) * fields)

    def gains(self, data: Data) -> Complexes:
        return np.asarray(np.exp(data.drift_basis @ self.drift))

    def slopes(self, data: Data) -> Complexes:
        """Of `fields`, in the order that `moved` takes: factors first, and the response last."""
        gains = self.gains(data)[:, None]
        parts = [
            gains * self.response.at(data.steps) * data.paths,
            gains * np.eye(len(self.statics))[data.epochs],
            self.fields(data)[:, None] * data.drift_basis,
        ]
        own = gains * self.response.slopes(data.steps, data.paths * self.factors)
        return np.hstack([*(turn * part for part in parts for turn in (1, 1j)), own])

    def moved(self, by: Floats) -> Self:
        ends = 2 * np.cumsum([len(self.factors), len(self.statics), len(self.drift)])
        factors, statics, drift, own = np.split(by, ends)
        return type(self)(
            self.response.moved(own),
            self.factors + as_complex(factors),
            self.statics + as_complex(statics),
            self.drift + as_complex(drift),
        )

    def twin(self, paths: Complexes) -> Self:
        """The model whose field is the conjugate. A power meter cannot tell the two apart."""
        factors = (self.factors * np.exp(2j * np.angle(paths))).conj()
        return type(self)(self.response.mirrored(), factors, self.statics.conj(), self.drift.conj())


def as_complex(parts: Floats) -> Complexes:
    """From all the real parts, followed by all the imaginary ones."""
    return np.asarray([1, 1j] @ parts.reshape(2, -1))
