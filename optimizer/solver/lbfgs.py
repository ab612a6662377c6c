"""L-BFGS in single precision.

SciPy's takes longer to import than a small design takes to solve, and spends longer on each step
than the gradient does.
"""

from collections.abc import Callable

import numpy as np

from optimizer.model.arrays import Reals

MEMORY = 8
SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 12
PATIENCE = 10

Cost = Callable[[Reals], tuple[float, Reals]]


class _Curvature:
    """The inverse Hessian in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, size: int) -> None:
        self._pairs = np.zeros((2 * MEMORY, size), np.float32)  # steps, then changes of gradient
        self._inverse = np.zeros((MEMORY, MEMORY))  # of the triangle of step·change products
        self._changes = np.zeros((MEMORY, MEMORY))
        self._diagonal = np.zeros(MEMORY)
        self._slot, self.scale = 0, 0.0

    def learn(self, step: Reals, change: Reals) -> None:
        curvature, size = float(step @ change), float(change @ change)
        if not curvature > 1e-10 * size > 0:
            return
        slot, self._slot = self._slot, (self._slot + 1) % MEMORY
        self._pairs[slot], self._pairs[MEMORY + slot] = step, change
        products = self._pairs @ change
        self._inverse[slot] = self._inverse[:, slot] = 0
        self._inverse[:, slot] = self._inverse @ products[:MEMORY] / -curvature
        self._inverse[slot, slot] = 1 / curvature
        self._changes[slot] = self._changes[:, slot] = products[MEMORY:]
        self._diagonal[slot], self.scale = curvature, curvature / size

    def descent(self, gradient: Reals) -> Reals:
        products = self._pairs @ gradient
        first = self._inverse @ products[:MEMORY]
        rest = self._diagonal * first + self.scale * (self._changes @ first - products[MEMORY:])
        mix = np.concatenate([-rest @ self._inverse, self.scale * first], dtype=np.float32)
        return np.asarray(mix @ self._pairs - np.float32(self.scale) * gradient)


def minimize(
    cost: Cost, start: Reals, evaluations: int, enough: float = 1e-5
) -> tuple[Reals, float]:
    """Descend until the evaluations are spent, or ten steps gain less than `enough`."""
    x, curvature = start, _Curvature(start.size)
    value, gradient = cost(x)
    history = [value]
    while evaluations > 0 and gradient.any():
        if curvature.scale:
            step = curvature.descent(gradient)
        else:
            step = gradient / np.abs(gradient).max() * np.float32(-0.05)
        # More than a radian at once can jump to where the beam has nulls.
        step /= np.float32(max(float(np.abs(step).max()), 1.0))
        slope = float(step @ gradient)
        for _ in range(MAX_BACKTRACKS):
            evaluations -= 1
            trial = x + step
            new_value, new_gradient = cost(trial)
            if new_value <= value + SUFFICIENT_DECREASE * min(slope, 0):
                break
            shrink = min(max(-slope / (2 * (new_value - value - slope) + 1e-30), 0.1), 0.5)
            step, slope = step * np.float32(shrink), slope * shrink
        else:
            break
        curvature.learn(step, new_gradient - gradient)
        x, value, gradient = trial, new_value, new_gradient
        history.append(value)
        if len(history) > PATIENCE and history[-PATIENCE - 1] - value < enough:
            break
    return x, value
