"""Polarization and pattern. Rays are unit vectors on the plan, with the axis as last index."""

import numpy as np

from simulators.radio.geometry import Complexes, Floats, Polarization, dot

AIMED_ABOVE_DB = 3.0
BACK_LOBE_DB = -20.0


def polarized(rays: Floats, polarization: Polarization, right_handed: bool) -> Complexes:
    """The unit field that an antenna sends along each ray, from θ̂ and φ̂ about the plan's z."""
    x, y, z = np.moveaxis(rays, -1, 0)
    azimuth = np.arctan2(y, x)
    theta = np.stack([z * np.cos(azimuth), z * np.sin(azimuth), -np.hypot(x, y)], axis=-1)
    phi = np.stack([-np.sin(azimuth), np.cos(azimuth), 0 * z], axis=-1)
    of_theta, of_phi = {
        "vertical": (1, 0j),
        "horizontal": (0, 1 + 0j),
        "slant": (1, 1 + 0j),
        "circular": (1, -1j if right_handed else 1j),
    }[polarization]
    return np.asarray((of_theta * theta + of_phi * phi) / np.hypot(of_theta, abs(of_phi)))


def pattern(rays: Floats, aim: Floats, peak_db: float) -> Floats:
    """The amplitude along each ray, against that along `aim`, which may differ for each."""
    if peak_db <= AIMED_ABOVE_DB:
        return np.ones(rays.shape[:-1])
    cosine = rays @ aim if aim.ndim == 1 else dot(rays, aim)
    power = np.clip(cosine, 0, 1) ** (10 ** (peak_db / 10) / 2 - 1)
    return np.asarray(np.sqrt(np.maximum(power, 10 ** (BACK_LOBE_DB / 10))))
