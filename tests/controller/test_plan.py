import json
import tomllib

import pytest
import qsirs as api

from controller.files.toml import format_toml
from tests.optimizer.problems.share.halls import hall_data

OPEN = {"name": "west <wall>", "wall_m": [[-0.3, -1], [-0.3, 2]], "height_m": 1.8}
HIDDEN = {"name": "outside", "position_m": [1, -4, 1.8], "heading_deg": 0}
BACKWARDS = {"name": "backwards", "position_m": [0, 0, 1.8], "heading_deg": 170}


def brief(*mounts, target_dbm=-50, **tables):
    data = hall_data(floor={"target_dbm": target_dbm}, mounts=list(mounts), **tables)
    data["surface"] = {"columns": 18, "rows": 18, "panel_columns": 6, "panel_rows": 6}
    data["surface"] |= {"spacing_mm": 40, "gap_mm": 4}
    return data


def saved(folder, data, name="hall.toml"):
    (folder / name).write_text(format_toml(data), encoding="utf-8")
    return folder / name


def test_the_winner_has_the_fewest_panels_and_its_scenario_delivers(qsirs, tmp_path):
    out = tmp_path / "out"
    found = qsirs(
        "plan", saved(tmp_path, brief(BACKWARDS, HIDDEN, OPEN)), "--out", out, "--json"
    ).json
    best, hidden, backwards = found["mounts"]
    assert [best["name"], hidden["name"]] == [OPEN["name"], "outside"]
    assert [best["met"], hidden["met"], backwards["met"]] == [True, False, False]
    assert "source is behind" in backwards["problem"]
    ladder = [1, 2, 4, 6, 9]
    met = {size["panels"]: size["met"] for size in best["sizes"]}
    assert met[ladder[ladder.index(best["panels"]) - 1]] is False
    assert best["panels"] < 9
    assert best["position_m"][0] > -0.3
    assert -1 < best["position_m"][1] < 2

    again = qsirs("design", out / "scenario.toml", "--out", tmp_path / "d", "--no-report", "--json")
    assert again.json["p5_dbm"] == pytest.approx(best["p5_dbm"], abs=0.01)
    assert json.loads((out / "plan.json").read_text()) == found
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3
    assert "west &lt;wall&gt;" in page
    assert "<wall>" not in page


def test_a_target_out_of_reach_exits_3_with_advice_and_no_stale_maps(qsirs, tmp_path):
    (tmp_path / "mount-7.png").write_bytes(b"old")
    path = saved(tmp_path, brief(HIDDEN, target_dbm=-20, plan={"panels": [[1, 1], [2, 1]]}))
    said = qsirs("plan", path, "--out", tmp_path, "--no-report", status=3).out
    assert "No mount meets the target" in said
    assert "Raise the source's power" in said
    assert not (tmp_path / "mount-7.png").exists()
    assert tomllib.loads((tmp_path / "scenario.toml").read_text())["surface"]["columns"] == 12


def test_a_short_wall_gets_the_sizes_that_fit():
    short = OPEN | {"wall_m": [[-0.3, 0], [-0.3, 0.3]], "max_turn_deg": 0, "max_tilt_deg": 0}
    (mount,) = api.plan(brief(short, target_dbm=-20))["mounts"]
    assert (mount["columns"], mount["rows"], mount["heading_deg"]) == (6, 18, 0)
    assert "more than the wall" in mount["problem"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (hall_data(), "no mounts to compare"),
        (brief(OPEN, OPEN), "two mounts are called"),
        (brief(OPEN | {"heading_deg": 0}), "not clear where this mount is"),
        (brief(BACKWARDS), "no mount can be used"),
        (brief(OPEN, plan={"panels": [[0, 1]]}), "plan.panels"),
        (brief(OPEN, channels={"file": "x.npz"}), "one mount only"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(qsirs, tmp_path, data, words):
    path = saved(tmp_path, data)
    said = qsirs("plan", path, "--out", tmp_path / "out", status=2).err
    assert words in said
    assert path.name in said
    assert not (tmp_path / "out").exists()


def test_the_input_is_never_replaced_and_design_points_to_plan(qsirs, tmp_path):
    path = saved(tmp_path, brief(OPEN), "scenario.toml")
    assert "would replace" in qsirs("plan", path, "--out", tmp_path, status=2).err
    assert "qsirs plan" in qsirs("design", path, "--out", tmp_path, status=2).err


def test_the_surface_as_given_is_tried_and_stands_clear_of_a_thick_wall():
    data = brief(OPEN | {"max_turn_deg": 0, "max_tilt_deg": 0}, target_dbm=-20)
    data["surface"] = {"columns": 20, "rows": 13}
    data["room"]["walls"] = [{"path_m": OPEN["wall_m"], "material": "brick", "thickness_m": 0.8}]
    (mount,) = api.plan(data)["mounts"]
    assert (mount["columns"], mount["rows"], mount["panels"]) == (20, 13, 2)
    assert mount["position_m"][0] == pytest.approx(0.2)
