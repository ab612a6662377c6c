"""Surveys against the simulator's own field."""

import io
import sys

import numpy as np
import pytest

from controller import api
from controller.designs import assess_phases, load_scenario, save_design
from controller.files.table import format_table
from controller.files.toml import format_toml, read_toml
from optimizer.model.geometry import Point

SURFACE = """frequency_ghz = 3.5
[surface]
columns = 8
rows = 8
spacing_wavelengths = 0.5
element_gain_db = 4.0
"""
ANGULAR = f"""{SURFACE}
[source]
azimuth_deg = -45
zenith_deg = 144
gain_db = 14.5
[target]
azimuth_deg = [-3, 3]
zenith_deg = [122, 128]
"""
FLOOR = f"""{SURFACE}position_m = [0, 0, 8]
heading_deg = 0
[source]
position_m = [4, -4, 1]
power_dbm = 20
gain_db = 14.5
[[floor]]
polygon_m = [[9, -1], [11, -1], [11, 1], [9, 1]]
"""
ANGLES = ["name", "azimuth_deg", "zenith_deg", "distance_m"]
PLACES = [("=left", -3, 123, 30), ("<b>right", 2, 127, 12), ("aside", 40, 110, 20)]


def focused_design(folder, text):
    (folder / "scenario.toml").write_text(text, encoding="utf-8")
    scenario = load_scenario(folder / "scenario.toml")
    paths = scenario.aperture.leg(scenario.source_point) * scenario.aperture.leg(scenario.centre)
    design = assess_phases(scenario, "spot", -np.degrees(np.angle(paths)) % 360)
    save_design(design, folder / "design")
    return design


def table(folder, header, rows):
    (folder / "points.csv").write_text(format_table(header, rows), encoding="utf-8")
    return folder / "points.csv"


def power_dbm(rig, point):
    rig.move_probe(**vars(point))
    return 10 * np.log10(rig.world.received_w(rig.positions())) + 30


@pytest.fixture
def walker(monkeypatch):
    """Answers each prompt by carrying the probe to the next place, and then falls silent."""

    def start(rig, places):
        class Keys(io.BytesIO):
            def readline(self):
                if not places:
                    return b""
                rig.move_probe(*places.pop(0)[1:])
                return b"\n"

        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Keys()))

    return start


@pytest.fixture
def applied(qsirs_rig, tmp_path):
    rig = qsirs_rig()
    focused_design(tmp_path, ANGULAR)
    api.home(rig.site)
    api.apply(rig.site, tmp_path / "design")
    return rig


def test_measured_points_agree_and_their_table_imports_again(applied, qsirs, walker, tmp_path):
    walker(applied, list(PLACES))
    site, points, out = applied.site.path, table(tmp_path, ANGLES, PLACES), tmp_path / "out"
    result = qsirs("survey", site, points, "--out", out, "--json").json
    assert [each["verdict"] for each in result["points"]] == ["good", "good", "outside"]
    assert result["rms_difference_db"] < 0.1
    assert "&lt;b&gt;right" in (out / "report.html").read_text(encoding="utf-8")
    assert "\n'=left," in (out / "survey.csv").read_text(encoding="utf-8")

    again = qsirs("survey", site, out / "survey.csv", "--import", "--json").json
    for first, second in zip(result["points"], again["points"], strict=True):
        assert second == pytest.approx(first, abs=0.002)
    qsirs("survey", site, out / "survey.csv", "--import", "--out", out, status=2)


def test_the_first_of_many_probes_is_carried(qsirs_rig, tmp_path):
    rig = qsirs_rig(motors=None)
    rig.set_by_hand(focused_design(tmp_path, ANGULAR).phases_deg)
    tables = read_toml(rig.site.path)
    tables["probes"] = [tables.pop("probe") | {"name": "cart", "meter": tables.pop("meter")}]
    (site := tmp_path / "site.toml").write_text(format_toml(tables), encoding="utf-8")
    api.apply(site, tmp_path / "design")
    result = api.survey(site, table(tmp_path, ANGLES, PLACES), move_probe=rig.move_probe)
    assert result["passed"] and result["rms_difference_db"] < 0.1


def test_a_surface_out_of_phase_is_short(applied, qsirs, walker, tmp_path):
    applied.drift("P1", 180)
    walker(applied, list(PLACES))
    done = qsirs("survey", applied.site.path, table(tmp_path, ANGLES, PLACES), status=3)
    assert "SHORT: More than 3 dB is missing" in done.out


def test_an_interrupted_survey_keeps_its_points(applied, qsirs, walker, tmp_path):
    walker(applied, PLACES[:2])
    points = table(tmp_path, ANGLES, PLACES)
    qsirs("survey", applied.site.path, points, "--out", tmp_path / "out", status=1)
    assert len((tmp_path / "out" / "survey.csv").read_text(encoding="utf-8").splitlines()) == 3


