"""A measured leg, stored as its ratio to the straight way in free space."""

import base64
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from drivers.config import Section
from optimizer.model.arrays import Floats, Singles
from optimizer.model.channel import nearest_steps

# One signed byte for each part errs by about -45 dB, far less than any fit.
_FULL = 127


class Waves(Section):
    """`data` is [hand, frequency, column, row, real or imaginary] in base64, over `scale`."""

    frequencies_hz: tuple[float, ...] = Field(min_length=1)
    shape: tuple[int, int, int, int]
    scale: float
    data: str = Field(repr=False)

    @classmethod
    def of(cls, ratios: Singles, frequencies_hz: Floats) -> Self:
        parts = np.ascontiguousarray(ratios, np.complex64).view(np.float32)
        scale = float(np.abs(parts).max() / _FULL) or 1.0
        data = base64.b64encode(np.rint(parts / scale).astype(np.int8).tobytes()).decode("ascii")
        return cls.model_validate(
            {
                "frequencies_hz": frequencies_hz.tolist(),
                "shape": ratios.shape,
                "scale": scale,
                "data": data,
            }
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        size, steps = 2 * np.prod(self.shape), len(self.frequencies_hz)
        if len(base64.b64decode(self.data)) != size or steps != self.shape[1]:
            raise ValueError("the stored waves are damaged. Restore the file, or commission again.")
        return self

    @property
    def ratios(self) -> Singles:
        parts = np.frombuffer(base64.b64decode(self.data), np.int8) * np.float32(self.scale)
        return np.reshape(parts.view(np.complex64), self.shape)

    def at(self, frequencies_hz: Sequence[float] | Floats) -> Singles:
        """[hand, frequency, column, row], each from the nearest frequency that was measured."""
        return self.ratios[:, nearest_steps(self.frequencies_hz, frequencies_hz)]
