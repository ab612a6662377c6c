"""Bad input exits with 2, names file, place and remedy, and moves and overwrites nothing."""

import json
import math

import numpy as np
import pytest

from controller.files.table import MAX_TABLE_BYTES
from controller.files.toml import MAX_TOML_BYTES
from controller.simulated import write_site
from tests.input.samples import (
    CURVE,
    FLOOR,
    PHASES,
    SCENARIO,
    TRIM,
    assert_refusal,
    changed,
    contents,
    write,
)

RECTANGLE = "azimuth_deg = [-15, 15]\nzenith_deg = [110, 140]"
BOW_TIE = "polygon_deg = [[-10, 110], [10, 140], [10, 110], [-10, 140]]"
CIRCLE = [[9 * math.cos(a), 125 + 9 * math.sin(a)] for a in np.arange(1001) * math.tau / 1001]


def cases(names, **named):
    return pytest.mark.parametrize(names, named.values(), ids=named)


@pytest.fixture
def out(tmp_path):
    """An earlier design, which must survive."""
    (tmp_path / "out").mkdir()
    for name in ("phases.csv", "design.json", "report.html"):
        write(tmp_path / "out" / name, "earlier")
    before = contents(tmp_path / "out")
    yield tmp_path / "out"
    assert contents(tmp_path / "out") == before


@cases(
    ("text", "clean", "typed", "place", "words"),
    unknown_key=(SCENARIO, "columns", "colums", "line 5", "Did you mean columns?"),
    unknown_table=(SCENARIO, "[target]", "[traget]", "line 15", "Did you mean target?"),
    nan=(SCENARIO, "14.5", "nan", "line 13, source.gain_db", "not a finite number"),
    infinity=(SCENARIO, "[110, 140]", "[110, inf]", "line 17", "not a finite number"),
    decimal_comma=(SCENARIO, "3.5", "3,5", "line 2", "decimal comma"),
    reversed_range=(SCENARIO, "[110, 140]", "[140, 110]", "line 17, target.zenith_deg", "reversed"),
    crossing_polygon=(SCENARIO, RECTANGLE, BOW_TIE, "line 16, target.polygon_deg", "crosses"),
    target_behind=(SCENARIO, "[-15, 15]", "[80, 120]", "line 16, target.azimuth_deg", "behind"),
    source_behind=(SCENARIO, "-45", "135", "line 11, source.azimuth_deg", "behind"),
    long_side=(SCENARIO, "rows = 4", "rows = 100000", "line 6, surface.rows", "at most 1024"),
    large_surface=(SCENARIO, "= 4\nrows = 4", "= 1024\nrows = 1024", "line 4, surface", "512"),
    many_corners=(SCENARIO, RECTANGLE, f"polygon_deg = {json.dumps(CIRCLE)}", "line 16", "1000"),
    newer_format=(SCENARIO, "name", "version = 99\nname", "line 1, version", "Upgrade"),
    floor_unknown_key=(FLOOR, "polygon_m", "polygon_ft", "line 18", "Did you mean polygon_m?"),
    floor_nan=(FLOOR, "[8, -5, 2.6]", "[8, nan, 2.6]", "line 12", "not a finite number"),
    floor_crossing=(FLOOR, "[9, 0], [9, 3]", "[9, 3], [9, 0]", "line 18", "crosses"),
    floor_behind=(FLOOR, "[3, 0], [9", "[-3, 0], [9", "line 1[68]", "behind"),
    floor_source_behind=(FLOOR, "[8, -5", "[-8, -5", "line 1[12]", "behind"),
)
def test_scenario(qsirs, tmp_path, out, text, clean, typed, place, words):
    path = write(tmp_path / "scenario.toml", changed(text, clean, typed))
    assert_refusal(qsirs("design", path, "--out", out, status=2), path, place, words)


@cases(
    ("clean", "typed", "place", "words"),
    nan=("-33.5", "NaN", "line 3", "not a finite number"),
    missing=("0,1,-33.5\n", "", "column 0, row 1", "missing"),
    repeated=("0,2,", "0,1,", "line 4", "repeated from line 3"),
    outside=("0,1,", "4,1,", "line 3", "outside the 4×4 surface"),
    fraction=("0,1,", "0.5,1,", "line 3", "not a whole number"),
    decimal_comma=("-33.5", "-33,5", "line 3", "decimal commas"),
    ambiguous=("-33.5", '"1,500"', "line 3", "could mean 1.500 or 1500"),
    other_unit=("phase_deg", "phase_rad", "line 1", "Did you mean phase_deg?"),
    no_header=("column,row,phase_deg\n", "", "line 1", "column,row,phase_deg"),
    counted_from_1=(PHASES[21:], "1,1,0\n4,4,0\n", "line 3", "count from 1"),
)
def test_phases(qsirs, tmp_path, out, clean, typed, place, words):
    scenario = write(tmp_path / "scenario.toml", SCENARIO)
    path = write(tmp_path / "phases.csv", changed(PHASES, clean, typed))
    assert_refusal(qsirs("evaluate", scenario, path, "--out", out, status=2), path, place, words)


