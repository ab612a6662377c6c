"""What the bench finds, against the simulator's truth."""

import numpy as np
import pytest

from controller import api
from controller.simulated.sites import free_port
from tests import hardware
from tests.benchmarks.bench import (
    PROBE,
    SOURCE,
    TABLE,
    curve_error_deg,
    named_faults,
    phase_error_deg,
    trial,
    true_faults,
    write_truth,
)
from tests.controller.bench.conftest import after

pytestmark = pytest.mark.usefixtures("no_figures")
POWER = {"meter": "keysight"}


@pytest.mark.parametrize(("meter", "most"), [("keysight", 600), ("vna", 200)])
def test_a_faulty_panel_is_trimmed_and_its_faults_are_named(meter, most):
    done = trial("faulty", meter, seed=1)
    assert done.error_deg < 5 and done.named and done.readings <= most
    assert len(named_faults(done.result)) >= 7 and done.result["verdict"] == "short"


def test_a_sound_panel_draws_no_finding(bench):
    result = api.characterize(bench(5, POWER).site)
    assert (result["verdict"], result["findings"], result["keys"]) == ("pass", [], {})
    assert result["element"]["sense_from"] == "zeros" and result["element"]["leak_db"] is None


def test_slipping_and_dead_elements_are_told_apart(bench):
    rig = bench(6, {"zero_error_deg": 30, "slipping_percent": 3, "dead_percent": 3})
    result = api.characterize(rig.site)
    assert named_faults(result) == true_faults(rig)
    assert sorted(true_faults(rig).values()) == ["dead", "slipping"]
    unmeasured = [x["motor"] for x in result["motors"] if x["zero_deg"] is None]
    assert unmeasured == sorted(true_faults(rig))
    assert phase_error_deg(rig, rig.site.path) < 3


def test_a_motor_that_jams_in_the_last_readings_is_named(bench):
    rig = bench(4)
    after(rig, 66, lambda: rig.stick("P1", 5))
    result = api.characterize(rig.site)
    assert named_faults(result) == {5: "jammed"} and result["motors"][5]["zero_deg"] is None


def test_without_home_sensors_a_jam_is_found_by_radio(bench, qsirs):
    rig = bench(4, panels=[hardware.panel("grbl", "P1")], motors={"settle_s": 0})
    for board in rig.panels["P1"].devices:
        board.settings[22] = 0.0
    rig.stick("P1", 5)
    qsirs("home", rig.site.path, "--here")
    result = api.characterize(rig.site)
    assert named_faults(result) == {5: "dead"} and "is jammed" in result["findings"][0]["text"]
    assert "no home sensors" in result["reservations"][-1]


def test_a_table_element_that_slips_is_named(bench, tmp_path):
    write_truth(tmp_path, 3)
    flaws = {"curve": "truth.csv", "slipping_percent": 6, "lost_steps_percent": 2}
    rig = bench(4, flaws, element=TABLE, bench={"curve_points": 17})
    assert named_faults(api.characterize(rig.site)) == true_faults(rig) != {}


def test_play_that_the_run_left_open_is_not_taken_for_a_gear(bench):
    result = api.characterize(bench(4, {"backlash_percent": 7}, bench={"max_readings": 100}).site)
    assert list(result["keys"]) == ["motors"] and result["element"]["steps_per_turn"] is None
    assert "not taken up" in result["reservations"][-1]


@pytest.mark.parametrize(("gear_percent", "meter"), [(0.5, "keysight"), (100, "vna")])
def test_the_mechanics_are_measured_and_adopted(bench, gear_percent, meter):
    flaws = {"gear_error_percent": gear_percent, "backlash_percent": 2, "meter": meter}
    flaws |= {"opposite_handedness": True, "zero_error_deg": 8}
    # In the mirror image of so small a panel, a power meter could not tell the handedness.
    tables = {"motors": {"takeup_steps": 0}, "probe": PROBE | {"azimuth_deg": 0}}
    rig, turn = bench(5, flaws, **tables), 2048 / (1 + gear_percent / 100)
    path = rig.site.path
    path.write_text(before := "# mine\n" + path.read_text().replace("takeup_steps", "Takeup-Steps"))
    result = api.characterize(path)
    assert result["element"]["backlash_steps"]["value"] == pytest.approx(0.02 * turn, abs=4)
    assert result["passed"] and path.read_text() == before
    adopted, site = api.characterize(path, adopt=True), api.load_site(path)
    assert site.element.steps_per_turn == pytest.approx(turn, abs=0.6)
    assert site.element.handedness == "left" and site.motors.takeup_steps > 0.02 * turn
    assert path.read_text().startswith("# mine\n") and phase_error_deg(rig, path) < 3
    assert path.joinpath(adopted["replaced"], "site.toml").read_text() == before
    assert api.characterize(path, adopt=True)["written"] == []


def test_scattered_zeros_hide_the_handedness_from_one_power_meter(bench):
    result = api.characterize(bench(5, POWER | {"zero_error_deg": 90}).site)
    assert result["verdict"] == "provisional" and result["element"]["handedness"] is None


