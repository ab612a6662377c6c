"""Someone walks through now and then, and stands in the way for a few readings."""

import numpy as np

from simulators.drawing import Drawing
from simulators.flaws import Flaws
from simulators.radio.geometry import Complexes

_BODY_WIDTH_M = 0.5


def shade(drawing: Drawing, flaws: Flaws, probe: str, reading: int) -> Complexes | None:
    """What is left of the way by each element to this probe, or None if nobody is in it.

    People follow the count of readings, not the clock, so that a seed repeats on any machine.
    Meters that are read together count alike, and so see the same person.
    """
    if not flaws.people_percent:
        return None
    random = flaws.random(f"people {reading // flaws.people_readings}")
    if random.random() >= flaws.people_percent / 100:
        return None
    loss_db = flaws.people_loss_db * random.uniform(0.5, 1.5)
    left = 10 ** (-loss_db / 20) * np.exp(1j * np.radians(random.uniform(-90, 90)))
    shaded = np.ones(drawing.surface.shape, bool)
    match random.choice(["probe", "surface", "source"]):
        case "probe" if drawing.probes[random.integers(len(drawing.probes))].name != probe:
            return None
        case "surface":
            across_m = drawing.surface.positions_m()[..., 1]
            width_m = min(_BODY_WIDTH_M, np.ptp(across_m) / 2)
            shaded = abs(across_m - random.choice(across_m[:, 0])) <= width_m / 2
    return np.asarray(np.where(shaded, left, 1), np.complex128)
