import json
from dataclasses import replace

import numpy as np
import pytest

from controller.designs import load_design, load_scenario, make_design, save_design
from controller.errors import InputError
from controller.examples import example_names, example_path
from optimizer.model.levels import Freedom, Levels
from optimizer.results import Spread
from tests.controller.designs.files import ANGLES, METRES, write_scenario

LOSSY = Levels([0, 50, 110, 170, 240, 290], [1, 0.9, 0.6, 0.7, 0.9, 1])


@pytest.fixture
def folder(tmp_path):
    design = make_design(load_scenario(write_scenario(tmp_path)), "small", method="random")
    save_design(design, tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("text", [ANGLES, METRES], ids=["angles", "metres"])
def test_a_design_reads_back_with_the_score_of_its_file(tmp_path, text):
    made = make_design(load_scenario(write_scenario(tmp_path, text)), "small", levels=LOSSY, seed=3)
    made = replace(made, spread=Spread(5, 40, None), warnings=("Careful.",))
    save_design(made, tmp_path / "out")
    read = load_design(tmp_path / "out")
    for name in ("name", "scenario", "score", "spread", "warnings", "method", "seed", "power_dbm"):
        assert getattr(read, name) == getattr(made, name)
    assert np.array_equal(read.weights, made.weights)
    assert np.abs(read.weights).min() < 1
    assert read.evaluate(read.weights) == read.score

    tilt = Freedom(LOSSY, response=np.exp(0.7j * np.indices((8, 6))[0]))
    refined = read.evaluate(tilt.weights(read.refine(read.phases_deg, tilt)))
    assert refined.gain_db > read.evaluate(tilt.weights(read.phases_deg)).gain_db + 3


def test_either_file_stands_for_the_folder(folder):
    assert load_design(folder / "phases.csv").score == load_design(folder / "design.json").score


def test_one_edited_phase_is_noticed(folder):
    path = folder / "phases.csv"
    *lines, last = path.read_text(encoding="utf-8").splitlines()
    column, row, phase = last.split(",")
    path.write_text("\n".join([*lines, f"{column},{row},{float(phase) + 0.01}"]), encoding="utf-8")
    with pytest.raises(InputError, match=r"not the phases that design\.json describes"):
        load_design(folder)


def test_a_table_saved_by_a_spreadsheet_still_matches(folder):
    before, path = load_design(folder), folder / "phases.csv"
    header, *lines = path.read_text(encoding="utf-8").splitlines()
    text = "\r\n".join([header, *reversed(lines)]).replace(",", ";").replace(".", ",")
    path.write_bytes(text.encode("utf-8-sig"))
    assert np.array_equal(load_design(folder).phases_deg, before.phases_deg)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"gain_db": "high"}, "gain_db: this design file is damaged"),
        ({"levels": {"phases_deg": [0], "amplitudes": [1]}}, "levels: this design file is damaged"),
        ({"scenario": {}}, "scenario"),
    ],
)
def test_a_damaged_record_is_refused(folder, change, message):
    path = folder / "design.json"
    record = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(record | change), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_design(folder)


def test_a_folder_without_a_design_is_refused(tmp_path):
    with pytest.raises(InputError, match="qsirs design"):
        load_design(tmp_path)


@pytest.mark.parametrize("name", example_names())
def test_every_example_is_a_scenario_that_looks_at_its_target(name):
    assert load_scenario(example_path(name)).centre.unit[0] > 0.5
