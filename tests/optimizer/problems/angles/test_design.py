from itertools import product

import numpy as np
import pytest

from optimizer.errors import ProblemError
from optimizer.model.levels import Levels
from optimizer.problems.angles.advice import scenario_warnings
from optimizer.problems.angles.design import assess, design
from optimizer.problems.angles.evaluate import evaluate
from optimizer.problems.angles.regions import sample_points
from tests.optimizer.problems.angles import beside_the_angle
from tests.optimizer.scenarios import L_SHAPE, box, focused, plain_gain_db, plain_score, scenario

SAMPLED = box(-10, 10, 120, 140, sample_step_deg=10)


@pytest.mark.parametrize(
    ("case", "under_ceiling_db"),
    [
        (scenario(), 3.5),
        (scenario(20, 20, {"polygon_deg": L_SHAPE}), 3.5),
        (scenario(target=box(-20, 20, 105, 140, shape="ellipse", mask="parabolic")), 3),
        (scenario(24, 10, box(-30, 20, 60, 100)), 3),
        (scenario(20, 20, box(-45, -20, 105, 135), zones=[box(20, 45, 105, 135, level_db=-4)]), 4),
        (scenario(source={"distance_m": 0.6}, surface={"row_spacing_wavelengths": 0.4}), 4.5),
    ],
)
def test_a_design_covers_the_whole_area_and_meets_its_gap(case, under_ceiling_db):
    found = design(case)
    gain_db, gap_db = plain_score(case, np.exp(1j * np.radians(found.phases_deg)))
    assert found.score.gap_met
    assert gap_db >= 8
    assert found.score.gain_db == pytest.approx(gain_db, abs=0.05)
    assert 0 < found.score.ceiling_db - gain_db < under_ceiling_db
    assert not found.advice
    assert not beside_the_angle(found.warnings)


def test_a_seed_repeats_its_design_and_progress_rises_to_one():
    case, fractions = scenario(6, 6, gap_db=0), []
    first = design(case, seed=3, progress=lambda fraction, _: fractions.append(fraction))
    assert np.array_equal(first.phases_deg, design(case, seed=3).phases_deg)
    assert not np.array_equal(first.phases_deg, design(case, seed=4).phases_deg)
    assert fractions == sorted(fractions)
    assert len(fractions) > 5
    assert fractions[-1] == 1


def test_a_tiny_target_gets_the_focused_beam():
    case = scenario(8, 8, box(10, 10.1, 120, 120.1), gap_db=None)
    assert design(case).score.gain_db >= evaluate(case, focused(case)).gain_db - 0.01


@pytest.mark.parametrize(
    "case",
    [
        scenario(1, 1),
        scenario(1, 12),
        scenario(6, 6, box(60, 90, 150, 180)),
        scenario(6, 6, box(-85, 85, 95, 175)),
        scenario(6, 6, box(-30, 30, 120, 120), sidelobes={"guard_deg": 0}),
    ],
)
def test_awkward_scenarios_get_a_design_no_worse_than_a_focused_beam(case):
    found, plain = design(case).score, evaluate(case, focused(case))
    merits = [score.gain_db - 2 * score.shortfall_db for score in (found, plain)]
    assert merits[0] >= merits[1] - 0.01


def test_a_gap_out_of_reach_gives_a_compromise_and_advice():
    case = scenario(8, 8, gap_db=30)
    found, free = design(case), design(case, sidelobes=False)
    assert not found.score.gap_met
    assert not free.score.gap_met
    assert found.score.gap_db > free.score.gap_db + 1
    assert free.score.gain_db > found.score.gain_db > free.score.gain_db - 10
    assert any("larger surface" in line for line in found.advice)


@pytest.mark.parametrize(
    "levels",
    [
        Levels.uniform(4),
        Levels.uniform(28),
        Levels([15, 30, 70, 140, 200, 235, 260], [1, 0.95, 0.8, 0.65, 0.8, 0.9, 1]),
    ],
)
def test_a_design_on_levels_beats_rounding(levels):
    case = scenario(20, 20)
    found = design(case, levels=levels)
    rounded = evaluate(case, levels.values[levels.nearest(design(case).phases_deg)])
    assert np.isin(found.phases_deg, levels.phases_deg).all()
    gain_db, gap_db = plain_score(case, levels.values[levels.nearest(found.phases_deg)])
    assert found.score.gain_db == pytest.approx(gain_db, abs=0.05)
    assert gap_db >= 8
    assert gain_db > rounded.gain_db - 2 * rounded.shortfall_db


