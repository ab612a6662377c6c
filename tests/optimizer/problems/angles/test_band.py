import re

import numpy as np
import pytest
from pydantic import ValidationError

from optimizer.problems.angles.area import AreaProblem
from optimizer.problems.angles.design import assess, design
from optimizer.problems.angles.evaluate import ceiling_db, evaluate, gain_grid_db
from optimizer.problems.angles.scenario import Scenario
from tests.optimizer.problems.angles import beside_the_angle
from tests.optimizer.scenarios import box, focused, plain_gain_db, random_weights, settings


def banded(side, bandwidth_mhz, offset=0.0, **tables):
    """With `offset`, in bandwidths: the same surface at that one frequency."""
    tables = settings(**tables) | {"surface": {"columns": side, "rows": side, "spacing_mm": 42}}
    if offset:
        return Scenario(**tables | {"frequency_ghz": 3.5 + offset * bandwidth_mhz / 1000})
    return Scenario(**tables, bandwidth_mhz=bandwidth_mhz)


@pytest.mark.parametrize("source", [{}, {"distance_m": 0.7}])
def test_the_gain_is_the_mean_power_over_the_band(source):
    case, weights = banded(16, 600, source=source), random_weights((16, 16))
    azimuths, zeniths = np.linspace(-80, 80, 9), np.linspace(20, 170, 9)
    grid = np.reshape(np.meshgrid(azimuths, zeniths), (2, -1))
    offsets = (np.arange(60) + 0.5) / 60 - 0.5
    gains_db = [plain_gain_db(banded(16, 600, at, source=source), weights, *grid) for at in offsets]
    mean_db = 10 * np.log10(np.mean(10 ** (np.array(gains_db) / 10), axis=0))
    assert gain_grid_db(case, weights, azimuths, zeniths).ravel() == pytest.approx(mean_db, abs=0.1)


def test_a_design_allows_for_the_squint_and_tells_the_edges():
    case = banded(16, 250, gap_db=None)
    found = design(case)
    edges_db = [evaluate(banded(16, 250, at), found.weights).gain_db for at in (-0.5, 0.5)]
    assert found.score.band_edges_db == pytest.approx(edges_db, abs=0.01)
    assert found.score.ceiling_db > found.score.gain_db > min(edges_db) > found.score.gain_db - 1.1
    assert not beside_the_angle(found.warnings)

    unaware = assess(case, design(banded(16, None, gap_db=None)).weights)
    assert min(unaware.score.band_edges_db) < min(edges_db) - 1
    assert "edge" in beside_the_angle(unaware.warnings)[0]


def test_the_solver_gets_the_tangent_of_the_mean():
    case = banded(6, 500)
    samples, flat = AreaProblem(case).samples(), focused(case).astype(np.complex64).ravel()
    step = 1e-3 * random_weights(36).astype(np.complex64)
    moved, fields = samples.fields(flat + step), samples.fields(flat)
    matrix = samples.block(np.arange(36), np.arange(fields.size))
    assert np.abs(fields + step @ matrix) == pytest.approx(np.abs(moved), abs=0.01)
    pulls = random_weights(fields.shape).astype(np.complex64)
    back = matrix.conj() @ pulls
    assert np.abs(samples.adjoint(pulls) - back).max() < 1e-3 * np.abs(back).max()


def test_a_target_wider_than_the_upper_edges_grating_period_has_no_ceiling():
    assert ceiling_db(banded(8, 1000, target=box(-80, 80, 85, 95))) is None


def test_a_band_too_wide_to_follow_is_refused_with_one_that_is_not():
    with pytest.raises(ValidationError, match="at most") as refusal:
        banded(400, 500)
    widest_mhz = int(re.search(r"at most (\d+) MHz", str(refusal.value))[1])
    assert banded(400, widest_mhz).bandwidth_mhz > 0
