import numpy as np
import pytest
from pydantic import ValidationError

from optimizer.model.levels import Freedom
from optimizer.problems.floor import design as worst_point
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.design import assess, design, evaluate, refine
from optimizer.problems.share.evaluate import levels
from optimizer.problems.share.problem import ShareProblem
from tests.optimizer.problems.share.halls import FLOOR, SCREEN, hall, hall_data

PILLAR = {"position_m": [7, 1.5], "size_m": [1, 1], "material": "metal"}


@pytest.fixture(scope="module")
def plain():
    return design(hall())


def test_the_gradient_is_that_of_the_shares_level():
    keep_out = [{"polygon_m": [[2, 3], [4, 3], [4, 5], [2, 5]]}]
    scenario = hall(source={"polarization": "slant"}, keep_out=keep_out, bandwidth_mhz=100)
    samples, rng = ShareProblem(scenario).samples(), np.random.default_rng(0)
    phases, pulls = rng.uniform(0, 6, 144), np.array([1, -2], np.complex64)
    weights = np.exp(1j * phases).astype(np.complex64)
    samples.fields(weights)
    gradient = np.real(samples.adjoint(pulls).conj() * 1j * weights)
    step = 0.02 * gradient / np.linalg.norm(gradient)
    above, below = (
        np.real(pulls @ samples.fields(np.exp(1j * (phases + each)).astype(np.complex64)))
        for each in (step, -step)
    )
    assert above - below == pytest.approx(2 * gradient @ step, rel=0.02)


def metal(*paths_m):
    return {"walls": [SCREEN, *({"path_m": each, "material": "metal"} for each in paths_m)]}


def test_knowing_the_room_beats_assuming_free_space():
    surface = {"columns": 20, "rows": 20}
    half_shaded = hall(room=metal([[-3, -3], [1.51, -3]]), surface=surface)
    blind = worst_point.design(FloorScenario(**hall_data(surface=surface) | {"room": None}))
    assert design(half_shaded).score.p5_dbm > evaluate(half_shaded, blind.weights).p5_dbm + 3


def test_a_design_for_a_drawing_with_errors_holds_up_better_in_misdrawn_rooms():
    room = metal([[3, -1.5], [3, 1.5]], [[0, 3.2], [9, 3.2]])
    careful = hall(room=room | {"error_m": 0.15})
    trusting = assess(careful, design(hall(room=room)).weights)
    assert design(careful).score.misdrawn_db > trusting.score.misdrawn_db + 0.8


def test_the_share_decides_the_level_and_not_p5(plain):
    half = evaluate(hall(floor={"share": 0.5}), plain.weights)
    found = levels(hall(), plain.weights)
    assert half.gain_db == pytest.approx(10 * np.log10(np.median(found.gains)), abs=0.01)
    assert half.gain_db > plain.score.gain_db + 1
    assert half.p5_dbm == plain.score.p5_dbm
    assert half.p5_dbm == pytest.approx(plain.score.gain_db + hall().budget_dbm, abs=0.05)


def test_the_advice_for_a_missed_target_works(plain):
    floor = {"target_dbm": plain.score.p5_dbm + 1.5}
    missed = assess(hall(floor=floor), plain.weights)
    assert not missed.score.met
    assert missed.score.target_margin_db == pytest.approx(-1.5, abs=0.05)
    more_db, share = (
        float(next(line for line in missed.advice if words in line).split(words)[1].strip(" dB."))
        for words in ("source's power by", "setting share to")
    )
    assert evaluate(hall(floor=floor, source={"power_dbm": 20 + more_db}), plain.weights).met
    assert evaluate(hall(floor=floor | {"share": share}), plain.weights).met


def test_a_floor_that_is_seen_only_through_a_wall_is_named(plain):
    wall = {"path_m": [[3, -1.5], [3, 6]], "material": "concrete", "thickness_m": 0.4}
    missed = assess(hall(room={"walls": [SCREEN, wall]}, floor={"target_dbm": 0}), plain.weights)
    assert "100% of the floor only through walls" in missed.advice[0]


