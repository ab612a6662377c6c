"""Resuming, refusing, and where a trim goes."""

import json

import pytest

from controller import api
from controller.simulated import write_site
from controller.simulated.sites import free_port
from controller.state.latch import Latch
from tests.benchmarks.bench import PROBE, SOURCE, TABLE, named_faults, phase_error_deg, write_bench
from tests.controller.bench.conftest import after

pytestmark = pytest.mark.usefixtures("no_figures")
FLAWS = {"zero_error_deg": 50, "reversed_percent": 15}


def test_a_trim_follows_its_panel_to_another_wall_and_into_a_backup(
    bench, qsirs, qsirs_rig, tmp_path
):
    qsirs("characterize", bench(4, FLAWS).site.path)
    # The same panel, now last of two and on its side.
    places = [("other", 0, 0), ("p1", 4, 270)]
    panels = [
        {"id": name, "column": column, "row": 0, "columns": 4, "rows": 4, "orientation_deg": turn}
        | {"link": f"socket://127.0.0.1:{free_port()}"}
        for name, column, turn in places
    ]
    tables = {"panels": panels, "simulator": FLAWS, "element": {"trims": "../trims"}}
    tables["motors"] = {"takeup_steps": 0}
    rig = qsirs_rig(wall := write_site(tmp_path / "wall", shape=(8, 4), **tables))
    assert phase_error_deg(rig, wall, "p1") < 2 and phase_error_deg(rig, wall, "other") > 30
    qsirs("backup", wall, "--out", tmp_path / "wall.zip")
    qsirs("restore", tmp_path / "wall.zip", tmp_path / "restored")
    restored = api.load_site(tmp_path / "restored/wall/site.toml")
    assert restored.tables_digest() == rig.site.tables_digest() and "p1" in restored.panel_trims

    qsirs("characterize", wall, "--panel", "p1", "--adopt")
    assert api.load_site(wall).motors.takeup_steps == 24
    assert "--panel: other, p1" in qsirs("characterize", wall, status=2).err
    qsirs("characterize", wall, "--panel", "OTHER")
    assert phase_error_deg(rig, wall, "other") < 2

    trim = tmp_path / "trims/p1.trim.json"
    with pytest.raises(api.InputError, match=r"p1.trim.json.*panel P1 has 5×5"):
        write_bench(tmp_path, 5)
    trim.write_text(json.dumps(json.loads(trim.read_text()) | {"version": 2}))
    assert "Upgrade qsirs" in qsirs("status", wall, status=2).err


def test_a_trim_of_the_first_format_keeps_its_meaning(tmp_path):
    motors = [{"state": "sound", "direction": 1, "zero_deg": 0.0}] * 4
    motors[1:3] = {"state": "weak", "direction": -1, "zero_deg": 12.5}, {"state": "jammed"}
    record = {"version": 1, "panel": "P1", "created": "2026-12-01T12:00:00Z", "shape": [2, 2]}
    (tmp_path / "trims").mkdir()
    text = json.dumps(record | {"handedness": "right", "motors": motors})
    (tmp_path / "trims/p1.trim.json").write_text(text)
    trim = api.load_site(write_bench(tmp_path, 2)).trim
    assert trim.zero_deg.tolist() == [[0, 0], [12.5, 0]]
    assert trim.direction.tolist() == [[1, 1], [-1, 1]]


def test_a_stop_reaches_a_panel_whose_curve_is_still_to_be_measured(bench, qsirs, tmp_path):
    (tmp_path / "truth.csv").write_text("setting,phase_deg\n0,0\n8,90\n")
    path = bench(4, {"curve": "truth.csv"}, element=TABLE).site.path
    assert "All panels are halted" in qsirs("stop", path).out
    assert "--clear" in qsirs("characterize", path, status=1).err


def test_a_stopped_run_resumes_unless_the_bench_has_changed(bench, qsirs, tmp_path):
    rig = bench(4, FLAWS)
    path = rig.site.path
    after(rig, 40, Latch(rig.site.state_dir).set)
    assert "stop" in qsirs("characterize", path, status=1).err
    assert not (tmp_path / "trims").exists()
    qsirs("stop", path, "--clear")
    rig.weaken_probe(10)
    assert "no longer reads as it did" in qsirs("characterize", path, status=1).err
    rig.weaken_probe(0)
    rig.reset("P1")
    done = qsirs("characterize", path, "--json")
    assert "Resuming after 39 readings" in done.err
    # Each start reads once to learn of the meter, and each resumption three times more.
    assert rig.readings == done.json["readings"] + 3 + 2 * 3
    assert phase_error_deg(rig, path) < 2


