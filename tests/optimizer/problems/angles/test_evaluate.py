import numpy as np
import pytest
import shapely

from optimizer.errors import ProblemError
from optimizer.problems.angles.area import AreaProblem
from optimizer.problems.angles.evaluate import ceiling_db, evaluate, gain_grid_db, mask_grid_db
from optimizer.problems.angles.outlines import clear_of, sidelobe_zone, steps
from optimizer.problems.angles.regions import sample_points
from optimizer.results import Score
from optimizer.solver.problem import figures_db
from tests.optimizer.scenarios import (
    L_SHAPE,
    box,
    focused,
    plain_gain_db,
    plain_score,
    random_weights,
    scenario,
)

PANELS = {"panel_columns": 4, "panel_rows": 4, "gap_mm": 17}
UNEVEN = {"spacing_wavelengths": 1.3, "row_spacing_wavelengths": 0.3}


@pytest.mark.parametrize(
    "case",
    [
        scenario(7, 12, surface=UNEVEN),
        scenario(12, 8, surface=PANELS),
        scenario(40, 4, surface=PANELS | {"gap_mm": 300, "row_gap_mm": 0}),
        scenario(1, 5),
        scenario(33, 1),
        scenario(source={"distance_m": 0.5}),
    ],
)
def test_the_fast_pattern_is_the_plain_sum(case):
    weights = random_weights(case.aperture.shape)
    azimuths, zeniths = np.linspace(-89, 89, 41), np.linspace(1, 179, 31)
    grid = np.reshape(np.meshgrid(azimuths, zeniths), (2, -1))
    fast, plain = (
        gain_grid_db(case, weights, azimuths, zeniths),
        plain_gain_db(case, weights, *grid),
    )
    assert 10 ** (fast.ravel() / 20) == pytest.approx(
        10 ** (plain / 20), abs=1e-3 * 10 ** (plain.max() / 20)
    )


def test_a_focused_beam_has_the_gain_of_all_elements_in_phase():
    case = scenario(8, 6, box(20, 20, 120, 120))
    patterns = case.aperture.element_pattern([case.source_point.unit[0], case.centre.unit[0]])
    score = evaluate(case, focused(case))
    assert score.gain_db == pytest.approx(14.5 + 10 * np.log10(patterns.prod() * 48**2), abs=1e-3)
    assert score.ceiling_db is None


@pytest.mark.parametrize(
    "case",
    [
        scenario(4, 4, {"polygon_deg": L_SHAPE}),
        scenario(8, 4, box(-9, 9, 115, 135, shape="ellipse", mask="parabolic")),
        scenario(4, 3, box(-10, 10, 70, 95), zones=[box(15, 20, 80, 100, level_db=3)]),
    ],
)
def test_the_score_is_that_of_a_plain_dense_check(case):
    weights = focused(case) * random_weights(case.aperture.shape) ** 0.1
    score, (gain_db, gap_db) = evaluate(case, weights), plain_score(case, weights)
    assert gain_db - 0.1 < score.gain_db < gain_db + 1e-3
    assert gap_db - 0.2 < score.gap_db < gap_db + 1e-3


def test_the_painted_guard_band_is_the_drawn_one():
    case = scenario(target={"polygon_deg": [(-20, 105), (33, 117), (0, 125), (5, 151)]})
    axes = steps(-89.9, 90, 0.7), steps(90.1, 180, 0.7)
    painted, shape = clear_of(case.areas, 10, *axes), sidelobe_zone(case)
    grid = np.meshgrid(*axes)
    assert painted[shapely.contains_xy(shape, *grid)].all()
    assert not painted[~shapely.contains_xy(shape.buffer(0.1), *grid)].any()


def test_an_empty_sidelobe_zone_has_no_gap_and_meets_any():
    case = scenario(4, 4, box(-85, 85, 95, 175))
    score = evaluate(case, random_weights((4, 4)))
    assert score.gap_db is None
    assert score.gap_met


def test_a_gap_missed_by_a_hair_is_missed():
    assert not Score(60, 9.9999, 10).gap_met
    assert Score(60, 10, 10).gap_met


def test_the_ceiling_is_the_power_over_the_area():
    # With 3.01 dB the element pattern is 2 everywhere, so the area in (u, v) is all that counts.
    case = scenario(10, 20, box(-30, 30, 0, 180), surface={"element_gain_db": 10 * np.log10(2)})
    assert ceiling_db(case) == pytest.approx(14.5 + 10 * np.log10(4 * 200 / 0.25 / (np.pi / 2)))


def test_overlapping_zones_count_once_in_the_ceiling():
    whole = ceiling_db(scenario(target=box(-20, 20, 110, 140)))
    parts = scenario(target=box(-20, 5, 110, 140), zones=[box(-5, 20, 110, 140)])
    assert ceiling_db(parts) == pytest.approx(whole, abs=0.01)
    assert ceiling_db(scenario(surface={"row_spacing_wavelengths": 0.6})) is None
    assert ceiling_db(scenario(surface=PANELS)) is None


def test_the_mask_grid_takes_the_higher_of_two_zones():
    case = scenario(target=box(0, 20, 100, 120), zones=[box(10, 30, 100, 120, level_db=2)])
    assert np.array_equal(mask_grid_db(case, [5, 15, 40], [110]), [[0, 2, np.nan]], equal_nan=True)


def test_sampled_sidelobes_lie_strictly_beyond_the_guard():
    points = sample_points(scenario(target=box(-10, 10, 120, 140)), 10)
    assert len(points.main_deg) == 9
    assert len(points.side_deg) == 19 * 10 - 5 * 5


@pytest.mark.parametrize("weights", [np.ones((4, 5)), np.full((5, 4), np.nan)])
def test_weights_that_do_not_fit_are_refused(weights):
    with pytest.raises(ProblemError, match="5×4"):
        evaluate(scenario(5, 4), weights)


@pytest.mark.parametrize("surface", [{}, PANELS | {"panel_rows": 3}])
def test_the_solver_sees_one_linear_map_and_the_worst_of_the_dense_check(surface):
    case = scenario(20, 9, {"polygon_deg": L_SHAPE}, source={"distance_m": 2}, surface=surface)
    weights = focused(case)
    samples, flat = AreaProblem(case).samples(weights), weights.astype(np.complex64).ravel()
    fields = samples.fields(flat)
    matrix = samples.block(np.arange(flat.size), np.arange(fields.size))
    pulls = random_weights(fields.shape).astype(np.complex64)
    assert np.abs(fields - flat @ matrix).max() < 1e-3 * np.abs(fields).max()
    back = matrix.conj() @ pulls
    assert np.abs(samples.adjoint(pulls) - back).max() < 1e-3 * np.abs(back).max()
    assert figures_db(fields, samples.main_count)[1] <= evaluate(case, weights).gap_db + 0.05
