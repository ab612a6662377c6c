import numpy as np
import pytest

from optimizer.paper.lifting import MAX_EXACT, Block, Samples

SHAPES = [(5, 1), (1, 6), (3, 4)]


def phasors(count, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(count))


@pytest.mark.parametrize("shape", SHAPES)
def test_both_forms_of_the_trace_are_the_array_factor(shape):
    block = Block("joint", *shape)
    weights = phasors(block.size)
    steps_rad = np.random.default_rng(1).uniform(-4, 4, (30, 2))
    expected = np.abs(np.exp(1j * steps_rad @ block.places.T) @ weights) ** 2
    lifted = block.lift(weights)
    assert block.pattern(lifted, steps_rad) == pytest.approx(expected)
    by_basis = 1 + block.basis(steps_rad) @ (block.lag_sums @ lifted)
    assert block.size * by_basis == pytest.approx(expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_real_matrix_has_each_eigenvalue_of_w_twice(shape):
    block = Block("joint", *shape)
    rows = np.array([phasors(block.size, seed) for seed in (0, 1)])
    order = 2 * block.size
    real = (block.embedding() @ block.lift(rows)).reshape(order, order) + np.eye(order)
    values = np.linalg.eigvalsh(rows.T @ rows.conj() / 2)
    assert np.array_equal(real, real.T)
    assert np.linalg.eigvalsh(real) == pytest.approx(np.repeat(values, 2), abs=1e-9)
    assert block.dominant(block.lift(rows))[1] == pytest.approx(values[-2])


def test_a_rank_one_matrix_gives_back_its_vector():
    block, weights = Block("y", 7, 1), phasors(7)
    vector, penalty = block.dominant(block.lift(weights))
    assert penalty == pytest.approx(0, abs=1e-9)
    assert vector / vector[0] == pytest.approx(weights / weights[0])


def test_directions_that_differ_only_along_the_other_axis_are_merged():
    samples = Samples(np.array([[0.1, 0.5], [0.1, 0.9], [0.11, 0.5]]), np.array([1.0, 2.0, 3.0]))
    assert Block("y", 4, 1).thin(samples, samples.factors).factors.tolist() == [2.0, 3.0]


def test_a_dense_set_is_thinned_but_keeps_its_worst():
    random = np.random.default_rng(0)
    samples = Samples(random.uniform(-3, 3, (5 * MAX_EXACT, 2)), random.random(5 * MAX_EXACT))
    kept = Block("z", 1, 8).thin(samples, samples.factors)
    assert 32 < len(kept) <= 64
    assert kept.factors.max() == samples.factors.max()
