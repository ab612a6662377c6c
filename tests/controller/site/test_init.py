"""`qsirs init --from`: a scenario split into a site and what is wanted there."""

import itertools
import math

import pytest
import shapely
from PIL import Image

from controller.designs import load_scenario
from controller.examples import example_names, example_path
from controller.files.toml import read_toml
from controller.site import load_site
from controller.station.cautions import link_cautions, source_caution
from controller.station.placing import suggest_probes
from optimizer.model.geometry import Point
from optimizer.model.room import Room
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


GARAGE = """
frequency_ghz = 3.5
surface = {columns = 16, rows = 16, position_m = [0, 0, 2.4], heading_deg = 0}
source = {position_m = [6, -6, 2.4], power_dbm = 30, gain_db = 10}
receiver = {height_m = 1.2, gain_db = 2}
floor = [{polygon_m = [[-3, -10], [24, -10], [24, 10], [-3, 10]]}]

[room]
floor = "concrete"
pillars = [{position_m = [8, 0], size_m = [2, 2], material = "concrete"}]
walls = [
  {path_m = [[0, -10], [0, 10]], material = "concrete"},
  {path_m = [[12, -10], [12, -5]], material = "brick"},
  {path_m = [[3, -10], [3, 10]], material = "brick", height_m = 0.5},
]
"""


def test_probes_spread_over_the_floor_that_the_surface_sees(qsirs, tmp_path):
    site, _ = split(qsirs, write(tmp_path / "beam.toml", GARAGE), "--probes", "8")
    assert len(site.probes) == 8 and site.probe is site.meter is None
    solid = shapely.box(7, -1, 9, 1) | shapely.LineString([(12, -10), (12, -5)])
    for probe in site.probes:
        x_m, y_m, z_m = probe.position_m
        assert 0 < x_m < 24 and abs(y_m) < 10 and (z_m, probe.gain_db) == (1.2, 2)
        assert not solid.intersects(shapely.LineString([(0, 0), (x_m, y_m)]))
        assert solid.distance(shapely.Point(x_m, y_m)) > 0.5
    for one, other in itertools.combinations(site.probes, 2):
        assert one.point.apart_deg(other.point) > 6
        assert math.dist(one.position_m, other.position_m) > 2


def test_probes_in_angles_stand_in_the_target_and_in_a_room_within_reach(qsirs, tmp_path):
    site, new = split(qsirs, write(tmp_path / "beam.toml", SCENARIOS["square"]), "--probes", "6")
    scenario = load_scenario(new)
    assert all(scenario.target.covers(p.azimuth_deg, p.zenith_deg) for p in site.probes)
    assert all(a.point.apart_deg(b.point) > 8 for a, b in itertools.combinations(site.probes, 2))
    hung = site.surface.model_copy(update={"position_m": (0, 0, 5), "heading_deg": 0})
    indoors = site.model_copy(update={"surface": hung, "room": Room(floor="concrete")})
    heights_m = [indoors.pose.place(p.point)[2] for p in suggest_probes(indoors, scenario, 6)]
    assert heights_m == pytest.approx([1.5] * 6, abs=0.01)
    assert "--from" in qsirs("init", tmp_path / "other", "--probes", "2", status=2).err
