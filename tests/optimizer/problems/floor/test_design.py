import numpy as np
import pytest

from controller.designs import load_scenario
from controller.examples import example_path
from optimizer.model.levels import Freedom, Levels
from optimizer.problems.floor import problem
from optimizer.problems.floor.brief import Leakage
from optimizer.problems.floor.design import assess, design, refine
from optimizer.problems.floor.evaluate import evaluate, power_dbm
from tests.optimizer.problems.floor.plans import NEXT_DOOR, YARD, plan, random_places, simulated_dbm


@pytest.fixture(scope="module", autouse=True)
def short_searches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(problem, "ITERATIONS", 1000)
        yield


@pytest.fixture(scope="module")
def yard():
    scenario = plan(keep_out=[{"polygon_m": NEXT_DOOR}])
    return scenario, design(scenario)


def test_the_simulator_confirms_the_car_park():
    scenario = load_scenario(example_path("car-park"))
    solution = design(scenario)
    places = random_places(scenario.floor[0], 200)
    simulated = simulated_dbm(scenario, solution.weights, places)
    assert len(places) == 200
    assert np.abs(simulated - power_dbm(scenario, solution.weights, places)).max() < 0.01
    worst_dbm = solution.score.gain_db + scenario.budget_dbm
    assert worst_dbm - 0.1 < simulated.min() < worst_dbm + 0.5
    flats = simulated_dbm(scenario, solution.weights, random_places(scenario.keep_out[0], 100))
    assert solution.score.gap_met
    assert flats.max() < worst_dbm - 9.9
    assert 0 < solution.score.ceiling_db - solution.score.gain_db < 3


def test_the_score_holds_on_a_much_finer_grid(yard):
    scenario, solution = yard
    floor, keep_out = (
        power_dbm(scenario, solution.weights, scenario.plane.sample(area.polygon, 37))
        for _, area in scenario.labelled
    )
    assert floor.min() == pytest.approx(solution.score.gain_db + scenario.budget_dbm, abs=0.1)
    assert floor.min() - keep_out.max() == pytest.approx(solution.score.gap_db, abs=0.1)
    assert solution.score.gap_met


def test_a_seed_repeats_its_design(yard):
    scenario, solution = yard
    assert np.array_equal(design(scenario).phases_deg, solution.phases_deg)


def test_each_floor_gets_its_level():
    scenario = plan(floor=[{"polygon_m": YARD}, {"polygon_m": NEXT_DOOR, "level_db": -6}])
    weights = design(scenario).weights
    near, far = (
        power_dbm(scenario, weights, scenario.plane.sample(area.polygon, 10)).min()
        for area in scenario.floor
    )
    assert near - far == pytest.approx(6, abs=0.3)


def test_designing_on_levels_beats_rounding(yard):
    scenario, continuous = yard
    levels = Levels.uniform(4)
    solution = design(scenario, levels=levels)
    rounded = evaluate(scenario, levels.values[levels.nearest(continuous.phases_deg)])
    assert set(np.unique(solution.phases_deg)) <= {0, 90, 180, 270}
    assert solution.score.gap_met
    assert not rounded.gap_met


def test_refining_makes_up_for_known_errors(yard):
    scenario, solution = yard
    rng = np.random.default_rng(0)
    stuck = rng.random((12, 12)) < 0.03
    start_deg = np.where(stuck, 0, solution.phases_deg)
    freedom = Freedom(response=np.exp(1j * rng.normal(0, 0.6, (12, 12))), fixed=stuck)
    refined = refine(scenario, start_deg, freedom)
    assert stuck.any()
    assert not refined.phases_deg[stuck].any()
    assert evaluate(scenario, freedom.weights(start_deg)).gain_db < refined.score.gain_db - 2
    assert refined.score.gain_db > solution.score.gain_db - 1
    assert refined.score.gap_met


def test_a_margin_makes_the_gap_hold_in_most_builds(yard):
    keep_out = [{"polygon_m": NEXT_DOOR}]
    plain = assess(plan(keep_out=keep_out, tolerance={"phase_rms_deg": 4}), yard[1].weights)
    assert plain.spread.gap_db < 10
    assert "keep_margin" in plain.warnings[0]
    scenario = plan(keep_out=keep_out, tolerance={"phase_rms_deg": 4, "keep_margin": True})
    weights, rng = design(scenario).weights, np.random.default_rng(5)
    errors = np.exp(1j * np.radians(rng.normal(0, 4, (200, 12, 12))))
    assert np.mean([evaluate(scenario, weights * error).gap_met for error in errors]) >= 0.9


def test_a_missed_gap_names_the_keep_out_to_blame():
    hedge = {"name": "Hedge", "polygon_m": [[3, 1.55], [8, 1.55], [8, 2], [3, 2]]}
    scenario = plan(6, keep_out=[{"polygon_m": NEXT_DOOR, "level_db": 30}, hedge])
    solution = design(scenario.model_copy(update={"sidelobes": Leakage(gap_db=30)}))
    assert not solution.score.gap_met
    assert 'keep-out "Hedge"' in solution.advice[0]
    assert "wider strip" in solution.advice[1]


def test_wide_spacing_warns_of_grating_lobes():
    lobes, dark = assess(plan(4, {"spacing_wavelengths": 1.2}), np.ones((4, 4), complex)).warnings
    assert "brings grating lobes" in lobes
    assert "under the ceiling" in dark
