"""Receivers on the areas, and what they get: as a design is scored, and as it is sought."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Indices
from optimizer.problems.floor.brief import Brief
from optimizer.problems.floor.sampling import scatter
from optimizer.problems.share.samples import Rows

FEWEST_PLACES = 150


@dataclass(frozen=True, eq=False)
class Levels:
    """Linear gains at receivers, on the terms of the link budget at the scenario's centre."""

    places_m: Floats
    areas: Indices
    """Counted through the floors, then the keep-outs."""
    gains: Floats
    """Over the band. In a keep-out, only what the surface sends there."""
    bare: Floats
    """Without the surface."""
    edges: Floats | None = None
    """[place, receiver]: at the lower edge of the band, at the upper one, and in its middle."""


@dataclass(frozen=True, eq=False)
class Aim:
    """For a first guess: the wave on the elements, and the best way to each receiver on a floor."""

    incident: Complexes
    images_m: Floats
    """In the surface's frame."""
    needs: Floats
    """The power to send toward each for the same level at all."""


class Ground(Protocol):
    def levels(self, weights: Complexes) -> Levels: ...

    def misdrawn(self, weights: Complexes) -> Levels | None:
        """The same where the drawing is wrong by its stated error, if it has one."""

    def posed(self, rng: np.random.Generator) -> tuple[Rows, Aim]: ...


def counts(scenario: Brief, total: int) -> list[int]:
    """Receivers for each area: by its size, but enough in each to tell its share."""
    sizes = np.array([area.polygon.area for _, area in scenario.labelled])
    sizes[len(scenario.floor) :] = np.minimum(sizes[len(scenario.floor) :], sizes[0] / 2)
    fewest = min(FEWEST_PLACES, total // len(sizes) + 20)
    return [max(round(total * size / sizes.sum()), fewest) for size in sizes]


def receivers(scenario: Brief, total: int, rng: np.random.Generator) -> tuple[Floats, Indices]:
    """Rows of (x, y, z) on the plan, and the area of each. Nobody stands inside a pillar."""
    pairs = zip(scenario.labelled, counts(scenario, total), strict=True)
    pillars = [
        shapely.Polygon(pillar.wall.path_m)
        for pillar in (scenario.room.pillars if scenario.room else ())
        if (pillar.height_m or np.inf) > scenario.receiver.height_m
    ]
    solid, parts = shapely.union_all(pillars), []
    for (_, area), count in pairs:
        free = area.polygon.difference(solid) if pillars else area.polygon
        parts.append(scatter(free if free.area else area.polygon, count, rng))
    places_m = np.vstack(parts)
    areas = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return np.c_[places_m, np.full(len(areas), scenario.receiver.height_m)], areas


def beam_shares(aperture: Aperture, images_m: Floats, needs: Floats) -> Floats:
    """The power to send along each way. Receivers in one beam serve each other."""
    cosines = images_m[:, 1:] / np.linalg.norm(images_m, axis=1, keepdims=True)
    beams = np.rint(cosines * aperture.size_wavelengths) @ np.array([1, 1j])
    cells = np.unique(beams, return_inverse=True)[1]
    most = np.zeros(cells.max() + 1)
    np.maximum.at(most, cells, needs)
    return np.asarray((most / np.bincount(cells))[cells])