def test_a_surface_without_motors(qsirs_rig, qsirs, walker, tmp_path):
    rig = qsirs_rig(motors=None)
    rig.set_by_hand(focused_design(tmp_path, ANGULAR).phases_deg)
    api.apply(rig.site, tmp_path / "design")
    walker(rig, list(PLACES))
    result = qsirs("survey", rig.site.path, table(tmp_path, ANGLES, PLACES), "--json").json
    assert result["passed"] and result["rms_difference_db"] < 0.1


def test_a_walk_test_on_a_floor_plan_with_its_own_receiver(qsirs_rig, qsirs, tmp_path):
    design = focused_design(tmp_path, FLOOR)
    rig = qsirs_rig(source=vars(design.source) | {"plane_wave": False})
    api.home(rig.site)
    api.apply(rig.site, tmp_path / "design")
    # The probe has 13 dB net, and the walker's antenna 3.
    places = [(9, 0, 1.5), (10.5, 0.8, 0.2), (11, -1, 2.5)]
    rows = [(*at, power_dbm(rig, design.scenario.point(*at)) - 10) for at in places]
    walk = table(tmp_path, ["x_m", "y_m", "z_m", "power_dbm"], rows)
    options = "--import", "--design", tmp_path / "design", "--receiver-gain-db", 3, "--json"
    result = qsirs("survey", rig.site.path, walk, *options).json
    assert [(each["x_m"], each["verdict"]) for each in result["points"]] == [
        (x_m, "good") for x_m, *_ in places
    ]
    assert result["rms_difference_db"] < 0.1


def test_points_outside_the_beam_prove_nothing(applied, qsirs, tmp_path):
    row = *PLACES[2], power_dbm(applied, Point(*PLACES[2][1:]))
    walk = table(tmp_path, [*ANGLES, "power_dbm"], [row])
    assert "not verified" in qsirs("survey", applied.site.path, walk, "--import", status=3).out


@pytest.mark.parametrize(
    ("header", "row", "options", "words"),
    [
        (ANGLES, ("back", 120, 100, 10), [], "line 2: point 'back' is not in front"),
        (ANGLES[:3], ("a", 0, 125), [], "do not say where"),
        (["x_m", "y_m"], (3, 4), [], "has no floor plan"),
        (ANGLES, PLACES[0], ["--import"], "no column power_dbm"),
        (ANGLES, PLACES[0], ["--design", "x"], "Add --import"),
        (ANGLES, PLACES[0], ["--tolerance-db", "nan"], "out of range"),
        (ANGLES, PLACES[0], ["--target-dbm", "-60", "--share", "95"], "--share from 0.5 to 1"),
        (ANGLES, PLACES[0], ["--share", "0.9"], "Add --target-dbm"),
    ],
)
def test_bad_points_are_refused(applied, qsirs, tmp_path, header, row, options, words):
    points = table(tmp_path, header, [row])
    assert words in qsirs("survey", applied.site.path, points, *options, status=2).err
    assert applied.readings == 0


def test_a_survey_needs_a_design(qsirs_rig, qsirs, tmp_path):
    points = table(tmp_path, ANGLES, PLACES)
    assert "no design is in force" in qsirs("survey", qsirs_rig().site.path, points, status=2).err


def test_suggested_points_cover_the_zone_and_can_be_surveyed(applied, qsirs, walker, tmp_path):
    points = tmp_path / "suggested.csv"
    assert qsirs("survey", applied.site.path, points, "--suggest", 4, "--json").json["points"] == 4
    rows = np.loadtxt(points, delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert len({(azimuth > 0, zenith > 125) for azimuth, zenith, _ in rows}) >= 3
    assert "exists" in qsirs("survey", applied.site.path, points, "--suggest", 9, status=2).err
    walker(applied, [("", *row) for row in rows])
    assert len(qsirs("survey", applied.site.path, points, "--json").json["points"]) == 4


def test_on_a_plan_points_keep_off_walls_and_are_asked_for_in_metres(qsirs_rig, qsirs, tmp_path):
    wall = {"path_m": [[10, -1], [10, 0]], "material": "glass", "thickness_m": 0.02}
    surface = {"position_m": [0, 0, 8], "heading_deg": 0}
    source = {"position_m": [4, -4, 1], "power_dbm": 20}
    rig = qsirs_rig(surface=surface, source=source, room={"walls": [wall]})
    focused_design(tmp_path, FLOOR)
    points, design = tmp_path / "suggested.csv", tmp_path / "design"
    qsirs("survey", rig.site.path, points, "--suggest", 12, "--design", design)
    x_m, y_m = np.loadtxt(points, delimiter=",", skiprows=1, encoding="utf-8-sig").T
    assert len(x_m) == 12 and np.hypot(x_m - 10, y_m.clip(0)).min() > 0.5
    api.apply(rig.site, design, home=True)
    asked = qsirs("survey", rig.site.path, points, status=1).err
    assert f"Put the probe at x {x_m[0]:.2f}, y {y_m[0]:z.2f}, z 1.50 m" in asked
