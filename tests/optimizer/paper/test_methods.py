import functools
import subprocess
import sys
from itertools import groupby, pairwise

import numpy as np
import pytest
import scs

from optimizer.errors import ProblemError, SolverError
from optimizer.model.levels import Levels
from optimizer.paper.methods import METHODS, solve
from optimizer.paper.records import Options
from optimizer.problems.angles.evaluate import evaluate
from optimizer.problems.angles.scenario import Scenario


def table(columns, rows=None, **changes):
    """The problem of the paper's table."""
    tables = {
        "surface": {"columns": columns, "rows": rows or columns}
        | {"spacing_wavelengths": 0.5, "element_gain_db": 4},
        "source": {"azimuth_deg": -45, "zenith_deg": 144, "gain_db": 14.5},
        "target": {"azimuth_deg": (-10, 10), "zenith_deg": (120, 140), "sample_step_deg": 10},
        "sidelobes": {"gap_db": 5},
    }
    merged = {name: tables.get(name, {}) | changes.get(name, {}) for name in tables | changes}
    return Scenario(frequency_ghz=3.5, **merged)


@functools.cache
def solved(scenario, method, **options):
    result = solve(scenario, method, options=Options(**options))
    return result, evaluate(scenario, np.exp(1j * np.radians(result.phases_deg)))


@pytest.mark.parametrize(("side", "published_db"), [(4, 40.29), (8, 45.01), (16, 52.82)])
def test_ao_meets_the_gap_with_the_published_gain(side, published_db):
    result, score = solved(table(side), "ao")
    assert score.gap_met
    assert score.gain_db >= published_db
    assert result.history[-1].rank_penalty < 0.01
    assert result.history[-1].gain_db == pytest.approx(score.gain_db, abs=0.02)
    assert not result.notes


def test_joint_is_no_worse_than_ao():
    joint, ao = (solved(table(4), method)[1] for method in ("joint", "ao"))
    assert joint.gap_met
    assert joint.gain_db >= ao.gain_db - 0.005


def test_the_objective_rises_within_each_turn():
    history = solved(table(16), "ao")[0].history
    turns = [list(turn) for _, turn in groupby(history, lambda step: (step.round, step.axis))]
    assert [turn[0].axis for turn in turns[:4]] == ["y", "z", "y", "z"]
    rises = [b.objective - a.objective for turn in turns for a, b in pairwise(turn)]
    assert min(rises) > -0.05
    assert sum(rises) > 1


def test_zeta_and_xi_end_the_search():
    assert solved(table(8), "ao", zeta=1)[0].history[-1].round == 1
    assert len(solved(table(8), "ao", xi=1.0)[0].history) < len(solved(table(8), "ao")[0].history)


def test_running_out_of_rounds_is_reported():
    assert "Raise zeta" in solved(table(16), "ao", zeta=2)[0].notes[0]


def test_too_small_a_sigma_is_raised_and_reported():
    result, _ = solved(table(12), "ao", sigma=1e-3, zeta=2)
    assert {step.sigma for step in result.history} == {1e-3, 2e-3}
    assert "rank penalty" in result.notes[0]


def test_without_the_constraint_the_gap_is_left_to_chance():
    held, free = (solved(table(8), method)[1] for method in ("ao", "no-sidelobes"))
    assert free.gain_db == pytest.approx(held.gain_db, abs=1)
    assert held.gap_met
    assert not free.gap_met


def test_an_impossible_gap_ends_in_a_compromise():
    result, score = solved(table(4, sidelobes={"gap_db": 30}), "ao")
    assert not score.gap_met
    assert result.history[-1].shortfall_db == pytest.approx(score.shortfall_db, abs=0.2)


@pytest.mark.parametrize(("method", "shape"), [("ao", (12, 10)), ("joint", (4, 3))])
def test_without_samples_the_whole_area_is_covered(method, shape):
    scenario = table(*shape, target={"sample_step_deg": None}, sidelobes={"gap_db": 0})
    result, score = solved(scenario, method, zeta=3)
    assert score.gap_met
    assert score.gain_db == pytest.approx(result.history[-1].gain_db, abs=0.1)
    assert score.gain_db > solved(scenario, "focused")[1].gain_db


