"""The elements in the fit's order: panel after panel, by the places that the site file gives."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.calibration.channel import centred_steps, slope_per_cosine
from controller.site import Site
from optimizer.model.arrays import Floats, Singles, phasors
from optimizer.model.geometry import Point


class Tiling:
    """Slopes are radians for a unit change of direction cosine, at the carrier."""

    def __init__(self, site: Site) -> None:
        self.aperture = aperture = site.aperture
        self.shapes = [(panel.columns, panel.rows) for panel in site.panels]
        self.places = {(panel.column, panel.row): n for n, panel in enumerate(site.panels)}
        flat = np.arange(aperture.columns * aperture.rows).reshape(aperture.shape)
        self._order = np.concatenate([flat[panel.placement.area].ravel() for panel in site.panels])
        self._back = np.argsort(self._order)
        self.sizes = np.prod(self.shapes, axis=1)
        ends = np.cumsum(self.sizes)
        self.slices = [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]
        self.owners = np.repeat(np.arange(len(ends)), self.sizes)
        self.wavenumber = 2 * np.pi / aperture.wavelength_m
        self.slopes = self.gather(np.array(np.meshgrid(*aperture.axes_m(), indexing="ij")))
        self.slopes *= self.wavenumber
        """[axis, element], from the surface's centre."""
        steps = np.vstack([centred_steps(*shape).reshape(-1, 2) for shape in self.shapes])
        self.levers = (steps * slope_per_cosine(aperture)).T.astype(np.float32)
        """The same from the centre of each element's panel."""
        self.centres = self.sums(self.slopes) / self.sizes

    def gather[Value: np.generic](self, grid: NDArray[Value]) -> NDArray[Value]:
        """From [..., column, row] to [..., element]."""
        return np.take(grid.reshape(*grid.shape[:-2], len(self._order)), self._order, axis=-1)

    def spread[Value: np.generic](self, values: NDArray[Value]) -> NDArray[Value]:
        """The way back."""
        return np.asarray(
            np.take(values, self._back, axis=-1).reshape(*values.shape[:-1], *self.aperture.shape)
        )

    def sums[Value: np.inexact](self, values: NDArray[Value]) -> NDArray[Value]:
        """From [..., element] to [..., panel]."""
        return np.add.reduceat(values, [each.start for each in self.slices], axis=-1)

    def straight(self, point: Point, frequencies_hz: Sequence[float] | Floats) -> Singles:
        """[frequency, element]: the leg to a point in free space."""
        amplitude, extra_m = (self.gather(each) for each in self.aperture.way(point))
        wavenumbers = np.divide(frequencies_hz, self.aperture.frequency_hz) * self.wavenumber
        phases = np.outer(-wavenumbers, extra_m).astype(np.float32)
        return np.asarray(phasors(phases) * amplitude.astype(np.float32))

    def beams(self, terms: Singles, cosines: tuple[Floats, Floats]) -> Singles:
        """[..., u, v]: the sum of terms[..., element], were one end shifted by so much."""
        across, up = (
            phasors(np.outer(shifts, axis_m * self.wavenumber).astype(np.float32))
            for shifts, axis_m in zip(cosines, self.aperture.axes_m(), strict=True)
        )
        return np.asarray(across @ self.spread(terms) @ up.T)
