"""Building materials, and what a slab of one does to a plane wave. Time goes as exp(+jωt)."""

import numpy as np
from scipy.constants import epsilon_0

from simulators.radio.geometry import Complexes, Floats

# ITU-R P.2040: the permittivity and the conductivity in S/m at 1 GHz, each followed by the power
# of the frequency with which it grows.
_AT_ONE_GHZ = {
    "brick": ((3.91, 0), (0.0238, 0.16)),
    "ceiling_board": ((1.48, 0), (0.0011, 1.075)),
    "chipboard": ((2.58, 0), (0.0217, 0.78)),
    "concrete": ((5.24, 0), (0.0462, 0.7822)),
    "floorboard": ((3.66, 0), (0.0044, 1.3515)),
    "glass": ((6.31, 0), (0.0036, 1.3394)),
    "marble": ((7.074, 0), (0.0055, 0.9262)),
    "medium_dry_ground": ((15, -0.1), (0.035, 1.63)),
    "metal": ((1, 0), (1e7, 0)),
    "plasterboard": ((2.73, 0), (0.0085, 0.9395)),
    "plywood": ((2.71, 0), (0.33, 0)),
    "very_dry_ground": ((3, 0), (0.00015, 2.52)),
    "wet_ground": ((30, -0.4), (0.15, 1.3)),
    "wood": ((1.99, 0), (0.0047, 1.0718)),
}
NAMES = tuple(_AT_ONE_GHZ)


def lossy(permittivity: float, conductivity_s_per_m: float, frequency_hz: float) -> complex:
    """The complex relative permittivity."""
    return permittivity + conductivity_s_per_m / (2j * np.pi * frequency_hz * epsilon_0)


def named(name: str, frequency_hz: float) -> complex:
    real, conductivity = (
        value * (frequency_hz / 1e9) ** power for value, power in _AT_ONE_GHZ[name]
    )
    return lossy(real, conductivity, frequency_hz)


def slab(
    permittivity: Complexes | complex, thickness_wavelengths: Floats | float, cosine: Floats
) -> tuple[Complexes, Complexes]:
    """Reflection and transmission, with all echoes inside, as ITU-R P.2040 has them.

    The first index is 0 for a field across the plane of incidence (TE), and 1 for one in it (TM).
    """
    cosine = np.maximum(cosine, 1e-9)
    inside = np.sqrt(permittivity - 1 + cosine**2 + 0j)
    outside = np.stack([cosine + 0j, permittivity * cosine])
    face = (outside - inside) / (outside + inside)
    once = np.exp(-2j * np.pi * thickness_wavelengths * inside)
    echoes = 1 - (face * once) ** 2
    return face * (1 - once**2) / echoes, (1 - face**2) * once / echoes
