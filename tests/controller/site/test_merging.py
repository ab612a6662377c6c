"""A scenario that names its site."""

import pytest

from controller import api
from controller.daemon.config.loading import read_config
from controller.designs import load_scenario
from controller.errors import InputError
from tests.controller.site.hall import ANGLES, FLOOR, ON_PLAN, hall, scenario_file
from tests.input.samples import CURVE, assert_refusal, changed, write

COARSE = '[element]\nsteps_per_turn = 8\nhandedness = "left"\n'


def test_a_scenario_in_metres_takes_all_that_the_site_says(tmp_path):
    site = hall(tmp_path, more=COARSE)
    scenario = load_scenario(scenario_file(tmp_path, FLOOR))
    assert (scenario.aperture, scenario.pose, scenario.room) == (
        site.aperture,
        site.pose,
        site.room,
    )
    assert (scenario.bandwidth_mhz, scenario.surface.handedness) == (40, "left")
    assert scenario.source.model_dump() == {
        "position_m": (16, 24, 2.5),
        "power_dbm": 28,
        "gain_db": 12,
        "polarization": "circular",
    }


@pytest.mark.parametrize("plane_wave", ["", "\nplane_wave = true"])
def test_a_scenario_in_angles_takes_the_source_as_the_surface_sees_it(tmp_path, plane_wave):
    site = hall(tmp_path, (ON_PLAN, ON_PLAN + plane_wave))
    scenario = load_scenario(scenario_file(tmp_path, ANGLES))
    assert (scenario.aperture, scenario.source_point) == (site.aperture, site.source.point)
    assert (scenario.bandwidth_mhz, scenario.source.gain_db) == (40, 12)


def test_what_the_scenario_says_wins_key_by_key(tmp_path):
    hall(tmp_path, ("rows = 8", "rows = 8\nspacing_mm = 40"))
    own = "[surface]\nHeading_Deg = 80\nspacing_wavelengths = 0.4\n[room]\nbounces = 1\n"
    scenario = load_scenario(scenario_file(tmp_path, "bandwidth_mhz = 5\n" + FLOOR + own))
    assert (scenario.pose.heading_deg, scenario.pose.position_m) == (80, (10, 18, 2.5))
    assert (scenario.aperture.spacings_wavelengths, scenario.bandwidth_mhz) == ((0.4, 0.4), 5)
    assert (scenario.room.bounces, len(scenario.room.walls)) == (1, 1)


def test_a_design_has_the_sites_levels_and_outlives_the_site(tmp_path, qsirs):
    site, path = hall(tmp_path, more=COARSE), scenario_file(tmp_path, FLOOR)
    merged = load_scenario(path)
    qsirs("design", path, "--out", tmp_path / "out", "--no-report")
    site.path.unlink()
    design = api.load_design(tmp_path / "out")
    assert design.scenario.model_dump() == merged.model_dump()
    assert set(design.phases_deg.flat) == {0, 90, 180, 270}


def test_tables_from_python_name_a_site_whose_levels_give_way_to_their_own(tmp_path):
    write(tmp_path / "curve.csv", CURVE)
    site = hall(tmp_path, more='[element]\nkind = "table"\ntable = "curve.csv"\n')
    tables = {"site": site.path, "target": {"azimuth_deg": [-10, 10], "zenith_deg": [92, 104]}}
    assert api.design(tables, method="focused").levels.amplitudes.min() < 0.9
    assert len(api.design(tables | {"surface": {"phase_bits": 1}}, method="focused").levels) == 2


def test_a_schedule_may_hold_a_scenario_that_names_the_same_site(tmp_path):
    scenario_file(tmp_path, FLOOR)
    entry = '[[schedule]]\ncron = "0 6 * * *"\nscenario = "scenarios/beam.toml"\n'
    [near], [far] = (
        read_config(hall(tmp_path, (ON_PLAN, place), more=entry)).sources
        for place in (ON_PLAN, "position_m = [17, 25, 2.5]")
    )
    assert near.name == far.name == "beam" and near.key != far.key


@pytest.mark.parametrize(
    ("typed", "words"),
    [('"site.toml"', "no such file"), ('".."', "folder"), ('""', "name of a"), ("3", "name of a")],
)
def test_a_wrong_name_is_blamed_on_the_scenario(tmp_path, qsirs, typed, words):
    path = scenario_file(tmp_path, changed(FLOOR, '"../site.toml"', typed))
    assert_refusal(qsirs("design", path, "--out", tmp_path, status=2), path, "line 1, site", words)


def test_a_mistake_in_the_site_is_blamed_on_the_site(tmp_path):
    site = hall(tmp_path)
    write(site.path, changed(site.path.read_text("utf-8"), "rows = 8", "rows = 0"))
    with pytest.raises(InputError, match=r"site\.toml: line 6, surface\.rows"):
        load_scenario(scenario_file(tmp_path, FLOOR))
