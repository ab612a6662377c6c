"""Far-field samples that cost little: on a (u, v) lattice a pattern is two matrix products."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Flags, Floats, Indices, Reals, Singles
from optimizer.model.far_field import Directions, steering

RANK_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Lattice:
    """Element pattern over mask on a grid indexed [u, v], and zero where nothing counts."""

    u: Floats
    v: Floats
    factor: Floats

    def where(self, chosen: Flags) -> Lattice:
        """Only the chosen points, without the lines that hold none."""
        factor = np.where(chosen, self.factor, 0.0)
        columns, rows = factor.any(axis=1), factor.any(axis=0)
        return Lattice(self.u[columns], self.v[rows], factor[np.ix_(columns, rows)])

    def directions(self) -> Directions:
        columns, rows = np.nonzero(self.factor)
        return Directions(self.u[columns], self.v[rows], self.factor[columns, rows])


class Window:
    """The few aperture modes that radiate into a box of (u, v).

    A box some beamwidths wide has about that many modes, however many elements there are, and for
    a centred aperture their patterns are real. Both make the products much smaller. The modes'
    amplitudes are kept as two real planes, indexed [real or imaginary, u mode, v mode].
    """

    def __init__(self, aperture: Aperture, bounds: Directions) -> None:
        self._aperture = aperture
        self._modes = self._find_modes(0, bounds.u), self._find_modes(1, bounds.v)
        self._back = self._modes[0].conj().T, self._modes[1].conj()

    def _find_modes(self, axis: int, cosines: Floats) -> Singles:
        positions = self._aperture.axes_m()[axis] / self._aperture.wavelength_m
        middle, width = (cosines.min() + cosines.max()) / 2, np.ptp(cosines)
        # Slepian's sequences: the eigenvectors of the band's sinc kernel, even or odd in turn.
        strengths, modes = np.linalg.eigh(np.sinc(width * np.subtract.outer(positions, positions)))
        modes = modes[:, strengths > RANK_TOLERANCE * strengths[-1]].T
        # This gives the odd part of each mode the factor j that makes its pattern real.
        mixed = ((1 + 1j) * modes + (1 - 1j) * modes[:, ::-1]) / 2
        return np.asarray(mixed * np.exp(2j * np.pi * middle * positions), np.complex64)

    def patterns(self, axis: int, cosines: Floats) -> Reals:
        """Each mode (columns) toward each cosine (rows)."""
        return np.asarray(
            (steering(self._aperture, axis, cosines) @ self._modes[axis].conj().T).real.copy()
        )

    def project(self, excitation: Singles) -> Reals:
        amplitudes = self._modes[0] @ excitation @ self._modes[1].T
        return np.array([amplitudes.real, amplitudes.imag])

    def project_back(self, planes: Reals) -> Singles:
        amplitudes = np.empty(planes.shape[1:], np.complex64)
        amplitudes.real, amplitudes.imag = planes
        return np.asarray(self._back[0] @ (amplitudes @ self._back[1]))


class _OnLattice:
    def __init__(self, window: Window, lattice: Lattice) -> None:
        self._across, self._down = window.patterns(0, lattice.u), window.patterns(1, lattice.v)
        self._used = np.flatnonzero(lattice.factor)
        self._grid = np.zeros((2, *lattice.factor.shape), np.float32)

    def fields(self, planes: Reals) -> Reals:
        return np.asarray(
            (self._across @ planes @ self._down.T).reshape(2, -1).take(self._used, axis=1)
        )

    def adjoint(self, pulls: Singles) -> Reals:
        real, imaginary = self._grid.reshape(2, -1)
        real[self._used], imaginary[self._used] = pulls.real, pulls.imag
        return np.asarray(self._across.T @ (self._grid @ self._down))


class _Scattered:
    def __init__(self, window: Window, directions: Directions) -> None:
        self._across = window.patterns(0, directions.u).T.copy()
        self._down = window.patterns(1, directions.v).T.copy()

    def fields(self, planes: Reals) -> Reals:
        result: Reals = np.einsum("kbp,bp->kp", planes.mT @ self._across, self._down)
        return result

    def adjoint(self, pulls: Singles) -> Reals:
        planes: Reals = np.array([pulls.real, pulls.imag])
        return np.asarray(self._across @ (planes[:, None] * self._down).mT)


class PointSet:
    """Lattices and scattered directions, all within one window."""

    def __init__(self, window: Window, lattices: list[Lattice], scattered: Directions) -> None:
        self._window = window
        groups = [*(lattice.directions() for lattice in lattices), scattered]
        parts: list[_OnLattice | _Scattered] = [_OnLattice(window, item) for item in lattices]
        parts.append(_Scattered(window, scattered))
        ends = np.cumsum([len(group) for group in groups]).tolist()
        self._parts = [
            (part, slice(end - len(group), end))
            for part, group, end in zip(parts, groups, ends, strict=True)
            if len(group)
        ]
        self.directions = Directions.join(*groups)

    def fill(self, fields: Singles, excitation: Singles) -> None:
        planes = self._window.project(excitation)
        for part, span in self._parts:
            fields.real[span], fields.imag[span] = part.fields(planes)

    def adjoint(self, pulls: Singles) -> Singles:
        first, *others = (part.adjoint(pulls[span]) for part, span in self._parts)
        return self._window.project_back(sum(others, first))


class FarSamples:
    """The main and sidelobe point sets of a lit aperture, as one linear map."""

    def __init__(
        self, aperture: Aperture, incident: Singles, main: PointSet, side: PointSet | None = None
    ) -> None:
        self._aperture, self._incident, self._incident_back = aperture, incident, incident.conj()
        self._main, self._side = main, side if side and len(side.directions) else None
        self.main_count = len(main.directions)
        self._points = Directions.join(*(part.directions for part in (main, side) if part))
        self._scale = np.sqrt(self._points.factor).astype(np.complex64)

    def fields(self, weights: Singles) -> Singles:
        excitation = weights.reshape(self._incident.shape) * self._incident
        fields = np.empty_like(self._scale)
        self._main.fill(fields[: self.main_count], excitation)
        if self._side:
            self._side.fill(fields[self.main_count :], excitation)
        fields *= self._scale
        return fields

    def adjoint(self, pulls: Singles) -> Singles:
        scaled = pulls * self._scale
        total = self._main.adjoint(scaled[: self.main_count])
        if self._side and scaled[self.main_count :].any():  # none while the gap is slack
            total += self._side.adjoint(scaled[self.main_count :])
        return (total * self._incident_back).ravel()

    def block(self, elements: Indices, points: Indices) -> Singles:
        columns, rows = np.divmod(elements, self._aperture.rows)
        across = steering(self._aperture, 0, self._points.u[points], columns)
        down = steering(self._aperture, 1, self._points.v[points], rows)
        return (across * down * self._incident[columns, rows]).T * self._scale[points]

    def main_only(self) -> FarSamples:
        return FarSamples(self._aperture, self._incident, self._main)
