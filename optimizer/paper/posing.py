"""A scenario as the paper poses it: directions to raise, directions to hold down, and a start.

The source's phase at each element is taken out here and put back into the finished phases, so a
source at a distance leaves the problem separable.
"""

import numpy as np

from optimizer.model.arrays import Complexes, Flags, Floats
from optimizer.model.far_field import Directions
from optimizer.paper.lifting import Block, Samples
from optimizer.problems.angles.outlines import ROUNDING_DEG, clear_of, covered, steps
from optimizer.problems.angles.regions import check_step_deg, edge_directions, sample_points
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Zone

# Asked for beyond the gap, to cover the solver's error and what lies between the constraints.
SAMPLED_MARGIN_DB, AREA_MARGIN_DB = 0.03, 0.2
POINTS_PER_LOBE = 8
JITTER_RAD = 0.1


def pose(scenario: Scenario, gap_db: float | None) -> tuple[Samples, Samples]:
    """The main and the sidelobe directions. The latter are scaled by the gap; none without one."""
    if (step_deg := scenario.target.sample_step_deg) is None:
        (main, side), margin_db = _whole_area(scenario), AREA_MARGIN_DB
    else:
        main, side = sample_points(scenario, step_deg).directions(scenario.aperture)
        margin_db = SAMPLED_MARGIN_DB
    if gap_db is None:
        side, gap_db = Directions.join(), 0.0
    return _samples(scenario, main, 0.0), _samples(scenario, side, gap_db + margin_db)


def _samples(scenario: Scenario, directions: Directions, scale_db: float) -> Samples:
    incident = np.mean(np.abs(scenario.channel.incident)) ** 2
    cosines = np.column_stack([directions.u, directions.v])
    return Samples(
        _steps_rad(scenario, cosines), incident * 10 ** (scale_db / 10) * directions.factor
    )


def _steps_rad(scenario: Scenario, cosines: Floats) -> Floats:
    return np.asarray(2 * np.pi * np.array(scenario.aperture.spacings_wavelengths) * cosines)


def _whole_area(scenario: Scenario) -> tuple[Directions, Directions]:
    aperture, sidelobes = scenario.aperture, scenario.sidelobes
    lobe_deg = np.degrees(1 / aperture.size_wavelengths.max())
    # A power of two keeps the grid on borders at whole degrees.
    step_deg = 2.0 ** float(np.floor(np.log2(lobe_deg / POINTS_PER_LOBE)))
    step_deg = float(np.clip(step_deg, check_step_deg(aperture), 0.5))

    def grid(zeniths: Floats, chosen: Flags, zone: Zone | None = None) -> Directions:
        rows, columns = np.nonzero(chosen)
        places = azimuths[columns], zeniths[rows]
        return Directions.toward(aperture, *places, zone.mask_db(*places) if zone else 0.0)

    azimuths, zeniths = steps(-90, 90, step_deg), steps(0, 180, step_deg)
    inside = [grid(zeniths, covered(zone, azimuths, zeniths), zone) for zone in scenario.areas]
    zeniths = steps(*sidelobes.zenith_deg, step_deg)
    clear = clear_of(scenario.areas, sidelobes.guard_deg - ROUNDING_DEG, azimuths, zeniths)
    return Directions.join(*inside, edge_directions(scenario, step_deg)), grid(zeniths, clear)


def start(
    scenario: Scenario, block: Block, main: Samples, random: np.random.Generator
) -> Complexes:
    """The paper's start, a beam on the target's centre, as a unit vector.

    For a whole area the beam is widened to span it: the steps cannot move a null out of the area.
    The beam's symmetry would survive every step and end in a saddle, so it is slightly disturbed.
    """
    places = block.places - block.places.mean(axis=0)
    if scenario.target.sample_step_deg is None:
        low, high = main.steps_rad.min(axis=0), main.steps_rad.max(axis=0)
        phases = places @ (low + high) / 2 + places**2 @ ((high - low) / block.shape) / 2
    else:
        phases = places @ _steps_rad(scenario, scenario.centre.unit[1:])
    phases += random.uniform(-JITTER_RAD, JITTER_RAD, block.size)
    return np.asarray(np.exp(-1j * phases) / np.sqrt(block.size), np.complex128)


def spread(block: Block, main: Samples) -> Floats:
    """The mean of the beams on each main direction, which stands in for a block not yet solved.

    A focused beam has nulls inside the target, and the other block would waste its first turn
    on filling them.
    """
    beams = np.exp(-1j * block.thin(main, main.factors).steps_rad @ block.places.T)
    return block.lift(beams)
