"""The paper's form of the problem, in which only samples on a coarse grid count."""

import numpy as np

from optimizer.errors import ProblemError
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Singles, phasors
from optimizer.model.far_field import Directions, steering
from optimizer.problems.angles.band import Tone, tones
from optimizer.problems.angles.band_samples import over_band
from optimizer.problems.angles.evaluate import evaluate_samples
from optimizer.problems.angles.lattice import FarSamples, PointSet, Window
from optimizer.problems.angles.regions import sample_points
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.starts import smooth_phases
from optimizer.results import Score
from optimizer.solver.problem import MatrixSamples, Samples, affordable_iterations

MAX_MATRIX_ENTRIES = 500_000
MAX_SPOT_ENTRIES = 8_000_000
MAX_ENTRIES = 2_000_000_000
SPOT_HEATS = ((48, 10), (6, 25))
"""How many random starts run, and for how many sweeps."""
POLISHING_ITERATIONS = 300


class SampledProblem:
    def __init__(
        self,
        scenario: Scenario,
        step_deg: float,
        pointing_deg: float,
        allowance_db: float,
        *,
        plain: bool,
    ) -> None:
        """`plain` says that the elements are perfect and take any phase."""
        self._scenario, self._aperture = scenario, scenario.aperture
        self.gap_db = scenario.sidelobes.gap_db
        self._incident = scenario.channel.incident.astype(np.complex64)
        places = sample_points(scenario, step_deg).widened(self._aperture, pointing_deg)
        self._main, self._side = places.directions(self._aperture)
        band, elements = tones(scenario), self._incident.size
        points = (len(self._main) + len(self._side)) * len(band)
        if points * elements > MAX_ENTRIES:
            raise ProblemError(
                f"{points:,} samples are too many for {elements:,} elements. Use a larger "
                "sample_step_deg, or remove it: covering the whole area is faster."
            )
        small = points * elements <= MAX_MATRIX_ENTRIES
        parts = [self._at(tone, as_matrix=small) for tone in band]
        self._samples = over_band(band, parts, allowance_db)
        separate = np.radians(step_deg) * self._aperture.size_wavelengths.min() > 1
        # With separate spots, and more elements than samples, the sidelobes cost next to nothing:
        # the best start for the spots alone only needs polishing.
        self._spots = separate and len(self._main) * elements <= MAX_SPOT_ENTRIES
        self._easy = self._spots and plain and len(band) == 1 and elements > points
        self.iterations = (
            POLISHING_ITERATIONS if self._easy else affordable_iterations(points * elements / 4)
        )

    def starts(self, rng: np.random.Generator) -> list[Floats]:
        spots = self._spot_phases(rng) if self._spots else []
        if self._easy:
            return spots[:1]
        maps = smooth_phases(self._aperture, self._main.u, self._main.v, 1 / self._main.factor)
        return spots + [phases - np.angle(self._incident) for phases in maps]

    def samples(self, weights: Complexes | None = None) -> Samples:
        return self._samples

    def check(self, weights: Complexes) -> Score:
        return evaluate_samples(self._scenario, weights, self._main, self._side)

    def _at(self, tone: Tone, *, as_matrix: bool) -> Samples:
        aperture, incident = tone.aperture, tone.incident.astype(np.complex64)
        zones = self._main, self._side
        if as_matrix:
            return MatrixSamples(*(_matrix(aperture, incident, zone) for zone in zones))
        sets = [PointSet(Window(aperture, zone), [], zone) for zone in zones if len(zone)]
        return FarSamples(aperture, incident, *sets)

    def _spot_phases(self, rng: np.random.Generator) -> list[Floats]:
        """Weighted Gerchberg-Saxton from many random phases of the spots at once, best first."""
        matrix = _matrix(self._aperture, self._incident, self._main)
        back = matrix.conj()
        pulls = phasors(rng.uniform(0, 2 * np.pi, (SPOT_HEATS[0][0], len(matrix))).astype("f4"))
        for count, sweeps in SPOT_HEATS:
            pulls = pulls[:count]
            for _ in range(sweeps):
                weights = pulls @ back
                weights *= 1 / (np.abs(weights) + np.float32(1e-20))
                fields = weights @ matrix.T
                sizes = np.abs(fields) + np.float32(1e-20)
                shares = np.abs(pulls) / np.sqrt(sizes)
                pulls = fields * (shares / (sizes * shares.max(axis=1, keepdims=True)))
            order = np.argsort(-np.sum(shares * sizes, axis=1) / shares.sum(axis=1))
            pulls = pulls[order]
        return list(np.angle(weights[order]).astype(np.float64).reshape(-1, *self._aperture.shape))


def _matrix(aperture: Aperture, incident: Singles, points: Directions) -> Singles:
    across = steering(aperture, 0, points.u) * np.sqrt(points.factor, dtype="f4")[:, None]
    matrix = across[:, :, None] * steering(aperture, 1, points.v)[:, None]
    return np.asarray((matrix * incident).reshape(len(points), incident.size))