def test_a_motor_that_is_mended_in_a_pause_is_measured(bench, qsirs):
    rig = bench(4, {"zero_error_deg": 30})
    rig.stick("P1", 5)
    after(rig, 45, Latch(rig.site.state_dir).set)
    qsirs("characterize", rig.site.path, status=1)
    qsirs("stop", rig.site.path, "--clear")
    rig.free("P1", 5)
    qsirs("home", rig.site.path)
    assert named_faults(api.characterize(rig.site)) == {}
    assert phase_error_deg(rig, rig.site.path) < 2


def test_a_transmitter_that_goes_off_spoils_no_reading(bench, qsirs):
    rig = bench(4, FLAWS)
    after(rig, 30, lambda: rig.switch_transmitter(False))
    assert "no signal" in qsirs("characterize", rig.site.path, status=1).err
    rig.switch_transmitter(True)
    assert "Resuming after 28 readings" in qsirs("characterize", rig.site.path).err
    assert phase_error_deg(rig, rig.site.path) < 2


@pytest.mark.parametrize(
    ("flaws", "message"),
    [
        ({"noise_db": 5}, "times its noise"),
        ({"noise_db": 1.5}, "known only to"),
        ({"slipping_percent": 100, "lost_steps_percent": 40}, "no model explains"),
        ({"stuck_percent": 80}, "found their homes"),
    ],
)
def test_a_poor_signal_changes_nothing(bench, qsirs, tmp_path, flaws, message):
    rig = bench(4, flaws, bench={"max_readings": 70, "max_error_deg": 3})
    said = qsirs("characterize", rig.site.path, "--out", tmp_path / "out", status=1).err
    assert message in said and "Nothing was changed" in said
    assert not (tmp_path / "trims").exists() and not (tmp_path / "out").exists()
    assert (tmp_path / "site.state/bench/panel-p1/failed.jsonl").exists()


def test_a_calibration_is_not_voided_unasked(bench, qsirs, tmp_path):
    path = bench(4, {"zero_error_deg": 2}).site.path
    qsirs("commission", path)
    assert "voids the calibration" in qsirs("characterize", path).out
    qsirs("measure", path, status=None)
    assert not (tmp_path / "trims").exists()
    assert qsirs("characterize", path, "--adopt", "--json").json["commission"]
    assert "changed since calibration 1" in qsirs("measure", path, status=2).err


TURNTABLE = {"rotctld": "127.0.0.1:1", "source": "fixed"}
LINEAR = {"polarization": "vertical"}


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"meter": None}, [], "no meter"),
        ({"motors": None}, [], "no motors"),
        ({}, ["--only", "pattern"], "needs a turntable"),
        ({}, ["--only", "zeros"], "elements or pattern"),
        ({}, ["--adopt"], "has not been measured"),
        ({}, ["--adopt", "--restart"], "measures nothing"),
        ({}, ["--out", "."], "not empty"),
        ({"bench": {"step": 2}}, [], "step_deg"),
        ({"source": SOURCE | LINEAR, "probe": PROBE | LINEAR}, [], "circular antenna"),
        ({"turntable": TURNTABLE, "bench": {"azimuth_deg": [-60, 60]}}, [], "between -35 and 85"),
        ({"turntable": TURNTABLE}, ["--steer", "80"], "from -35 to 60"),
    ],
)
def test_bad_input_is_refused_before_a_link_is_opened(qsirs, tmp_path, tables, options, message):
    path = write_bench(tmp_path, 4, **tables)
    assert message in qsirs("characterize", path, *options, status=2).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("setting_range = [0, 8]", "", "add its first and last setting"),
        ("[0, 8]", "[8, 0]", "does not rise"),
        ("[motors]", '[turntable]\nsource = "fixed"\n[motors]', "one of rotctld and command"),
        ("[motors]", '[turntable]\nsource = "fixed"\ncommand = ["x"]\n[motors]', "{angle_deg}"),
    ],
)
def test_a_faulty_site_file_names_its_line(qsirs, tmp_path, old, new, message):
    (tmp_path / "truth.csv").write_text("setting,phase_deg\n0,0\n8,90\n")
    path = write_bench(tmp_path, 4, element=TABLE, simulator={"curve": "truth.csv"})
    path.write_text(path.read_text().replace(old, new))
    said = qsirs("characterize", path, status=2).err
    assert message in said and "site.toml: line" in said
