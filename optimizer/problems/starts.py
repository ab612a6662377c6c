"""Smooth phase maps that already send about the right power to each direction."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Floats


@dataclass(frozen=True)
class _Resolution:
    cells: int
    blurs: tuple[float, ...]
    sweeps: int
    spread: float
    """Blur draws the beam's edge inward. This pushes it out again."""


COARSE = _Resolution(48, (0.3, 0.1, 0.03, 0.012, 0.005), 12, 1.0)
FINE = _Resolution(128, (*COARSE.blurs, 0.002, 0.001), 25, 1.02)
FINE_SWING_RAD = 200.0
"""Beyond this phase swing, the coarse map would leave several beamwidths at the edge dark."""
SHARED_STARTS = 4
SADDLES = (
    *((90, 1.15), (0, 0.8), (75, 1.2), (0, 1.0), (45, 1.2), (105, 1.2)),
    *((90, 1.4), (135, 1.2), (22, 1.0), (158, 1.0), (0, 0.88), (0, 1.3)),
)
"""The turn in degrees, and the spread, of each saddle worth trying."""


def smooth_phases(aperture: Aperture, u: Floats, v: Floats, power: Floats) -> list[Floats]:
    """A transport map and saddles at several turns: each descends to a different optimum."""
    saddles = [saddle_phases(aperture, u, v, power, *saddle) for saddle in SADDLES]
    return [transport_phases(aperture, u, v, power), *saddles]


def shared_phases(
    aperture: Aperture, demands: list[Floats], rng: np.random.Generator
) -> list[Floats]:
    """The phase of a sum of beams, one for each zone, given as rows of u, v and power.

    A smooth map gives each zone its own part of the aperture. Small zones do better sharing it.
    """
    sums = np.zeros((SHARED_STARTS, *aperture.shape), np.complex128)
    for u, v, power in demands:
        beams = np.array(smooth_phases(aperture, u, v, power)[:SHARED_STARTS])
        turns = rng.uniform(0, 2 * np.pi, (SHARED_STARTS, 1, 1))
        sums += np.sqrt(power.sum()) * np.exp(1j * (beams + turns))
    return list(np.angle(sums))


def saddle_phases(
    aperture: Aperture, u: Floats, v: Floats, power: Floats, turn_deg: float, spread: float
) -> Floats:
    """A saddle with a beam about as wide as these directions: y² - z² at 0°, y·z at 90°."""
    cosines = np.array([u, v])
    mean = np.average(cosines, axis=1, weights=power)
    half = np.sqrt(3 * np.average((cosines - mean[:, None]) ** 2, axis=1, weights=power))
    y, z = (2 * np.pi * axis / aperture.wavelength_m for axis in aperture.axes_m())
    across, down = (
        axis * np.sqrt(size / (axis[-1] or 1)) for axis, size in zip((y, z), half, strict=True)
    )
    turn = np.radians(turn_deg)
    saddle = np.cos(turn) * np.subtract.outer(across**2, down**2) / 2
    saddle += np.sin(turn) * np.outer(across, down)
    return np.asarray(-np.add.outer(y * mean[0], z * mean[1]) - spread * saddle, np.float64)


def transport_phases(aperture: Aperture, u: Floats, v: Floats, power: Floats) -> Floats:
    """Phases in radians, for even illumination, that share power among these direction cosines.

    In ray optics each element radiates along the phase gradient, so the phase is the potential of
    an optimal transport from aperture to target. That has no vortices, which would leave nulls
    that descent seldom removes.
    """
    cosines, axes = np.array([u, v]), aperture.axes_m()
    centre, half = (np.ptp(cosines, axis=1) / 2 + cosines.min(axis=1)), np.ptp(cosines, axis=1) / 2
    half = np.maximum(half, 1e-6)
    scaled = (cosines - centre[:, None]) / half[:, None]
    y, z = (2 * np.pi * axis / aperture.wavelength_m for axis in axes)
    swing = np.array([y[-1], z[-1]]) * half
    if (scale := swing.max()) == 0:
        return np.zeros(aperture.shape)
    resolution = FINE if scale > FINE_SWING_RAD else COARSE
    demand = _deposit(scaled, power, resolution.cells)
    places = [axis / (axis[-1] or 1) for axis in axes]
    potential = _potential(demand, swing / scale, places, resolution)
    potential *= scale * resolution.spread
    return np.asarray(-np.add.outer(y * centre[0], z * centre[1]) - potential, np.float64)


def _deposit(scaled: Floats, power: Floats, cells: int) -> Floats:
    """Share each point's power among the four nearest nodes of a grid over [-1, 1]²."""
    place = np.clip((scaled + 1) / 2 * (cells - 1), 0, cells - 1 - 1e-9)
    (i, j), (a, b) = place.astype(int), place % 1
    demand = np.zeros(cells * cells)
    for shift, share in ((0, (1 - a) * (1 - b)), (1, (1 - a) * b)):
        demand += np.bincount(i * cells + j + shift, power * share, cells**2)
    for shift, share in ((cells, a * (1 - b)), (cells + 1, a * b)):
        demand += np.bincount(i * cells + j + shift, power * share, cells**2)
    return np.asarray(demand.reshape(cells, cells) / demand.sum(), np.float64)


def _potential(
    demand: Floats, swing: Floats, places: list[Floats], resolution: _Resolution
) -> Floats:
    """Sinkhorn's iteration on separable kernels, less blurred stage by stage.

    `places` are those of the columns and of the rows, from -1 to 1.
    """
    nodes = np.linspace(-1, 1, resolution.cells)

    def kernels(blur: float, axes: list[Floats]) -> list[Floats]:
        return [
            np.exp(-size * np.subtract.outer(axis, nodes) ** 2 / (2 * blur))
            for size, axis in zip(swing, axes, strict=True)
        ]

    logs, tiny = np.zeros(demand.shape), 1e-290
    for blur in resolution.blurs:
        across, down = kernels(blur, [nodes, nodes])
        pull = demand * np.exp((logs - logs[demand > 0].max()).clip(max=0) / blur)
        for _ in range(resolution.sweeps):
            push = 1 / (across @ pull @ down.T + tiny)
            reach = across.T @ (push / push.max()) @ down + tiny
            pull = demand / reach
            pull /= pull.max()
        logs = -blur * np.log(reach)
    across, down = kernels(blur, places)
    bowl = np.add.outer(*(size * axis**2 for size, axis in zip(swing, places, strict=True)))
    return np.asarray(bowl / 2 + blur * np.log(across @ pull @ down.T + tiny), np.float64)