@pytest.mark.parametrize(
    ("carrier", "subcarriers"),
    [
        ({"bandwidth_mhz": 100, "subcarrier_khz": 30}, 3276),
        ({"bandwidth_mhz": 20, "subcarrier_khz": 15}, 1272),
        ({"bandwidth_mhz": 20, "resource_blocks": 100}, 1200),
    ],
)
def test_rsrp_is_the_power_of_one_subcarrier(carrier, subcarriers):
    scenario = hall(floor={"target_rsrp_dbm": -100}, **carrier)
    assert scenario.target_dbm == pytest.approx(-100 + 10 * np.log10(subcarriers))


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"floor": {"target_rsrp_dbm": -100}}, "number of subcarriers"),
        ({"floor": {"target_dbm": -60, "level_db": -3}}, "given twice"),
        ({"floor": {"holes_m": [[[8, 1], [12, 1], [12, 2]]]}}, "a hole leaves"),
        ({"room": {"bounces": 3, "pillars": [PILLAR] * 25}}, "Use two bounces"),
        ({"room": {"floor": "cheese"}}, 'no material "cheese"'),
        ({"room": {"ceiling": "wood", "height_m": 1.9}}, "not under the ceiling"),
        ({"surface": {"columns": 400, "rows": 101}, "room": {"floor": None}}, "too many"),
    ],
)
def test_what_cannot_be_designed_is_refused(parts, words):
    with pytest.raises(ValidationError, match=words):
        hall(**parts)


def test_floors_with_their_own_targets_get_their_own_levels():
    near, far = [[4, 0], [6, 0], [6, 1.5], [4, 1.5]], [[4, 4], [6, 4], [6, 6], [4, 6]]
    floors = [{"polygon_m": near, "target_dbm": -60}, {"polygon_m": far, "target_dbm": -54}]
    scenario = FloorScenario(**hall_data() | {"floor": floors})
    found = levels(scenario, design(scenario).weights)
    first_db, second_db = (
        10 * np.log10(np.quantile(found.gains[found.areas == n], 0.05)) for n in (0, 1)
    )
    assert second_db - first_db == pytest.approx(6, abs=1)


def test_a_keep_out_gets_its_gap_and_the_floor_pays(plain):
    keep_out = [{"polygon_m": [[4, 3.7], [7, 3.7], [7, 4.7], [4, 4.7]]}]
    scenario = hall(keep_out=keep_out, sidelobes={"gap_db": 5})
    found = design(scenario).score
    assert not evaluate(scenario, plain.weights).met
    assert found.met
    assert found.gain_db < plain.score.gain_db


def test_a_floor_may_have_holes_and_reach_the_wall():
    outline = [[-0.2, -1], [6, -1], [6, 1], [3, 1], [3, 3], [-0.2, 3]]
    floor = {"polygon_m": outline, "holes_m": [[[1, 1], [2, 1], [2, 2], [1, 2]]], "share": 0.8}
    scenario = hall(floor=floor, surface={"heading_deg": 0})
    solution = design(scenario)
    x_m, y_m, _ = levels(scenario, solution.weights).places_m.T
    assert not np.any((abs(x_m - 1.5) < 0.5) & (abs(y_m - 1.5) < 0.5) | (x_m > 3) & (y_m > 1))
    assert x_m.min() < 0
    assert solution.score.gain_db > evaluate(scenario, np.ones((12, 12), complex)).gain_db + 2


def test_coarse_levels_are_designed_on_and_lose_little(plain):
    found = design(hall(surface={"phase_bits": 2}))
    assert np.allclose((found.phases_deg + 1) % 90, 1)
    assert plain.score.gain_db - 2 < found.score.gain_db < plain.score.gain_db


def test_known_errors_and_lost_elements_are_designed_around(plain):
    response = np.exp(1j * np.random.default_rng(1).uniform(0, 6, (12, 12)))
    response[:4, :6] = 0
    freedom = Freedom(None, response)
    found = refine(hall(), plain.phases_deg, freedom)
    assert evaluate(hall(), freedom.weights(found.phases_deg)) == found.score
    subtracted = evaluate(hall(), plain.weights * np.abs(response))
    assert found.score.gain_db > subtracted.gain_db + 0.2


