"""Survey points and walk tests, as people save them and as they get them wrong."""

import pytest

from controller.designs import load_design
from controller.simulated import write_site
from controller.survey.points import read_places, read_walk
from tests.input.forms import TABLE_FORMS
from tests.input.samples import FLOOR, PHASES, SCENARIO, assert_refusal, changed, write

POINTS = "name,azimuth_deg,zenith_deg,distance_m\nGate,-7.5,120,20.25\nDock,5,131.5,35\n"
WALK = "name,x_m,y_m,power_dbm\nDoor,4.5,1.25,-71.5\nDesk,8,2.5,-74.25\n"


@pytest.fixture
def design(qsirs, tmp_path):
    def design(text):
        files = write(tmp_path / "scenario.toml", text), write(tmp_path / "phases.csv", PHASES)
        qsirs("evaluate", *files, "--out", tmp_path / "design", "--no-report")
        return tmp_path / "design"

    return design


@pytest.fixture
def import_walk(qsirs, design, tmp_path):
    site = write_site(tmp_path, shape=(4, 4), frequency_ghz=5.8)
    options = ("--import", "--design", design(FLOOR), "--out", tmp_path / "out", "--json")
    return lambda path, status: qsirs("survey", site, path, *options, status=status)


@pytest.mark.parametrize(
    ("read", "scenario", "text"),
    [(read_places, SCENARIO, POINTS), (read_walk, FLOOR, WALK)],
    ids=["points", "walk"],
)
def test_every_form_gives_the_same_places(design, tmp_path, read, scenario, text):
    loaded, path = load_design(design(scenario)), write(tmp_path / "table.csv", text)
    expected = read(path, loaded)
    assert len(expected) == 2
    for name, form in TABLE_FORMS.items():
        path.write_bytes(form(text))
        assert read(path, loaded) == expected, name


def test_a_walk_test_from_a_german_spreadsheet_is_imported(import_walk, tmp_path):
    path = write(tmp_path / "walk.csv", text := changed(WALK, "Door", "Tür"))
    expected = import_walk(path, None).json
    path.write_bytes(TABLE_FORMS["excel-in-germany"](text))
    assert import_walk(path, None).json == expected


@pytest.mark.parametrize(
    ("clean", "typed", "place", "words"),
    [
        ("-71.5", "-7l.5", "line 2", "not a finite number"),
        ("4.5,1.25,-71.5\nDesk,8", "-4.5,1.25,-71.5\nDesk,-8", "line 2", "not in front"),
        ("power_dbm", "power_mw", "line 1", "Did you mean power_dbm?"),
        ("y_m", "y_ft", "line 1", "Did you mean y_m?"),
    ],
)
def test_a_bad_walk_test_is_refused(import_walk, tmp_path, clean, typed, place, words):
    path = write(tmp_path / "walk.csv", changed(WALK, clean, typed))
    assert_refusal(import_walk(path, 2), path, place, words)
    assert not (tmp_path / "out").exists()


def test_a_bad_last_point_is_refused_before_the_first_reading(qsirs, qsirs_rig, design, tmp_path):
    rig = qsirs_rig(shape=(4, 4))
    qsirs("apply", rig.site.path, design(SCENARIO), "--home")
    readings, path = rig.readings, write(tmp_path / "points.csv", POINTS + "Yard,170,120,20\n")
    assert_refusal(qsirs("survey", rig.site.path, path, status=2), path, "line 4", "not in front")
    assert rig.readings == readings
