"""How a panel came off the assembly table. It depends on the panel's id, and not on its place."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.flaws import Flaws
from simulators.radio.geometry import Floats, Mount


@dataclass(frozen=True)
class Workmanship:
    """By motor. `zeros_deg` is a rotation, and `gains` are amplitudes."""

    zeros_deg: Floats
    gains: Floats
    reversed: NDArray[np.bool_]
    slipping: NDArray[np.bool_]
    dead: NDArray[np.bool_]

    @classmethod
    def of(cls, mount: Mount, flaws: Flaws) -> Workmanship:
        def random(purpose: str) -> np.random.Generator:
            return flaws.random(f"{purpose} of panel {mount.id.lower()}")

        def some(purpose: str, percent: float) -> NDArray[np.bool_]:
            return random(purpose).permutation(mount.motors) < round(mount.motors * percent / 100)

        dead = some("dead", flaws.dead_percent)
        gains_db = random("gains").normal(0, flaws.element_gain_error_db, mount.motors)
        return cls(
            random("zeros").normal(0, flaws.zero_error_deg, mount.motors),
            10 ** (gains_db / 20) * ~dead,
            some("reversed", flaws.reversed_percent),
            some("slipping", flaws.slipping_percent),
            dead,
        )

    def turned(self, steps: Floats, steps_per_turn: float) -> Floats:
        """Where flawless shafts would stand, to hold the elements as these do."""
        return np.where(self.reversed, -steps, steps) + self.zeros_deg / 360 * steps_per_turn
