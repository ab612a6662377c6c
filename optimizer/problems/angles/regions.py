"""The directions on which a scenario is scored, and where a pattern is worst among them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from optimizer.errors import ProblemError
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Flags, Floats, Reals
from optimizer.model.far_field import Directions, Radiation
from optimizer.problems.angles.outlines import (
    ROUNDING_DEG,
    along,
    clear_of,
    covered,
    outlines_of,
    steps,
)
from optimizer.problems.angles.pointing import (
    disc,
    turned,
    wider_areas,
    wider_sidelobe_zone,
    wider_zeniths_deg,
)
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Area

STEPS_DEG = (1 / 4, 1 / 8, 1 / 16)
RINGS_PER_BEAMWIDTH = 8
MAX_TURNED_SAMPLES = 1_000_000


def check_step_deg(aperture: Aperture) -> float:
    """A quarter of a degree, halved as the beam narrows to keep several points across it."""
    side_wavelengths = aperture.size_wavelengths.max()
    if max(aperture.shape) <= 64 and side_wavelengths <= 64:
        return STEPS_DEG[0]
    return STEPS_DEG[1 if side_wavelengths <= 128 else 2]


class Patch:
    """The chosen points of a grid indexed [zenith, azimuth]."""

    def __init__(
        self, aperture: Aperture, axes_deg: tuple[Floats, Floats], chosen: Flags, zone: Area | None
    ) -> None:
        self._aperture, self._zone = aperture, zone
        self._azimuths_deg, self._zeniths_deg = axes_deg
        factor = self._directions(self._azimuths_deg, self._zeniths_deg[:, None]).factor
        self._factor = np.where(chosen, np.maximum(factor, 1e-20), np.nan).astype(np.float32)

    def _directions(self, azimuth_deg: Floats, zenith_deg: Floats) -> Directions:
        mask_db = self._zone.mask_db(azimuth_deg, zenith_deg) if self._zone else 0.0
        return Directions.toward(self._aperture, azimuth_deg, zenith_deg, mask_db)

    def extremes(self, radiation: Radiation, sign: int, count: int) -> Directions:
        """The highest peaks (sign +1) or the deepest dips (sign -1)."""
        power = radiation.array_power(self._azimuths_deg, self._zeniths_deg)
        height: Reals = np.pad(sign * power * self._factor, 1, constant_values=np.nan)
        flat, width = height.ravel(), height.shape[1]
        # Comparisons with the NaN outside are false, so peaks on the border count too.
        middle = flat[1:-1]
        peaks = (
            np.flatnonzero(~((middle < flat[:-2]) | (middle <= flat[2:]) | np.isnan(middle))) + 1
        )
        for offset in (width, -width, width - 1, width + 1, 1 - width, -1 - width):
            peaks = peaks[~(flat[peaks] < flat[peaks + offset])]
        rows, columns = np.divmod(peaks[np.argsort(-flat[peaks])[:count]], width)
        return self._directions(self._azimuths_deg[columns - 1], self._zeniths_deg[rows - 1])


@dataclass(frozen=True, eq=False)
class Region:
    """The target (sign -1: low is bad) or the sidelobe zone (sign +1: high is bad)."""

    sign: int
    patches: list[Patch]
    points: Directions

    def worst(self, radiation: Radiation, count: int = 32) -> tuple[Directions, Floats]:
        """The worst places, the very worst first, and the gain over mask at each."""
        found = (patch.extremes(radiation, self.sign, count) for patch in self.patches)
        places = Directions.join(self.points, *found)
        power = radiation.power_at(places)
        order = np.argsort(-self.sign * power)[:count]
        return places[order], power[order]


def edge_directions(scenario: Scenario, step_deg: float, pointing_deg: float = 0.0) -> Directions:
    """Points round the edge of every area to cover."""
    parts = []
    for zone in wider_areas(scenario, pointing_deg):
        edge = along(zone.corners_deg, step_deg).T
        parts.append(Directions.toward(scenario.aperture, edge[0], edge[1], zone.mask_db(*edge)))
    return Directions.join(*parts)


def _side_grid(
    scenario: Scenario, step_deg: float, reach_deg: float
) -> tuple[Floats, Floats, Flags]:
    azimuths, zeniths = steps(-90, 90, step_deg), steps(*scenario.sidelobes.zenith_deg, step_deg)
    return azimuths, zeniths, clear_of(scenario.areas, reach_deg, azimuths, zeniths)


@lru_cache(maxsize=2)
def main_region(scenario: Scenario, pointing_deg: float) -> Region:
    """The whole of every area: a dense grid inside, and its edge."""
    aperture, patches = scenario.aperture, []
    step_deg = check_step_deg(aperture)
    for zone in wider_areas(scenario, pointing_deg):
        low = np.ceil(zone.corners_deg.min(axis=0) / step_deg) * step_deg
        high = zone.corners_deg.max(axis=0)
        axes = steps(low[0], high[0], step_deg), steps(low[1], high[1], step_deg)
        if (inside := covered(zone, *axes)).any():
            patches.append(Patch(aperture, axes, inside, zone))
    # With the coarser steps too, a finer check never scores higher than a coarser one.
    edges = (
        edge_directions(scenario, step, pointing_deg) for step in STEPS_DEG if step >= step_deg
    )
    return Region(-1, patches, Directions.join(*edges))


@lru_cache(maxsize=2)
def side_region(scenario: Scenario, pointing_deg: float) -> Region:
    """Every direction of a dense grid that is at least the guard from all areas."""
    if pointing_deg:
        return _wider_side_region(scenario, pointing_deg)
    aperture, reach_deg = scenario.aperture, scenario.sidelobes.guard_deg - ROUNDING_DEG
    azimuths, zeniths, clear = _side_grid(scenario, check_step_deg(aperture), reach_deg)
    patches = [Patch(aperture, (azimuths, zeniths), clear, None)] if clear.any() else []
    return Region(1, patches, Directions.join())


def _wider_side_region(scenario: Scenario, pointing_deg: float) -> Region:
    """With its border, which lies between the lines of the grid and on the beam's steep skirt."""
    aperture, shape = scenario.aperture, wider_sidelobe_zone(scenario, pointing_deg)
    step_deg = check_step_deg(aperture)
    top_deg, bottom_deg = wider_zeniths_deg(scenario, pointing_deg)
    top_deg = np.ceil(top_deg / step_deg) * step_deg
    azimuths, zeniths = steps(-90, 90, step_deg), steps(top_deg, bottom_deg, step_deg)
    shapely.prepare(shape)
    clear = np.asarray(shapely.intersects_xy(shape, azimuths, zeniths[:, None]), np.bool_)
    patches = [Patch(aperture, (azimuths, zeniths), clear, None)] if clear.any() else []
    borders = (along(ring, step_deg).T for ring in outlines_of(shape))
    return Region(1, patches, Directions.join(*(Directions.toward(aperture, *b) for b in borders)))