def test_a_sense_that_not_even_the_site_file_tells_is_not_put_in_force(bench):
    rig = bench(4, POWER | {"zero_error_deg": 90, "reversed_percent": 50})
    result = api.characterize(rig.site)
    assert result["findings"][0]["kind"] == "sense" and not (result["passed"] or result["written"])


@pytest.mark.parametrize("view", ["probe", "turntable"])
def test_a_second_view_settles_it(bench, view):
    tables = {"probes": [PROBE, PROBE | {"azimuth_deg": 0, "zenith_deg": 105}], "probe": None}
    if view == "turntable":
        table = {"rotctld": f"127.0.0.1:{free_port()}", "source": "fixed", "settle_s": 0}
        tables = {"turntable": table}
    rig = bench(5, POWER | {"zero_error_deg": 90, "opposite_handedness": True}, **tables)
    element = api.characterize(rig.site, only="elements")["element"]
    assert (element["handedness"], element["sense_from"]) == ("left", "second view")
    assert phase_error_deg(rig, rig.site.path) < 3  # Even before the handedness is adopted.


def test_a_misplaced_antenna_is_not_taken_for_a_trim(bench):
    rig = bench(6, {"source_off_deg": 4})
    result = api.characterize(rig.site)
    assert result["element"]["smooth_deg"] > 10 and not result["findings"]
    assert max(abs(each["zero_deg"]) for each in result["motors"]) < 2
    assert result["verdict"] == "provisional"


def test_scattered_zeros_would_hide_it_and_the_pass_says_so(bench):
    result = api.characterize(bench(4, {"source_off_deg": 4, "zero_error_deg": 60}).site)
    assert result["verdict"] == "provisional" and "misplaced antenna" in result["reservations"][0]


def test_an_antenna_far_from_its_place_puts_no_trim_in_force(bench):
    rig = bench(5, {"zero_error_deg": 5})
    rig.move_probe(-5, 90, 2)
    result = api.characterize(rig.site)
    assert result["findings"][0]["kind"] == "antennas"
    assert not (result["passed"] or result["written"])


def test_a_linear_probe_in_the_mirror_image_shows_the_leak(bench):
    rig = bench(5, {"leak_db": -15}, probe=PROBE | {"polarization": "vertical"})
    assert api.characterize(rig.site)["element"]["leak_db"]["value"] == pytest.approx(-15, abs=1)


def test_geared_groups_are_trimmed_by_their_motors(bench):
    panel = {"id": "P1", "column": 0, "row": 0, "columns": 6, "rows": 6, "group_rows": 2}
    panel |= {"link": f"socket://127.0.0.1:{free_port()}", "orientation_deg": 90, "direction": -1}
    rig = bench(6, {"zero_error_deg": 40, "reversed_percent": 10}, panels=[panel])
    result = api.characterize(rig.site)
    assert len(result["motors"]) == 18 and named_faults(result) == true_faults(rig)
    with api.connect(rig.site.path) as surface:
        surface.set_phases(np.full((6, 6), 70.0))
    assert abs(rig.weights().mean()) > 0.995


@pytest.mark.parametrize("meter", ["keysight", "vna"])
def test_a_curve_that_the_site_does_not_know_is_measured(bench, tmp_path, qsirs, meter):
    truth, near = write_truth(tmp_path, 3), {"distance_m": 0.6}
    tables = {"element": TABLE, "source": SOURCE | near, "probe": PROBE | near}
    path = bench(6, {"curve": "truth.csv", "meter": meter}, **tables).site.path
    assert "Measure it with `qsirs characterize" in qsirs("home", path, status=2).err
    assert qsirs("characterize", path, "--json").json["verdict"] == "pass"
    curve = api.load_site(path).curve
    assert curve_error_deg(path, truth) < 3
    assert curve.loss_db.max() == pytest.approx(np.ptp(truth[:, 2]), abs=0.4)


def test_off_the_mirror_no_loss_is_claimed_and_an_old_curve_stays(bench, tmp_path):
    write_truth(tmp_path, 3)
    (old := tmp_path / "curve.csv").write_text(text := "setting,phase_deg\n0,0\n4,-150\n8,-300\n")
    probe = PROBE | {"azimuth_deg": -5, "zenith_deg": 115}
    path = bench(4, {"curve": "truth.csv"}, element=TABLE, probe=probe).site.path
    result = api.characterize(path)
    assert result["verdict"] == "provisional" and old.read_text() == text
    api.characterize(path, adopt=True)
    assert old.read_text().startswith("setting,phase_deg\n0.0,0.0\n0.25,")


def test_a_swept_export_is_not_written_over(bench, tmp_path):
    write_truth(tmp_path, 3)
    text = "gap,frequency_ghz,phase_deg\n0,3,0\n0,4,5\n8,3,-100\n8,4,-95\n"
    (export := tmp_path / "sweep.csv").write_text(text)
    element = TABLE | {"table": "sweep.csv", "table_setting": "gap"}
    path = bench(4, {"curve": "truth.csv"}, element=element).site.path
    assert api.characterize(path)["written"] == []
    api.characterize(path, adopt=True)
    assert export.read_text() == text and len(api.load_site(path).curve.settings) == 33