def test_a_near_source_and_uneven_spacing_are_allowed_for():
    scenario = table(6, 5, source={"distance_m": 1.0}, surface={"row_spacing_wavelengths": 0.4})
    result, score = solved(scenario, "no-sidelobes", zeta=2)
    assert score.gain_db == pytest.approx(result.history[-1].gain_db, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 1)])
def test_a_line_or_a_single_element_is_a_surface_too(method, shape):
    phases_deg = solve(table(*shape), method).phases_deg
    assert phases_deg.shape == shape
    assert ((phases_deg >= 0) & (phases_deg < 360)).all()


def test_phases_are_rounded_to_the_levels_with_a_note():
    result = solve(table(4, surface={"phase_bits": 2}), "ao")
    apart = np.exp(1j * np.radians(result.phases_deg - solved(table(4), "ao")[0].phases_deg))
    assert set(result.phases_deg.flat) <= {0, 90, 180, 270}
    assert np.abs(np.angle(apart, deg=True)).max() <= 45
    assert "direct" in result.notes[0]
    assert set(solve(table(4), "random", levels=Levels([10, 95])).phases_deg.flat) == {10, 95}


def test_a_focused_beam_adds_in_amplitude_and_a_random_one_in_power():
    point = {"azimuth_deg": (20, 20), "zenith_deg": (125, 125)}
    one_db = solved(table(1, target=point), "focused")[1].gain_db
    scenario = table(8, target=point)
    assert solved(scenario, "focused")[1].gain_db == pytest.approx(one_db + 20 * np.log10(64))
    draws = np.array([solve(scenario, "random", seed=seed).phases_deg for seed in range(400)])
    assert np.mean(np.abs(np.exp(1j * np.radians(draws)).sum(axis=(1, 2))) ** 2) == pytest.approx(
        64, rel=0.2
    )


@pytest.mark.parametrize("method", ["ao", "random"])
def test_a_seed_repeats_a_design(method):
    first, again, other = (solve(table(4), method, seed=seed).phases_deg for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("method", "side", "advice"),
    [("joint", 16, "direct or ao"), ("joint", 96, "direct"), ("ao", 96, "direct")],
)
def test_a_size_that_cannot_finish_is_refused(method, side, advice):
    with pytest.raises(ProblemError, match=rf"Use the method {advice}\.$"):
        solve(table(side), method)


@pytest.mark.parametrize(
    "options", [{"sigma": 0}, {"sigma": np.nan}, {"xi": -1}, {"xi": np.inf}, {"zeta": 0}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(ProblemError, match=next(iter(options))):
        Options(**options)


@pytest.mark.parametrize(
    ("status", "raised", "text"), [(-4, SolverError, "y subproblem"), (-5, KeyboardInterrupt, None)]
)
def test_a_solver_that_stops_is_never_taken_for_a_result(monkeypatch, status, raised, text):
    real_solve = scs.solve

    def stopping(*args, **kwargs):
        found = real_solve(*args, **kwargs)
        found["info"] |= {"status_val": status, "status": "failure"}
        return found

    monkeypatch.setattr(scs, "solve", stopping)
    with pytest.raises(raised, match=text):
        solve(table(4), "ao")


def test_cvxpy_is_not_loaded_until_it_is_needed():
    code = "import sys, optimizer.paper.methods; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("case", "key"),
    [
        (table(4, surface={"panel_columns": 2, "panel_rows": 2, "gap_mm": 5}), "gap_mm"),
        (table(4).model_copy(update={"bandwidth_mhz": 100}), "bandwidth_mhz"),
        (table(4, tolerance={"pointing_deg": 1}), "pointing_deg"),
    ],
)
def test_what_the_paper_does_not_model_is_refused_but_its_baselines_take_it(case, key):
    with pytest.raises(ProblemError, match=f"direct, or leave out .*{key}"):
        solve(case, "ao")
    assert solve(case, "focused").phases_deg.shape == (4, 4)
