import tracemalloc

import numpy as np
import pytest

from optimizer.model.aperture import Aperture
from optimizer.model.geometry import Pose
from optimizer.model.near_field import Radiator, field_at
from optimizer.problems.floor.demand import ceiling_db, demand
from optimizer.problems.floor.evaluate import evaluate, power_dbm
from optimizer.problems.floor.problem import FloorProblem
from tests.optimizer.problems.floor.plans import NEXT_DOOR, plan, random_places, simulated_dbm


def random_weights(shape, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(shape))


@pytest.mark.parametrize(
    "aperture",
    [
        Aperture(48, 48, 0.5, 0.5, 4, 3.5e9),
        Aperture(40, 6, 0.7, 0.4, 7, 3.5e9),
        Aperture(1, 30, 0.5, 0.5, 3, 28e9),
        Aperture(1, 1, 0.5, 0.5, 4, 3.5e9),
    ],
)
def test_the_fast_field_is_the_sum_over_elements(aperture):
    pose = Pose((0, 0, 2), 20, 5)
    places = np.random.default_rng(1).uniform((2.5, -4, 0), (14, 8, 3), (3000, 3))
    weights = random_weights(aperture.shape)
    exact = np.array([(weights * aperture.leg(pose.point(*p))).sum() for p in places[:300]])
    points, currents = pose.to_surface(places), weights.astype(np.complex64).ravel()
    for fast in (
        field_at(aperture, points, currents),
        Radiator(aperture, points).forward(currents),
    ):
        assert np.abs(fast[:300] - exact).max() < 1e-3 * np.sqrt(np.mean(np.abs(exact) ** 2))


def test_a_radiator_keeps_no_more_than_it_may_and_sums_the_same():
    aperture = Aperture(100, 100, 0.5, 0.5, 4, 3.5e9)
    points = np.random.default_rng(1).uniform((10, -2, -2), (12, 2, 2), (2000, 3))
    currents, values = (random_weights(size).astype(np.complex64) for size in (100**2, 2000))
    held, sums = [], []
    for kept_bytes in (2**22, 2**30):
        tracemalloc.start()
        radiator = Radiator(aperture, points, kept_bytes)
        held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        sums.append(np.r_[radiator.forward(currents), radiator.transpose(values)])
    assert held[0] < 1.2 * 2**22 < held[1] / 2
    np.testing.assert_array_equal(*sums)


def test_crowded_corners_are_thinned_and_leave_the_ceiling_as_it_is():
    turns = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    ring = np.c_[6 + 0.2 * np.cos(turns), 0.2 * np.sin(turns)]
    crowded, plain = (plan(6, floor=[{"polygon_m": ring[::n].tolist()}] * 2) for n in (1, 50))
    assert len(demand(crowded)[0]) < 200
    assert ceiling_db(crowded) == pytest.approx(ceiling_db(plain), abs=0.1)


def test_fields_adjoint_and_blocks_are_one_matrix():
    samples = FloorProblem(plan(20, keep_out=[{"polygon_m": NEXT_DOOR, "level_db": -3}])).samples()
    weights = random_weights(400).astype(np.complex64)
    fields = samples.fields(weights)
    pulls = random_weights(len(fields), 1).astype(np.complex64)
    matrix = samples.block(np.arange(400), np.arange(len(fields))).T
    scale = 0.01 * np.abs(fields).mean()
    assert samples.main_count < len(fields)
    np.testing.assert_allclose(fields, matrix @ weights, atol=scale)
    np.testing.assert_allclose(samples.adjoint(pulls), matrix.conj().T @ pulls, atol=scale)
    main = samples.main_only().fields(weights)
    np.testing.assert_allclose(main, fields[: samples.main_count], atol=scale)


def test_the_map_is_blank_where_the_model_does_not_hold():
    scenario = plan(surface={"position_m": [0, 0, 1.5], "tilt_deg": 0})
    places = np.array([[[-2.0, 0], [0.2, 0], [5, 0]]])
    assert np.isnan(power_dbm(scenario, np.ones((12, 12)), places)).tolist() == [
        [True, True, False]
    ]


def test_a_score_is_the_simulators_worst_power_less_the_levels():
    scenario = plan(
        3,
        receiver={"height_m": 1, "gain_db": 5},
        floor=[{"polygon_m": [[3, -1], [5, -1], [5, 1], [3, 1]], "level_db": -4}],
        keep_out=[{"polygon_m": NEXT_DOOR, "level_db": 2}],
    )
    aperture = scenario.aperture
    beam = np.exp(
        -1j * np.angle(aperture.leg(scenario.source_point) * aperture.leg(scenario.centre))
    )
    floor, keep_out = (
        simulated_dbm(scenario, beam, np.vstack([area.polygon_m, random_places(area, 200)]))
        for _, area in scenario.labelled
    )
    score = evaluate(scenario, beam)
    assert score.gain_db + scenario.budget_dbm == pytest.approx(floor.min() + 4, abs=0.05)
    assert score.gap_db == pytest.approx(floor.min() + 4 - (keep_out.max() - 2), abs=0.05)


@pytest.mark.parametrize("side", [1, 6, 16])
def test_the_ceiling_of_a_tiny_floor_is_the_focused_beam(side):
    scenario = plan(side, floor=[{"polygon_m": [[5, 0], [5.01, 0], [5, 0.01]]}])
    paths = scenario.aperture.leg(scenario.source_point) * scenario.aperture.leg(scenario.centre)
    focused_db = evaluate(scenario, np.exp(-1j * np.angle(paths))).gain_db
    assert focused_db - 1e-3 <= ceiling_db(scenario) <= focused_db + 0.1
