import numpy as np
import pytest
from pydantic import ValidationError

from optimizer.errors import ProblemError
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Zone
from optimizer.problems.areas import MAX_CORNERS
from tests.optimizer.scenarios import L_SHAPE, box, scenario

TURN = np.linspace(0, 2 * np.pi, MAX_CORNERS + 1, endpoint=False)
MANY_CORNERS = np.column_stack([10 * np.cos(TURN), 120 + 10 * np.sin(TURN)]).tolist()


def tabulated(**table):
    return box(-10, 10, 100, 120, mask_table=table)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"target": box(15, -15, 110, 140)}, "reversed. Write [-15, 15]."),
        ({"target": box(80, 100, 110, 140)}, "azimuth 100° is behind the surface."),
        ({"target": box(0, 10, 170, 190)}, "zenith 190° is behind the surface."),
        ({"target": box(0, float("nan"), 110, 140)}, "finite"),
        ({"target": {"azimuth_deg": (0, 10)}}, "not defined"),
        ({"target": box(0, 9, 99, 120, polygon_deg=L_SHAPE)}, "defined twice"),
        ({"target": {"polygon_deg": [(0, 100), (9, 120), (9, 100), (0, 120)]}}, "crosses itself"),
        ({"target": {"polygon_deg": [(0, 100), (1, 101), (2, 102)]}}, "no area"),
        ({"target": {"polygon_deg": MANY_CORNERS}}, f"at most {MAX_CORNERS}"),
        ({"target": box(0, 9, 99, 120, shape="ellipse", sample_step_deg=5)}, "ellipse"),
        ({"target": tabulated(zenith_deg=[100, 120], level_db=[0, 1, 2])}, "does not match"),
        ({"target": tabulated(zenith_deg=[120, 100], level_db=[0, 1])}, "out of order"),
        ({"target": tabulated(level_db=[0]) | {"mask": "parabolic"}}, "two masks"),
        ({"columns": 513, "rows": 512}, "512×512"),
        ({"columns": 400, "surface": {"spacing_wavelengths": 5}}, "wavelengths across"),
        ({"surface": {"phase_bits": 2, "phase_levels": 28}}, "given twice"),
        ({"surface": {"element_gain_db": 0}}, "3 dB or more"),
        ({"source": {"azimuth_deg": 90}}, "plane of the surface"),
        ({"version": 2}, "version"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(changes, words):
    with pytest.raises(ValidationError) as caught:
        scenario(**changes)
    assert words in str(caught.value)


def test_the_largest_surface_is_allowed_and_a_scenario_survives_json():
    table = {"azimuth_deg": [0, 5], "level_db": [0, -3]}
    case = scenario(512, 512, zones=[{"polygon_deg": L_SHAPE, "mask_table": table}])
    assert Scenario.model_validate_json(case.model_dump_json()) == case


def test_the_centre_of_a_hollow_polygon_lies_inside_it():
    hook = [(0, 100), (30, 100), (30, 130), (28, 130), (28, 102), (0, 102)]
    zone = Zone(polygon_deg=hook)
    assert zone.covers(*np.transpose([zone.centre_deg])).all()


def test_a_parabolic_mask_is_3_db_down_at_each_half_width():
    zone = Zone(**box(0, 20, 100, 140, mask="parabolic", level_db=-1))
    levels_db = zone.mask_db(np.array([10, 20, 10, 0]), np.array([120, 120, 100, 140]))
    assert levels_db == pytest.approx([-1, -4, -4, -7])


def test_a_tabulated_mask_is_linear_between_entries_and_constant_beyond():
    zone = Zone(**tabulated(azimuth_deg=[0, 10], zenith_deg=[100, 110], level_db=[[0, 2], [4, 10]]))
    levels_db = zone.mask_db(np.array([5, 0, 5, -9, 50]), np.array([100, 105, 105, 90, 150]))
    assert levels_db == pytest.approx([1, 2, 4, 0, 10])


@pytest.mark.parametrize(("axis", "level_db"), [("azimuth_deg", -1), ("zenith_deg", -6)])
def test_a_plain_list_of_levels_serves_either_axis(axis, level_db):
    zone = Zone(**tabulated(**{axis: [0, 60], "level_db": [0, -6]}))
    assert zone.mask_db(np.array(10.0), np.array(110.0)) == pytest.approx(level_db)


def test_levels_are_sorted_and_the_stronger_of_two_equal_phases_stays():
    levels = Levels([370, -90, 10, 100], [0.5, 0.7, 0.9, 1.0])
    assert levels.phases_deg.tolist() == [10, 100, 270]
    assert levels.amplitudes.tolist() == [0.9, 1.0, 0.7]


def test_the_nearest_level_is_found_round_the_circle():
    levels, phases_deg = Levels([40, 50, 200, 290]), np.arange(-400.3, 800, 7)
    apart_deg = np.abs((phases_deg[:, None] - levels.phases_deg + 180) % 360 - 180)
    assert (levels.nearest(phases_deg) == apart_deg.argmin(axis=1)).all()


@pytest.mark.parametrize(
    "table", [([0],), ([0, 360],), ([0, np.nan],), ([0, 90], [1]), ([0, 90], [1, 0])]
)
def test_unusable_levels_are_refused(table):
    with pytest.raises(ProblemError):
        Levels(*table)


def test_an_element_radiates_its_response_times_its_level():
    freedom = Freedom(Levels([0, 90], [1, 0.5]), np.array([[2j, 2j]]))
    assert freedom.weights(np.array([[0.0, 90.0]])) == pytest.approx(np.array([[2j, -1]]))
