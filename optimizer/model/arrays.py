"""The kinds of array that the numerics pass around, and conversions of their values."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Singles = NDArray[np.complex64]
Reals = NDArray[np.float32]
FLOOR = 1e-30


def decibels(power: ArrayLike) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, FLOOR)), np.float64)


def angles_deg(weights: Complexes) -> Floats:
    """In [0°, 360°), without the digits that are only rounding noise."""
    return np.round(np.angle(weights, deg=True) % 360, 9) % 360


def phasors(phases: Reals) -> Singles:
    """exp(j phases), several times faster than the complex exponential."""
    result = np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(phases), np.sin(phases)
    return result


@contextmanager
def one_thread() -> Iterator[None]:
    """The products are small: more threads only spin, and on a busy machine they stall."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
