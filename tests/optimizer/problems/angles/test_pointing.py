import numpy as np
import pytest
import shapely
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from optimizer.model.geometry import Point
from optimizer.problems.angles.design import assess, design
from optimizer.problems.angles.outlines import along, sidelobe_outlines
from optimizer.problems.angles.pointing import wider_areas, wider_sidelobe_zone
from optimizer.problems.angles.regions import sample_points
from optimizer.problems.floor import design as floor
from tests.optimizer.problems.angles import beside_the_angle
from tests.optimizer.problems.floor.plans import plan
from tests.optimizer.scenarios import L_SHAPE, box, focused, plain_gain_db, scenario

OFF = {"pointing_deg": 2}


def gains_off_aim_db(case, weights, places_deg):
    """For each of 25 errors (rows), by turning every direction about an axis across it."""
    units = Point(*places_deg.T).unit.T
    across = np.cross(units, [0, 0, 1])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    rows = [plain_gain_db(case, weights, *places_deg.T)]
    for turn in np.radians(np.arange(0, 360, 15)):
        axes = Rotation.from_rotvec(turn * units).apply(across)
        x, y, z = Rotation.from_rotvec(np.radians(case.pointing_deg) * axes).apply(units).T
        rows.append(plain_gain_db(case, weights, *np.degrees([np.arctan2(y, x), np.arccos(z)])))
    return np.array(rows)


def worst_off_aim_db(case, weights):
    zone = case.target
    grid = np.reshape(np.meshgrid(np.arange(-80.0, 81), np.arange(90.0, 170)), (2, -1))
    places = np.vstack([grid.T[zone.covers(*grid)], along(zone.corners_deg, 0.5)])
    return (gains_off_aim_db(case, weights, places) - zone.mask_db(*places.T)).min()


def test_a_design_holds_its_gain_and_gap_when_it_points_off():
    case = scenario(24, 24, gap_db=6, tolerance=OFF)
    found = design(case)
    gain_db = worst_off_aim_db(case, found.weights)
    assert found.spread.pointing_gain_db == pytest.approx(gain_db, abs=0.05)
    assert gain_db > found.score.gain_db - 0.1
    skirt = along(max(sidelobe_outlines(case), key=lambda ring: -np.ptp(ring)), 0.5)
    assert gain_db - gains_off_aim_db(case, found.weights, skirt).max() >= 6
    assert found.score.gap_db >= found.spread.pointing_gap_db >= 6
    assert found.spread.phase_rms_deg is found.spread.gain_db is None
    assert not beside_the_angle(found.warnings)

    unaware = assess(case, design(scenario(24, 24, gap_db=6)).weights)
    assert unaware.spread.pointing_gain_db < gain_db - 3
    assert "pointing error of 2°" in beside_the_angle(unaware.warnings)[0]


@pytest.mark.parametrize(
    "target",
    [
        {"polygon_deg": L_SHAPE},
        box(-20, 20, 105, 140, shape="ellipse", mask="parabolic"),
        box(0, 30, 110, 140, mask_table={"zenith_deg": [110, 125, 140], "level_db": [0, 9, 0]}),
        box(10, 10, 120, 120),
    ],
)
def test_the_worst_gain_is_that_of_turned_receivers(target):
    case = scenario(3, 3, target, tolerance=OFF)
    left = assess(case, focused(case)).spread
    assert left.pointing_gain_db == pytest.approx(worst_off_aim_db(case, focused(case)), abs=0.1)


def test_samples_get_the_margin_too():
    case = scenario(8, 8, box(-10, 10, 120, 140, sample_step_deg=10), 0, tolerance=OFF)
    found = design(case)
    gain_db = gains_off_aim_db(case, found.weights, sample_points(case, 10).main_deg).min()
    assert found.spread.pointing_gain_db == pytest.approx(gain_db, abs=0.05)
    assert found.spread.pointing_gap_db >= 0


def test_a_bay_that_the_margin_closes_stays_out_of_the_target():
    ring = shapely.box(-20, 100, 20, 140) - shapely.box(-10, 110, 10, 130)
    horseshoe = ring - shapely.box(-1, 90, 1, 120)
    areas = wider_areas(scenario(target={"polygon_deg": horseshoe.exterior.coords[:-1]}), 2)
    inside = [area.covers(np.zeros(2), np.array([105, 120])) for area in areas]
    assert np.any(inside, axis=0).tolist() == [True, False]


def test_a_horizon_that_the_guard_just_reaches_is_widened_too():
    shape = wider_sidelobe_zone(scenario(target=box(-15, 15, 100, 130)), 2)
    assert shapely.intersects_xy(shape, 0, [88.1, 91.9, 92.1]).tolist() == [True, True, False]


def test_the_builds_figures_keep_their_meaning_beside_a_pointing_error():
    alone, both = (scenario(4, 4, tolerance={"phase_rms_deg": 9} | more) for more in ({}, OFF))
    builds, left = (assess(case, focused(case)).spread for case in (alone, both))
    assert (left.gain_db, left.gap_db) == (builds.gain_db, builds.gap_db)
    assert left.combined_gain_db < min(left.gain_db, left.pointing_gain_db)


def test_a_floor_takes_a_tolerance_without_phase_errors():
    case = plan(2, tolerance=OFF | {"keep_margin": True})
    found = floor.design(case)
    assert floor.assess(case, found.weights).score == found.score


def test_a_tolerance_names_an_error_and_dumps_only_what_it_used_to():
    with pytest.raises(ValidationError, match="phase_rms_deg, pointing_deg or both"):
        scenario(tolerance={"keep_margin": True})
    dumped = scenario(tolerance={"phase_rms_deg": 5}).tolerance.model_dump_json()
    assert dumped == '{"phase_rms_deg":5.0,"keep_margin":false}'
