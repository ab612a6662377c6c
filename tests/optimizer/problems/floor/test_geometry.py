from dataclasses import astuple

import numpy as np
import pytest
import shapely
from pydantic import ValidationError
from scipy.spatial import KDTree

from optimizer.model.geometry import Pose
from tests.optimizer.problems.floor.plans import YARD, plan, random_places


@pytest.mark.parametrize(
    ("heading", "tilt", "place", "seen"),
    [
        (0, 0, (11, 2, 5), (0, 90, 10)),
        (0, 0, (4, 5, 5), (45, 90, 18**0.5)),  # +y is to the left of +x
        (90, 0, (4, 5, 5), (-45, 90, 18**0.5)),
        (180, 0, (-3, 2, 1), (0, 135, 32**0.5)),
        (180, 45, (-3, 2, 1), (0, 90, 32**0.5)),  # tilted to look straight at it
        (0, 90, (5, 2, 1), (0, 45, 32**0.5)),  # on a ceiling, the rows run along the heading
    ],
)
def test_a_place_on_the_plan_as_the_surface_sees_it(heading, tilt, place, seen):
    point = Pose((1, 2, 5), heading, tilt).point(*place)
    assert astuple(point) == pytest.approx(seen, abs=1e-9)


L_SHAPE = [[3, -3], [9, -3], [9, 3], [7, 3], [7, -1], [3, -1]]
HORSESHOE = [[-3, -3], [3, -3], [3, 3], [-3, 3], [-3, 1], [1, 1], [1, -1], [-3, -1]]


@pytest.mark.parametrize(
    ("corners", "surface"),
    [
        (L_SHAPE, {}),
        ([[3, -2], [3000, -2], [3000, 2], [3, 2]], {}),
        (YARD, {"position_m": [0, 0, 1.5], "tilt_deg": 0}),  # seen edge-on
        ([[-3, -3], [3, -3], [3, 3], [-3, 3]], {"tilt_deg": 90}),
        (HORSESHOE, {"tilt_deg": 90}),
    ],
)
def test_samples_leave_no_part_of_an_area_unseen(corners, surface):
    scenario = plan(24, surface, floor=[{"polygon_m": corners}])
    plane, area = scenario.plane, scenario.floor[0]
    places = plane.sample(area.polygon, 4)
    assert shapely.intersects_xy(area.polygon.buffer(1e-9), *places.T).all()
    assert all((places == corner).all(axis=1).any() for corner in corners)
    border = shapely.get_coordinates(area.polygon.segmentize(0.5))
    anywhere = plane.coordinates(np.vstack([random_places(area, 2000), border]))
    beamwidths, _ = KDTree(plane.coordinates(places)).query(anywhere, p=np.inf)
    assert beamwidths.max() <= 1 / 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surface": {"heading_deg": 135}}, "source is behind the surface"),
        ({"floor": [{"polygon_m": [[-2, 0], [8, 0], [8, 3]]}]}, r"corner \[-2, 0\] of floor 1"),
        (
            {"keep_out": [{"name": "Ward", "polygon_m": [[-2, 4], [3, 4], [3, 6]]}]},
            'keep-out "Ward" is behind',
        ),
        ({"floor": [{"polygon_m": [[3, 0], [8, 3], [8, 0], [3, 3]]}]}, "crosses itself"),
        ({"keep_out": [{"polygon_m": [[8, 0], [9, 0], [9, 1]]}]}, "keep-out 1 touches floor 1"),
        (
            {
                "side": 512,
                "surface": {"position_m": [-20, 0, 20]},
                "floor": [{"polygon_m": [[9, -40], [90, 0], [9, 40]]}],
            },
            "beam spots",
        ),
        ({"receiver": {"height_m": float("nan")}}, "finite"),
        ({"floor": []}, "at least 1"),
    ],
)
def test_impossible_plans_are_refused(changes, message):
    with pytest.raises(ValidationError, match=message):
        plan(**changes)


def test_the_centre_of_a_bent_floor_lies_on_it():
    scenario = plan(surface={"tilt_deg": 90}, floor=[{"polygon_m": HORSESHOE}])
    assert scenario.floor[0].polygon.contains(shapely.Point(scenario.middle_m))


def test_outlines_too_long_to_check_are_refused():
    teeth = [corner for y in np.linspace(-8, 8, 300) for corner in ([8, y], [30, y], [8, y + 1e-3])]
    with pytest.raises(ValidationError, match="Join thin strips"):
        plan(
            200,
            floor=[{"polygon_m": [[7.9, 9], [7.9, -8], *teeth]}] * 4,
            surface={"position_m": [0, 0, 12]},
        )


def test_a_floor_close_to_the_surface_is_designed_for_a_share():
    assert plan(96, {"position_m": [0, 0, 2]}).by_share
    assert not plan(96, {"position_m": [-2, 0, 2]}).by_share
