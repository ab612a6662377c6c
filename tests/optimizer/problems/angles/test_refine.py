import numpy as np
import pytest

from optimizer.errors import ProblemError
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.angles.design import assess, design, refine
from optimizer.problems.angles.evaluate import evaluate
from tests.optimizer.problems.angles import beside_the_angle
from tests.optimizer.scenarios import random_weights, scenario

CASE = scenario(20, 20)
SHAPE = CASE.aperture.shape


@pytest.fixture(scope="module")
def nominal():
    return design(CASE)


def test_known_phase_errors_cost_nothing(nominal):
    response = random_weights(SHAPE)
    found = refine(CASE, nominal.phases_deg, Freedom(response=response))
    score = evaluate(CASE, response * np.exp(1j * np.radians(found.phases_deg)))
    assert score.gap_met
    assert score.gain_db >= nominal.score.gain_db - 0.001
    assert found.score.gain_db == pytest.approx(score.gain_db)


@pytest.mark.parametrize("levels", [None, Levels.uniform(28)])
def test_stuck_elements_stay_and_the_others_make_up_for_them(nominal, levels):
    stuck = np.zeros(SHAPE, bool)
    stuck.flat[::51] = True
    start_deg = np.where(stuck, (nominal.phases_deg + 151.5) % 360, nominal.phases_deg)
    damaged = evaluate(CASE, np.exp(1j * np.radians(start_deg)))
    found = refine(CASE, start_deg, Freedom(levels, fixed=stuck))
    assert np.array_equal(found.phases_deg[stuck], start_deg[stuck])
    assert levels is None or np.isin(found.phases_deg[~stuck], levels.phases_deg).all()
    assert found.score.gap_met
    assert found.score.gain_db > damaged.gain_db + 0.2


def test_half_a_surface_does_as_well_as_one_built_that_size(nominal):
    response = np.ones(SHAPE, complex)
    response[:10] = 0
    found = refine(CASE, nominal.phases_deg, Freedom(response=response))
    assert found.score.gap_met
    assert found.score.gain_db > design(scenario(10, 20)).score.gain_db - 0.5


@pytest.mark.parametrize("levels", [None, Levels.uniform(4)])
def test_with_nothing_left_to_move_the_start_comes_back(levels):
    case, start_deg = scenario(4, 4), np.full((4, 4), 90.0)
    held = refine(case, start_deg, Freedom(levels, fixed=np.ones((4, 4), bool)))
    absent = refine(case, start_deg, Freedom(levels, np.zeros((4, 4), complex)))
    assert np.array_equal(held.phases_deg, start_deg)
    assert absent.score.gain_db < -100
    assert not absent.score.gap_met


@pytest.mark.parametrize(
    ("start_deg", "freedom"),
    [
        (np.zeros((3, 3)), Freedom()),
        (np.full(SHAPE, np.nan), Freedom()),
        (np.zeros(SHAPE), Freedom(fixed=np.zeros((3, 3), bool))),
    ],
)
def test_arrays_that_do_not_fit_are_refused(start_deg, freedom):
    with pytest.raises(ProblemError):
        refine(CASE, start_deg, freedom)


def test_the_margin_makes_the_gap_hold_in_95_percent_of_fresh_builds(nominal):
    case = scenario(20, 20, tolerance={"phase_rms_deg": 5, "keep_margin": True})
    found = design(case)
    errors = np.random.default_rng(1).normal(0, np.radians(5), (200, *SHAPE))
    builds = [evaluate(case, found.weights * np.exp(1j * error)) for error in errors]
    assert found.spread.gap_db >= 8
    assert np.mean([build.gap_met for build in builds]) >= 0.92
    assert 0.9 <= np.mean([build.gain_db >= found.spread.gain_db for build in builds]) <= 0.99
    assert 0.9 <= np.mean([build.gap_db >= found.spread.gap_db for build in builds]) <= 0.99
    assert found.score.gain_db > nominal.score.gain_db - 0.5
    assert assess(case, found.weights).spread == found.spread
    assert not beside_the_angle(found.warnings)


def test_without_the_margin_there_is_a_warning(nominal):
    found = assess(scenario(20, 20, tolerance={"phase_rms_deg": 10}), nominal.weights)
    assert found.spread.gap_db < 8
    assert any("keep_margin" in line for line in found.warnings)