def test_a_pointing_margin_helps_when_the_surface_hangs_askew():
    parts = {
        "surface": {"columns": 32, "rows": 8},
        "floor": {"polygon_m": np.add(FLOOR, [0, 1]) / [1, 3]},
    }
    parts["floor"]["polygon_m"] = parts["floor"]["polygon_m"].tolist()
    sharp, wide = (
        design(hall(**parts, **more)).weights for more in ({}, {"tolerance": {"pointing_deg": 3}})
    )

    def worst_dbm(weights):
        turned = ({"surface": parts["surface"] | {"heading_deg": -15 + by}} for by in (-2, 2))
        return min(evaluate(hall(**parts | each), weights).p5_dbm for each in turned)

    assert worst_dbm(wide) > worst_dbm(sharp) + 0.5
    told = assess(hall(**parts, tolerance={"pointing_deg": 3}), sharp)
    lost_db = told.score.gain_db - told.spread.pointing_gain_db
    assert lost_db == pytest.approx(told.score.p5_dbm - worst_dbm(sharp), rel=0.5)


def test_the_model_says_where_it_flatters(plain):
    def said(**parts):
        return " ".join(assess(hall(**parts), plain.weights).warnings)

    assert "linearly" not in said()
    assert "linearly" in said(source={"polarization": "vertical"})
    assert "linearly" not in said(source={"polarization": "vertical"}, surface={"element": "table"})
    assert "from the surface's normal" not in said()
    assert "73° from the surface's normal" in said(surface={"heading_deg": 10})
    assert "hold from 50 to 100 GHz" in said(room={"floor": "floorboard"})


def test_squint_shows_at_the_edges_of_the_band():
    spot = {"polygon_m": [[30, -1], [31, -1], [31, -0.5], [30, -0.5]], "share": 0.95}
    parts = {"surface": {"columns": 96, "rows": 2}, "source": {"position_m": [10, -30, 2]}}
    data = hall_data(floor=spot, **parts) | {"room": None}
    found = assess(FloorScenario(**data, bandwidth_mhz=150), design(FloorScenario(**data)).weights)
    assert max(found.score.band_edges_db) < found.score.gain_db - 2
    assert any("edge of the band" in line for line in found.warnings)


@pytest.mark.parametrize(("height_m", "stood_on"), [(None, False), (1.0, True)])
def test_no_receiver_stands_inside_a_pillar(plain, height_m, stood_on):
    found = levels(hall(room={"pillars": [PILLAR | {"height_m": height_m}]}), plain.weights)
    assert np.any(np.abs(found.places_m[:, :2] - [7, 1.5]).max(axis=1) < 0.5) == stood_on


def test_the_wall_that_carries_the_surface_is_never_misdrawn_in_front_of_it():
    behind = {"path_m": [[-0.1, -8], [-0.1, 4]], "material": "concrete"}
    room = {"walls": [SCREEN, behind], "error_m": 0.1}
    found = design(hall(room=room, surface={"heading_deg": 0})).score
    assert found.misdrawn_db > found.gain_db - 1.5


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"room": metal([[0, -1], [0, 1]])}, "cuts through a wall"),
        ({"room": {"walls": [SCREEN, SCREEN]}}, "drawn twice"),
        ({"source": {"polarization": "horizontal"}, "surface": {"element": "table"}}, "cross-pol"),
    ],
)
def test_a_doubtful_drawing_gets_a_warning(plain, parts, words):
    assert any(words in line for line in assess(hall(**parts), plain.weights).warnings)
    assert not any(words in line for line in plain.warnings)


def test_a_target_that_real_builds_miss_gets_a_warning(plain):
    parts = {"floor": {"target_dbm": plain.score.p5_dbm - 0.3}}
    found = assess(hall(**parts, tolerance={"phase_rms_deg": 30}), plain.weights)
    assert found.score.met
    assert any("met only narrowly" in line for line in found.warnings)
