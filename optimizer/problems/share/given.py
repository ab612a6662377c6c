"""Receivers whose channels another tool has computed. A design is sought and scored on them."""

import numpy as np
import shapely

from optimizer.errors import ProblemError
from optimizer.model.arrays import Complexes, Singles
from optimizer.model.near_field import flat_grid, legs
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.ground import Aim, Ground, Levels
from optimizer.problems.share.samples import Rows

_ON_EDGE_M = 1e-6
_POWER_STEPS = 8
_GUESSING_RECEIVERS = 400


class GivenGround(Ground):
    """Receivers that lie in no area are left out."""

    def __init__(self, scenario: FloorScenario) -> None:
        assert scenario.channels
        self._scenario, (places_m, paths) = scenario, scenario.channels.read()
        chosen = []
        for label, area in scenario.labelled:
            inside = shapely.dwithin(area.polygon, shapely.points(places_m[:, :2]), _ON_EDGE_M)
            if not inside.any():
                raise ProblemError(
                    f"No receiver of {scenario.channels.file} lies in {label}. "
                    "Give positions_m in metres on the same plan, or correct the area."
                )
            chosen.append(np.flatnonzero(inside))
        order = np.concatenate(chosen)
        areas = np.repeat(np.arange(len(chosen)), [len(each) for each in chosen])
        scale = np.float32(10 ** ((scenario.source.power_dbm - scenario.budget_dbm) / 20))

        def by_frequency(array: Complexes) -> Singles:
            picked = np.empty((array.shape[1], len(order), array[0, 0].size), np.complex64)
            for step, rows in enumerate(picked):
                rows[...] = array[order, step].reshape(rows.shape) * scale
            return picked

        self._places_m, self._static = places_m[order], by_frequency(paths.static)[..., 0]
        self._rows = Rows(
            by_frequency(paths.coefficients),
            None if paths.mirrored is None else by_frequency(paths.mirrored),
            self._static * (areas < len(scenario.floor)),
            np.zeros(len(areas)),
            areas,
        )

    def levels(self, weights: Complexes) -> Levels:
        rows = self._rows
        gains = rows.powers(rows.fields(weights.astype(np.complex64).ravel()))
        return Levels(self._places_m, rows.areas, gains, rows.powers(self._static))

    def misdrawn(self, weights: Complexes) -> None:
        return None

    def posed(self, rng: np.random.Generator) -> tuple[Rows, Aim]:
        scenario, rows = self._scenario, self._rows
        on_floor = np.flatnonzero(rows.areas < len(scenario.floor))
        some = rng.permutation(on_floor)[:_GUESSING_RECEIVERS]
        channels = rows.wanted[len(rows.wanted) // 2, some]
        images_m = scenario.pose.to_surface(self._places_m[some])
        # The source's wave is what the channels share, once each receiver's straight leg is out.
        straight = legs(scenario.aperture, images_m, *flat_grid(*scenario.aperture.axes_m()))
        shared = channels * np.exp(-1j * np.angle(straight))
        strengths = np.mean(np.abs(shared) ** 2, axis=1) + 1e-30
        shared /= np.sqrt(strengths)[:, None]
        incident = shared[strengths.argmax()]
        for _ in range(_POWER_STEPS):
            incident = (shared.conj() @ incident) @ shared
            incident /= np.linalg.norm(incident) + 1e-30
        needs = 10 ** (np.array(scenario.levels_db)[rows.areas[some]] / 10) / strengths
        return rows, Aim(incident.reshape(scenario.surface.shape), images_m, needs)
