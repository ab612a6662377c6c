"""What is believed of the waves between one antenna and the elements, before any reading.

A leg is given as its ratio to the straight way in free space. With a drawing, many rooms are
traced that it could stand for. Their mean and their principal components are the prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.commissioning.fitting.tiling import Tiling
from optimizer.model.arrays import Floats, Singles
from optimizer.model.geometry import Point
from optimizer.model.legs import Aerial
from optimizer.model.multipath import Multipath

ROOMS, PLACES_A_ROOM = 16, 4
# Stated errors are guesses too, so the rooms range from half of them to two and a half times.
ERROR_FACTORS = np.geomspace(0.5, 2.5, ROOMS)
PERMITTIVITY_SIGMA = 0.25
MOST_SHAPES = 24
# A component with less of the leg's power than this is left to the noise.
LEAST_SHAPE_POWER = 5e-4
LEAST_STRAIGHT_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Leg:
    """The ratio is mean + Σ z·shapes, and each z is believed to be a unit complex normal.

    The antenna is written at `point`, and its direction cosines may be off by `sigma`.
    """

    point: Point
    sigma: float
    mean: Singles
    """[hand, frequency, element]"""
    shapes: Singles
    drawn: int = 0
    """So many shapes come from the drawing. The others are echoes that the readings showed."""
    straight: float = 0.0
    """The usual size of its straight way by the drawing, or zero where that is a minor one."""

    @classmethod
    def fixed(cls, point: Point, sigma: float, ratio: Singles) -> Leg:
        return cls(point, sigma, ratio, np.zeros((0, *ratio.shape), np.complex64))

    @cached_property
    def powers(self) -> Floats:
        """[hand]: the mean square of the ratio, by the drawing."""
        shapes = np.sum(np.abs(self.shapes[: self.drawn]) ** 2, axis=0)
        return np.asarray(np.mean(np.abs(self.mean) ** 2 + shapes, axis=(1, 2)), np.float64)

    def excess(self, ratio: Singles) -> float:
        """How much stronger this straight way is than the drawing's.

        No reading tells that from a probe's gain, so it is counted there.
        """
        return float(_straight(ratio) / self.straight) if self.straight else 1.0

    def ratio(self, parts: Floats) -> Singles:
        """From the real and the imaginary part of each z in turn."""
        z = np.ascontiguousarray(parts, np.float32).view(np.complex64)
        return np.asarray(self.mean + np.tensordot(z, self.shapes, 1))


@dataclass(frozen=True)
class End:
    """An antenna to trace: where it is believed to stand, and its rms error along each axis."""

    aerial: Aerial
    point: Point
    errors_m: Floats
    frequencies_hz: Floats


def traced(
    channel: Multipath, tiling: Tiling, end: End, wall_error_m: float
) -> tuple[Singles, Singles, float]:
    """The mean, the shapes and the straight way of one leg."""
    rng, pose = np.random.default_rng(0), channel.pose
    if channel.slabs is None:
        (ratio,) = _ratios(channel, tiling, end, [end.point])
        return ratio, np.zeros((0, *ratio.shape), np.complex64), 0.0
    found = []
    for factor in ERROR_FACTORS:
        slabs = channel.slabs.misdrawn(factor * wall_error_m, rng, complex(*pose.position_m[:2]))
        changes = np.exp(rng.normal(0, PERMITTIVITY_SIGMA, len(slabs.permittivities)))
        slabs = replace(slabs, permittivities=1 + (slabs.permittivities - 1) * changes)
        errors_m = rng.normal(0, factor * end.errors_m, (PLACES_A_ROOM, 3))
        places_m = pose.place(end.point) + errors_m
        lowest_m = -np.inf if slabs.floor_m is None else slabs.floor_m
        places_m[:, 2] = np.clip(
            places_m[:, 2], lowest_m + 0.01, (slabs.ceiling_m or np.inf) - 0.01
        )
        points = [pose.point(*place_m) for place_m in places_m]
        points = [point if point.unit[0] > 0.01 else end.point for point in points]
        found.append(_ratios(replace(channel, slabs=slabs), tiling, end, points))
    ratios = np.vstack(found)
    straight, power = np.median(_straight(ratios)), np.mean(np.abs(ratios) ** 2) * ratios.shape[1]
    return *_components(ratios), float(straight * (straight**2 > LEAST_STRAIGHT_SHARE * power))


def _straight(ratios: Singles) -> Floats:
    """From [..., hand, frequency, element]. Other ways cancel over the elements."""
    return np.asarray(np.linalg.norm(ratios.mean(axis=(-2, -1)), axis=-1), np.float64)


def _ratios(channel: Multipath, tiling: Tiling, end: End, points: Sequence[Point]) -> Singles:
    """[point, hand, frequency, element]"""
    places_m = np.array([channel.pose.place(point) for point in points])
    return tiling.gather(channel.ratios(end.aerial, places_m, end.frequencies_hz))


def _components(ratios: Singles) -> tuple[Singles, Singles]:
    mean = ratios.mean(axis=0)
    power = np.vdot(ratios, ratios).real / len(ratios)
    ratios -= mean
    flat = ratios.reshape(len(ratios), -1)
    powers, vectors = np.linalg.eigh(flat @ flat.conj().T / len(flat))
    kept = np.flatnonzero(powers > LEAST_SHAPE_POWER * power)[::-1][:MOST_SHAPES]
    shapes = vectors[:, kept].conj().T @ flat / np.float32(np.sqrt(len(flat)))
    return mean, shapes.reshape(len(kept), *mean.shape)
