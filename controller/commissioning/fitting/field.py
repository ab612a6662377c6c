"""What the meter should read at one probe position, as a function of the unknowns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.calibration.model import DARK_AMPLITUDE
from optimizer.model.arrays import Complexes, Floats

NEPERS_PER_DB = float(np.log(10) / 20)


@dataclass(frozen=True)
class Unknowns:
    """Where each unknown stands in the vector that the fit varies."""

    panels: int

    @property
    def amplitude(self) -> slice:
        return slice(0, self.panels)

    @property
    def phase(self) -> slice:
        """Radians, at each panel's centre."""
        return slice(self.panels, 2 * self.panels)

    @property
    def tilt(self) -> slice:
        """Degrees, two for each panel."""
        return slice(2 * self.panels, 4 * self.panels)

    @property
    def shift(self) -> slice:
        """The error in direction cosines that all panels share: the source's plus the probe's."""
        return slice(4 * self.panels, 4 * self.panels + 2)

    @property
    def background(self) -> slice:
        """Real and imaginary part."""
        return slice(4 * self.panels + 2, 4 * self.panels + 4)

    @property
    def gain(self) -> slice:
        """Nepers: the link budget's error, then the steps of its drift."""
        return slice(4 * self.panels + 4, None)


@dataclass(frozen=True)
class FieldModel:
    """Amplitudes are square roots of linear gain. Smaller panels are padded with zeros.

    terms[panel, reading, element] is each element's field on a flawless surface.
    steps[panel, element, axis] is its place, in elements from the panel's centre.
    drift[reading, step] is how much of each gain step a reading has seen.
    """

    terms: NDArray[np.complex64]
    steps: Floats
    drift: Floats
    slope_per_tilt: Floats
    slope_per_cosine: Floats

    @property
    def unknowns(self) -> Unknowns:
        return Unknowns(len(self.terms))

    def panel_fields(self, x: Floats) -> Complexes:
        """[panel, reading, 3]: the field before amplitude and phase, then its two moments."""
        at = self.unknowns
        slopes = (
            x[at.tilt].reshape(-1, 2) * self.slope_per_tilt + x[at.shift] * self.slope_per_cosine
        )
        ramps = np.exp(1j * self.steps @ slopes[:, :, None])
        moments = np.concatenate([ramps, ramps * self.steps], axis=2).astype(np.complex64)
        return np.asarray(self.terms @ moments, np.complex128)

    def unfocused(self, x: Floats) -> Floats:
        """The share of the element errors' field in each reading that counts as noise.

        What they add to a panel's focused beam is part of its phase, and so is fitted.
        """
        power = np.sum(np.abs(self.terms[:, 0]) ** 2, axis=1)
        elements = np.maximum(np.count_nonzero(self.terms[:, 0], axis=1), 1)
        focused = np.abs(self.panel_fields(x)[..., 0].T) ** 2 @ (1 / elements)
        return np.asarray(np.sqrt(np.maximum(1 - focused / max(power.sum(), 1e-30), 0)))

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The amplitude of each reading, and its derivative by each unknown."""
        at = self.unknowns
        fields = self.panel_fields(x) * np.exp(1j * x[at.phase])[:, None, None]
        total = x[at.amplitude] @ fields[..., 0] + complex(*x[at.background])
        gain = np.exp(self.drift @ x[at.gain])
        # Only the part of a change that is in phase with the total shows on a power meter.
        along = gain * np.exp(-1j * np.angle(total))
        seen = (fields * along[:, None]).transpose(1, 0, 2)
        turned = -seen.imag * x[at.amplitude][:, None]
        amplitude = gain * np.abs(total)
        jacobian = np.column_stack(
            [
                seen[..., 0].real,
                turned[..., 0],
                (turned[..., 1:] * self.slope_per_tilt).reshape(len(total), -1),
                turned[..., 1:].sum(axis=1) * self.slope_per_cosine,
                along.real,
                -along.imag,
                amplitude[:, None] * self.drift,
            ]
        )
        return amplitude, jacobian

    def error_rows(self, x: Floats) -> Floats:
        """A matrix whose product with an error in the unknowns has the surface's rms error as norm.

        The unit is radians, or relative amplitude. What all panels share is no error, and
        neither is the phase of a dark one.
        """
        at, size, unit = self.unknowns, len(x), np.eye(len(x))
        lit = x[at.amplitude] >= min(DARK_AMPLITUDE, x[at.amplitude].max())
        present = (np.abs(self.terms[:, 0]) > 0) & lit[:, None]
        share = present.sum(axis=1) / present.sum()
        reach = np.sqrt((present[..., None] * self.steps**2).sum(axis=1) / present.sum())
        slopes = (
            unit[at.tilt].reshape(-1, 2, size) * self.slope_per_tilt[:, None]
            + unit[at.shift] * self.slope_per_cosine[:, None]
        )
        centred = [
            np.sqrt(share)[:, None] * (unit[part] - share @ unit[part])
            for part in (at.amplitude, at.phase)
        ]
        return np.vstack([*centred, (reach[..., None] * slopes).reshape(-1, size)])
