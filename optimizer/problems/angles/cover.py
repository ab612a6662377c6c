"""The fixed points on which the solver sees each zone: a lattice inside, and its borders."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Flags, Floats
from optimizer.model.far_field import Directions
from optimizer.problems.angles.lattice import Lattice
from optimizer.problems.angles.outlines import along, outlines_of
from optimizer.problems.angles.pointing import wider_areas, wider_sidelobe_zone, wider_zeniths_deg
from optimizer.problems.angles.regions import edge_directions
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Area

# Points per beamwidth. The dense check supplies whatever falls between them.
MAIN_OVERSAMPLING = 5.0
SIDE_OVERSAMPLING = 3.0
EDGE_OVERSAMPLING = 3.0
SPARSE_OVERSAMPLING = 2.0
LARGE_AREA_WAVELENGTHS2 = 1600
"""Beyond this the sidelobes are many, and cheap to lower, so fewer points do for them."""
MIN_LINES = 24
MAX_LATTICE_POINTS, MAX_SKIRT_POINTS = 1_000_000, 4000
"""These bound time and memory on the largest surfaces."""
MAX_EDGE_STEP_DEG = 2.0
RIM_DEG = 82.0

Covers = Callable[[Floats, Floats], Flags]


@dataclass(frozen=True, eq=False)
class Cover:
    bounds: Directions
    """They span the box of (u, v) that holds the zone."""
    lattices: list[Lattice]
    borders: Directions


def main_cover(scenario: Scenario, pointing_deg: float) -> Cover:
    """With a lattice for each area."""
    aperture, lattices = scenario.aperture, []
    for zone in wider_areas(scenario, pointing_deg):
        edge = Directions.toward(aperture, *along(zone.corners_deg, 1.0).T)
        lattices.append(_lattice(aperture, edge, MAIN_OVERSAMPLING, zone.covers, zone))
    borders = edge_directions(scenario, _edge_step_deg(aperture, EDGE_OVERSAMPLING), pointing_deg)
    bounds = Directions.join(borders, edge_directions(scenario, 0.25, pointing_deg))
    return Cover(bounds, lattices, borders)


def side_cover(scenario: Scenario, pointing_deg: float) -> Cover:
    aperture, shape = scenario.aperture, wider_sidelobe_zone(scenario, pointing_deg)
    shapely.prepare(shape)

    def covers(azimuth_deg: Floats, zenith_deg: Floats) -> Flags:
        return np.asarray(shapely.intersects_xy(shape, azimuth_deg, zenith_deg), np.bool_)

    large = aperture.size_wavelengths.prod() > LARGE_AREA_WAVELENGTHS2
    oversampling = SPARSE_OVERSAMPLING if large else SIDE_OVERSAMPLING
    zeniths_deg = wider_zeniths_deg(scenario, pointing_deg)
    v = np.cos(np.radians(zeniths_deg))
    bounds = Directions(np.array([-1.0, 1.0]), v, np.ones(2))
    # A lattice misses most on the beam's skirt, and at the rim of real space, beyond which
    # the solver is free to pile up power.
    step_deg = _edge_step_deg(aperture, oversampling)
    rim = _rim_deg(step_deg)
    borders = np.hstack([_skirt_deg(shape, zeniths_deg, step_deg), rim[:, covers(*rim)]])
    lattice = _lattice(aperture, bounds, oversampling, covers)
    borders = borders[:, :: borders.shape[1] // MAX_SKIRT_POINTS + 1]
    return Cover(bounds, [lattice], Directions.toward(aperture, *borders))


def _edge_step_deg(aperture: Aperture, oversampling: float) -> float:
    beam_deg = float(np.degrees(1 / aperture.size_wavelengths.max()))
    return min(beam_deg / oversampling, MAX_EDGE_STEP_DEG)


def _lattice(
    aperture: Aperture,
    bounds: Directions,
    oversampling: float,
    covers: Covers,
    zone: Area | None = None,
) -> Lattice:
    counts = np.ptp([bounds.u, bounds.v], axis=1) * aperture.size_wavelengths * oversampling
    counts /= np.sqrt(max(counts.prod() / MAX_LATTICE_POINTS, 1))
    u, v = (
        np.linspace(cosines.min(), cosines.max(), max(int(np.ceil(count)) + 1, MIN_LINES))
        for cosines, count in zip((bounds.u, bounds.v), counts, strict=True)
    )
    sine = u[:, None] / np.sqrt(np.maximum(1 - v**2, 1e-12))
    angles = np.degrees(np.stack(np.broadcast_arrays(np.arcsin(sine.clip(-1, 1)), np.arccos(v))))
    mask_db = zone.mask_db(*angles) if zone else 0.0
    factor = Directions.toward(aperture, angles[0], angles[1], mask_db).factor
    return Lattice(u, v, factor).where((np.abs(sine) < 1) & covers(*angles))


def _skirt_deg(
    shape: shapely.Geometry, zeniths_deg: tuple[float, float], step_deg: float
) -> Floats:
    """A row of azimuths and a row of zeniths, along the outside of the guard band."""
    outlines = [along(outline, step_deg) for outline in outlines_of(shape)]
    azimuth, zenith = np.vstack([np.empty((0, 2)), *outlines]).T
    top_deg, bottom_deg = zeniths_deg
    inner = (np.abs(azimuth) < 90) & (zenith > top_deg) & (zenith < bottom_deg)
    return np.array([azimuth[inner], zenith[inner]])


def _rim_deg(step_deg: float) -> Floats:
    """The same round a cone about the normal."""
    turn, rim = np.radians(np.arange(0, 360, step_deg)), np.radians(RIM_DEG)
    azimuth, zenith = np.arctan(np.tan(rim) * np.cos(turn)), np.arccos(np.sin(rim) * np.sin(turn))
    return np.asarray(np.degrees([azimuth, zenith]))
