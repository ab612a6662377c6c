import numpy as np
import pytest

from optimizer.model.levels import Freedom, Levels
from optimizer.solver.lbfgs import minimize
from optimizer.solver.objective import Objective
from optimizer.solver.track import Track
from tests.optimizer.scenarios import random_weights


def test_lbfgs_finds_the_bottom_of_a_curved_valley():
    def rosenbrock(point):
        x, y = point
        slopes = [-2 * (1 - x) - 400 * x * (y - x * x), 200 * (y - x * x)]
        return float((1 - x) ** 2 + 100 * (y - x * x) ** 2), np.array(slopes, np.float32)

    found, _ = minimize(rosenbrock, np.array([-1.2, 1], np.float32), 100)
    assert found == pytest.approx([1, 1], abs=1e-2)


@pytest.mark.parametrize("aim", [-np.inf, -0.5, 9.0], ids=["slack", "priced", "capped"])
def test_the_objective_has_the_gradient_that_it_claims(aim):
    fields = (random_weights(30) * np.linspace(1, 1.3, 30)).astype(np.complex64)
    objective = Objective(20, 8.0, 3.0, price=0.1, max_price=2.0, aim=aim)
    step = (1e-3 * random_weights(30, seed=1)).astype(np.complex64)
    above, below = objective.costs(np.array([fields + step, fields - step]))
    assert (above - below) / 2 == pytest.approx(np.vdot(objective(fields)[1], step).real, rel=0.01)


def test_the_track_passes_through_every_level_and_charges_only_between_them():
    levels = Levels([20, 60, 170, 250], [1, 0.6, 0.8, 0.9])
    track = Track(Freedom(levels), np.zeros((1, 4)), grip=1, penalty=1)
    corners = np.radians(levels.phases_deg, dtype=np.float32)
    weights, slopes, penalty, _ = track(corners)
    assert weights == pytest.approx(levels.values, abs=1e-4)
    assert np.abs(slopes).max() < 1e-3
    assert penalty < 1e-6

    between, step = corners + np.float32(0.3), np.float32(0.005)
    above, (_, slopes, penalty, penalty_slopes), below = (
        track(between + s) for s in (step, 0, -step)
    )
    assert penalty > 0.01
    assert (above[0] - below[0]) / (2 * step) == pytest.approx(slopes, abs=0.01)
    assert (above[2] - below[2]) / (2 * step) == pytest.approx(penalty_slopes.sum(), rel=0.02)