@dataclass(frozen=True, eq=False)
class SamplePoints:
    """The sampled problem's directions, as rows of (azimuth, zenith), and the mask at the main."""

    main_deg: Floats
    mask_db: Floats
    side_deg: Floats

    def widened(self, aperture: Aperture, pointing_deg: float) -> SamplePoints:
        """With a disc of directions in place of each sample."""
        if not pointing_deg:
            return self
        beamwidths = np.radians(pointing_deg) * aperture.size_wavelengths.max()
        offsets_deg = pointing_deg * disc(int(np.ceil(RINGS_PER_BEAMWIDTH * beamwidths)))
        if len(offsets_deg) * (len(self.main_deg) + len(self.side_deg)) > MAX_TURNED_SAMPLES:
            raise ProblemError(
                "pointing_deg makes too many directions of these samples. "
                "Remove sample_step_deg: covering the whole area is faster."
            )
        main, side = (
            turned(places, offsets_deg).reshape(-1, 2) for places in (self.main_deg, self.side_deg)
        )
        return SamplePoints(main, np.repeat(self.mask_db, len(offsets_deg)), side)

    def directions(self, aperture: Aperture) -> tuple[Directions, Directions]:
        main, side = self.main_deg.T, self.side_deg.T
        return (
            Directions.toward(aperture, main[0], main[1], self.mask_db),
            Directions.toward(aperture, side[0], side[1]),
        )


def sample_points(scenario: Scenario, step_deg: float) -> SamplePoints:
    """Each area's samples start at its lowest angles; sidelobes' lie strictly beyond the guard."""
    main, masks = [], []
    for zone in scenario.areas:
        low, high = zone.corners_deg.min(axis=0), zone.corners_deg.max(axis=0)
        axes = steps(low[0], high[0], step_deg), steps(low[1], high[1], step_deg)
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        if zone.polygon_deg is not None:
            points = points[zone.covers(*points.T)]
        if not len(points):
            raise ProblemError("No sample falls inside a polygon. Use a smaller sample_step_deg.")
        main.append(points)
        masks.append(zone.mask_db(*points.T))
    reach_deg = scenario.sidelobes.guard_deg + ROUNDING_DEG
    azimuths, zeniths, clear = _side_grid(scenario, step_deg, reach_deg)
    rows, columns = np.nonzero(clear)
    side = np.column_stack([azimuths[columns], zeniths[rows]])
    return SamplePoints(np.vstack(main), np.concatenate(masks), side)
