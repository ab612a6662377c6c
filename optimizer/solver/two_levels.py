"""Starts for elements with two levels, whose pattern is its own mirror image.

Two levels give a real signal, so the field on one side of the specular direction is the conjugate
of that on the other. Where a beam overlaps its image the two interfere, and leave nulls that
descent seldom removes. A field without nulls needs a phase that is odd about that direction.
"""

from collections.abc import Sequence

import numpy as np

from optimizer.model.arrays import Complexes, Floats
from optimizer.model.levels import Levels

DEPTHS = (0.08, 0.38)
"""Of the monkey saddles: from rays near the middle to rays over all the aperture."""
REACH_MARGIN = 1.15
SMOOTH_SWING, SADDLE_RMS = 0.9, 0.5
"""How far a start goes toward the levels. On a level, an element would feel no gradient."""
BALANCED = 0.02


def leaves_specular_lobe(levels: Levels | None) -> bool:
    """Two levels that do not average to zero do, and nulls hide on the lobe's steep flanks."""
    return levels is not None and len(levels) == 2 and bool(abs(levels.values.mean()) > BALANCED)


def two_level_starts(
    levels: Levels, starts: Sequence[Floats], rng: np.random.Generator
) -> list[Floats]:
    """Angles on the track between the levels: each start's real part, and a mirrored beam."""
    first, second = levels.values
    # Levels of unequal strength add a specular lobe, of which this much can be cancelled.
    bias = -((first + second) / (first - second)).real
    signals = []
    for start in starts:
        signals.append(SMOOTH_SWING * np.cos(start - np.angle(first - second)))
        signals.append(_mirrored_beam(start, rng))
    parts = (np.arccos(np.clip(signal + bias, -1, 1)) / np.pi for signal in signals)
    return [np.radians(levels.phases_deg[0] + levels.steps_deg[0] * part) for part in parts]


def _mirrored_beam(start: Floats, rng: np.random.Generator) -> Floats:
    """A real signal whose pattern is level over the beam of `start` and over its image.

    The pattern's phase is the monkey saddle r² cos 3θ: it is odd, and its rays cover the aperture
    twice without a fold.
    """
    (across, width), (down, height) = (_spectrum(start, axis) for axis in (0, 1))
    u, v = (np.linspace(-1, 1, waves.shape[1]) for waves in (across, down))
    places = np.add.outer(u, 1j * v)
    depth = rng.uniform(*DEPTHS) * np.sqrt(width * height)
    saddle = np.abs(places) ** 2 * np.cos(3 * np.angle(places) + rng.uniform(0, 2 * np.pi))
    signal = (across @ np.exp(1j * depth * saddle) @ down.T).real
    return np.asarray(SADDLE_RMS * signal / np.sqrt(np.mean(signal**2)), np.float64)


def _spectrum(start: Floats, axis: int) -> tuple[Complexes, float]:
    """Waves along an axis (a column each) that span the beam and its image, and their phase swing.

    The slopes of the start tell where its beam goes, whatever the geometry.
    """
    count, slopes = start.shape[axis], np.exp(1j * np.diff(start, axis=axis))
    # The image lies about the specular direction, and also about half a grating period from it.
    centre = 0.0 if slopes.real.sum() >= 0 else np.pi
    reach = np.abs(np.angle(slopes * np.exp(-1j * centre))).max(initial=0)
    reach = min(REACH_MARGIN * reach + np.pi / count, np.pi)
    offsets = np.linspace(-reach, reach, 2 * int(count * reach / 2) + 1)
    waves = np.exp(1j * np.outer(np.arange(count) - (count - 1) / 2, offsets))
    return waves * np.cos(centre * np.arange(count))[:, None], reach * count / 2
