"""`qsirs init --from`: a scenario split into a site and what is wanted there."""

import pytest
from PIL import Image

from controller.designs import load_scenario
from controller.examples import example_names, example_path
from controller.files.toml import read_toml
from controller.site import load_site
from controller.station.cautions import link_cautions, source_caution
from optimizer.model.geometry import Point
from tests.controller.site import hall
from tests.input.samples import FLOOR, SCENARIO, assert_refusal, changed, write

INDOORS = "bandwidth_mhz = 40\n" + FLOOR + hall.ROOM
GAPS = "spacing_mm = 25\npanel_columns = 2\npanel_rows = 4\ngap_mm = 3"
SCENARIOS = {name: example_path(name).read_text(encoding="utf-8") for name in example_names()} | {
    "room": changed(INDOORS, "gain_db = 6", 'GAIN_DB = 6\npolarization = "slant"'),
    "gaps": changed(FLOOR, "spacing_wavelengths = 0.5", f'{GAPS}\nhandedness = "left"'),
    "table": changed(FLOOR, "rows = 4", 'rows = 4\nelement = "table"'),
    "prime": changed(SCENARIO, "rows = 4", "rows = 19"),
}


def split(qsirs, path, *options):
    written = qsirs("init", path.parent / "new", "--from", path, "--json", *options).json
    return load_site(written["site"]), path.parent / "new" / "scenarios" / path.name


def meaning(path):
    """The size of a panel is new, and counts only through the aperture."""
    scenario = load_scenario(path)
    return scenario.aperture, scenario.model_dump(
        exclude={"surface": {"panel_columns", "panel_rows"}}
    )


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_two_files_say_what_the_one_said_and_nothing_twice(qsirs, tmp_path, name):
    site, new = split(qsirs, old := write(tmp_path / "beam.toml", SCENARIOS[name]))
    assert meaning(new) == meaning(old)
    tables, scenario = read_toml(new), load_scenario(old)
    assert not tables.keys() & {"frequency_ghz", "bandwidth_mhz", "source", "room"}
    assert tables.get("surface", {}).keys() <= {"phase_bits", "phase_levels"}
    site.check_match(scenario, name)
    assert not source_caution(site, scenario) and not link_cautions(site, scenario)


@pytest.mark.parametrize("name", ["prime", "table"])
def test_the_site_runs_on_the_simulator(qsirs, qsirs_rig, tmp_path, name):
    site, scenario = split(qsirs, write(tmp_path / "beam.toml", SCENARIOS[name]))
    qsirs_rig(site.path)
    qsirs("apply", site.path, scenario, "--home")
    read = qsirs("measure", site.path, "--json").json
    assert read["measured_db"] == pytest.approx(read["predicted_db"], abs=1)


def test_the_probe_steps_aside_from_the_mirror_image_of_the_source(qsirs, tmp_path):
    text = changed(SCENARIOS["square"], "-45\nzenith_deg = 144", "0\nzenith_deg = 55")
    site, scenario = split(qsirs, write(tmp_path / "beam.toml", text), "--imperfect")
    assert (probe := site.probe.point).apart_deg(Point(0, 125)) >= 10
    scenario = load_scenario(scenario)
    assert scenario.target.covers(probe.azimuth_deg, probe.zenith_deg)
    assert scenario.tolerance.keep_margin and site.simulator["imperfect"]


def test_a_picture_is_found_from_the_new_folder(qsirs, tmp_path):
    picture = '[picture]\nFile = "plans/hall.png"\ncorners_m = [[0, 0], [9, 9]]\n'
    (tmp_path / "plans").mkdir()
    Image.new("RGB", (4, 4)).save(tmp_path / "plans/hall.png")
    _, new = split(qsirs, write(tmp_path / "beam.toml", FLOOR + picture))
    assert read_toml(new)["picture"]["File"] == "../../plans/hall.png"


def test_a_scenario_that_names_a_site_gets_a_new_one_with_its_own_changes(qsirs, tmp_path):
    hall.hall(tmp_path)
    old = hall.scenario_file(tmp_path, hall.FLOOR + "[surface]\ntilt_deg = 5\n")
    site, new = split(qsirs, old)
    assert meaning(new) == meaning(old) and site.pose.tilt_deg == 5


def test_a_bad_scenario_leaves_no_folder(qsirs, tmp_path):
    path = write(tmp_path / "beam.toml", changed(FLOOR, "rows = 4", "rows = 0"))
    refused = qsirs("init", tmp_path / "new", "--from", path, status=2)
    assert_refusal(refused, path, "line 5", "out of range")
    assert not (tmp_path / "new").exists()