@pytest.mark.parametrize(
    ("name", "limit"), [("a.toml", MAX_TOML_BYTES), ("a.csv", MAX_TABLE_BYTES)]
)
def test_a_file_beyond_the_size_limit(qsirs, tmp_path, out, name, limit):
    files = write(tmp_path / "a.toml", SCENARIO), write(tmp_path / "a.csv", PHASES)
    with (tmp_path / name).open("ab") as file:
        file.truncate(limit + 1)
    result = qsirs("evaluate", *files, "--out", out, status=2)
    assert f"{name}: the file is larger than the limit of {limit >> 20} MiB" in result.err


def test_spacing_that_brings_grating_lobes_is_only_warned_of(qsirs, tmp_path):
    scenario, phases = write(tmp_path / "a.toml", SCENARIO), write(tmp_path / "a.csv", PHASES)
    assert "grating" not in qsirs("evaluate", scenario, phases).err
    write(scenario, changed(SCENARIO, "wavelengths = 0.5", "wavelengths = 1.2"))
    assert "grating" in qsirs("evaluate", scenario, phases).err


ROTATING = {"trim": "trim.csv"}
SLIDING = {"kind": "table", "table": "curve.csv", "steps_per_unit": 100}


@cases(
    ("element", "name", "clean", "typed", "place", "words"),
    unknown_key=({}, "site.toml", "takeup_steps", "take_up", "line", "Did you mean takeup_steps?"),
    nan=({}, "site.toml", "= 3.5", "= nan", "line 3, frequency_ghz", "not a finite number"),
    overlap=({}, "site.toml", "column = 2", "column = 1", "line", "P2 overlaps panel P1"),
    bare_elements=({}, "site.toml", "columns = 2", "columns = 1", "line", "belong to no panel"),
    repeated_panel=({}, "site.toml", '"P2"', '"P1"', "line", "two panels are called P1"),
    windows_path=(ROTATING, "site.toml", '"trim', '"C:\\Site\\trim', "line", "single quotes"),
    trim_repeated=(ROTATING, "trim.csv", "2,3,", "0,1,", "line 3", "repeated from line 2"),
    trim_nan=(ROTATING, "trim.csv", "-12.5", "nan", "line 3", "not a finite number"),
    trim_direction=(ROTATING, "trim.csv", "0,1,-1", "0,1,2", "line 2", "1 or -1"),
    curve_repeated=(SLIDING, "curve.csv", "\n3,", "\n1.5,", "line 4", "repeated from line 3"),
    curve_nan=(SLIDING, "curve.csv", "210", "NaN", "line 4", "not a finite number"),
    curve_s11=(SLIDING, "curve.csv", ",1.5", ",-1.5", "line 4", "positive numbers"),
    curve_one_row=(SLIDING, "curve.csv", CURVE.split("\n", 2)[2], "", "line 2", "two settings"),
)
def test_site(qsirs, qsirs_rig, tmp_path, element, name, clean, typed, place, words):
    write(tmp_path / "trim.csv", TRIM)
    write(tmp_path / "curve.csv", CURVE)
    scenario = write(tmp_path / "scenario.toml", SCENARIO)
    site = write_site(tmp_path, shape=(4, 4), panel_shape=(2, 4), element=element)
    rig = qsirs_rig(site)
    path = tmp_path / name
    write(path, changed(path.read_text(encoding="utf-8"), clean, typed))
    before = contents(tmp_path), rig.weights()
    for command in (("home", site), ("apply", site, scenario, "--home")):
        assert_refusal(qsirs(*command, status=2), path, place, words)
    assert contents(tmp_path) == before[0]
    assert np.array_equal(rig.weights(), before[1])


def test_a_bad_scenario_is_refused_before_the_panels_are_homed(qsirs, qsirs_rig, tmp_path):
    rig = qsirs_rig(shape=(4, 4))
    before = rig.weights()
    path = write(tmp_path / "scenario.toml", changed(SCENARIO, RECTANGLE, BOW_TIE))
    assert_refusal(qsirs("apply", rig.site.path, path, "--home", status=2), path, "line", "crosses")
    assert np.array_equal(rig.weights(), before)
    qsirs("apply", rig.site.path, write(path, SCENARIO), "--home")
    assert not np.array_equal(rig.weights(), before)