def test_on_a_tiny_surface_the_levels_are_the_best_of_all():
    case = scenario(3, 2, SAMPLED, gap_db=None, surface={"phase_bits": 2})
    points = sample_points(case, 10).main_deg.T
    best_db = max(
        plain_gain_db(case, np.reshape([1, *rest], (3, 2)), *points).min()
        for rest in product([1, 1j, -1, -1j], repeat=5)
    )
    assert design(case).score.gain_db == pytest.approx(best_db, abs=1e-3)


@pytest.mark.parametrize(("side", "least_db"), [(4, 43.3), (8, 50.7), (16, 59.9), (24, 67.2)])
def test_the_sampled_problem_reaches_its_known_gain(side, least_db):
    case = scenario(side, side, SAMPLED, gap_db=5)
    found, points = design(case), sample_points(case, 10)
    gain_db = plain_gain_db(case, found.weights, *points.main_deg.T).min()
    assert gain_db >= least_db
    assert gain_db - plain_gain_db(case, found.weights, *points.side_deg.T).max() >= 5
    assert found.score.gain_db == pytest.approx(gain_db, abs=1e-3)


@pytest.mark.parametrize("step_deg", [10, 2])
def test_the_sampled_problem_meets_a_dear_gap_on_coarse_and_fine_samples(step_deg):
    case = scenario(16, 16, SAMPLED | {"sample_step_deg": step_deg}, gap_db=15)
    assert design(case).score.gap_met


def test_a_sampled_problem_that_cannot_finish_is_refused():
    with pytest.raises(ProblemError, match="larger sample_step_deg"):
        design(scenario(512, 512, SAMPLED | {"sample_step_deg": 0.5}))


def test_holes_between_samples_are_reported():
    holed, whole = (design(scenario(side, side, SAMPLED, gap_db=5)) for side in (32, 4))
    assert holed.score.between_db < holed.score.gain_db - 20
    assert any("holes" in line for line in holed.warnings)
    assert not beside_the_angle(whole.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"surface": {"spacing_wavelengths": 0.9}}, "brings grating lobes"),
        ({"surface": {"row_spacing_wavelengths": 0.52}}, "grating lobes are possible"),
        ({"target": box(0, 9, 99, 120, distance_m=3)}, "far field starts at 21.9 m"),
        ({"target": box(70, 90, 99, 120)}, "hardly radiate"),
        ({"target": box(0, 9, 99, 120, distance_m=23)}, None),
        ({"surface": {"panel_columns": 4, "panel_rows": 16, "gap_mm": 60}}, "columns of panels"),
        ({"surface": {"panel_columns": 8, "panel_rows": 8, "gap_mm": 5}}, None),
    ],
)
def test_doubtful_scenarios_get_a_warning(changes, words):
    case = scenario(**changes)
    warnings = beside_the_angle(scenario_warnings(case))
    assert [words in line for line in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"surface": {"phase_bits": 1}}, "mirror image"),
        ({"surface": {"phase_bits": 2}}, "finer phase levels"),
        ({"sidelobes": {"guard_deg": 2}}, "Widen guard_deg from 2 to 15"),
        ({"rows": 1}, "Add rows"),
        ({"zones": [box(40, 50, 100, 110, level_db=15)]}, "level_db"),
    ],
)
def test_advice_names_what_stands_in_the_way(changes, words):
    case = scenario(gap_db=40, **changes)
    assert any(words in line for line in assess(case, focused(case)).advice)


@pytest.mark.parametrize(
    ("case", "warned"),
    [
        (scenario(24, 24), True),
        (scenario(1, 1), False),
        (scenario(24, 24, box(0, 0.5, 120, 120.5)), False),
        (scenario(24, 24, box(0, 0.5, 120, 120.5), surface={"phase_bits": 1}), False),
    ],
)
def test_a_hole_is_warned_of_but_not_a_beam_that_is_wider_than_its_target(case, warned):
    weights = focused(case)
    found = assess(case, np.sign(weights.real) + 0j if case.surface.levels else weights)
    assert found.score.ceiling_db - found.score.gain_db > 10
    assert any("under the ceiling" in line for line in found.warnings) == warned
