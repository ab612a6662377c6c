"""init, check, status, jog and history."""

import csv
import io
import sqlite3

import numpy as np
import pytest

from controller import api
from controller.simulated import write_site
from controller.site import load_site
from controller.station.tasks.jogging import resolve_jog
from tests.controller.station.bench import cut_links, scenario


def test_init_writes_a_site_that_checks_out_and_overwrites_nothing(qsirs, qsirs_rig, tmp_path):
    qsirs("init", tmp_path)
    site = tmp_path / "site.toml"
    qsirs_rig(site)
    checks = qsirs("check", site, "--json").json["checks"]
    assert len(checks) == 18 and all(check["passed"] for check in checks)
    written = site.read_bytes()
    assert "exists" in qsirs("init", tmp_path, status=2).err
    assert site.read_bytes() == written


def test_check_reports_all_failures_together(rig, qsirs):
    rig.swap_cables("P1", "P2")
    rig.switch_meter("offline")
    checks = qsirs("check", rig.site.path, "--json", status=1).json["checks"]
    assert [c["subject"] for c in checks if not c["passed"]] == ["panel P1", "panel P2", "meter"]
    assert "P2 answers" in qsirs("status", rig.site.path, status=1).out


def test_panels_that_fail_alike_share_one_line(rig, qsirs):
    cut_links(rig, "P1", "P2", "P3", "P4")
    [line] = [x for x in qsirs("status", rig.site.path, status=1).out.splitlines() if "P2" in x]
    assert line.startswith("FAILED panel P1, and likewise P2, P3, P4: cannot use socket://")


def test_check_zeroes_a_sensor_that_has_no_signal(qsirs_rig, qsirs):
    rig = qsirs_rig(simulator={"meter": "nrp"})
    assert "zeroing failed" in qsirs("check", rig.site.path, "--zero", status=1).out
    rig.switch_transmitter(False)
    assert "zeroed" in qsirs("check", rig.site.path, "--zero").out


def test_a_missed_gap_exits_3_through_the_daemon_too(rig, qsirs, qsirs_background, tmp_path):
    assert not api.design(scenario(gap_db=40), out=tmp_path / "tight", report=False).score.gap_met
    qsirs_background("daemon", rig.site.path).wait_for("ready")
    status = qsirs("apply", rig.site.path, tmp_path / "tight", "--json", status=3).json
    assert status["reading"]["verdict"] != "short"


@pytest.mark.parametrize(("answer", "moves"), [("", False), ("n\n", False), ("y\n", True)])
def test_the_conformance_test_asks_before_it_moves(rig, qsirs, monkeypatch, answer, moves):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    before_s = rig.panels["P1"].motor_s
    assert "Go ahead?" in qsirs("check", rig.site.path, "--conformance", "--panel", "P1").err
    assert (rig.panels["P1"].motor_s > before_s) == moves


def test_jog_turns_only_what_it_is_told(rig, qsirs):
    before_deg = rig.phases_deg()
    qsirs("jog", rig.site.path, "--element", 5, 2, "--deg", 45)
    turned_deg = (rig.phases_deg() - before_deg + 180) % 360 - 180
    assert np.argwhere(np.abs(turned_deg) > 0.01).tolist() == [[5, 2]]
    assert turned_deg[5, 2] == pytest.approx(90, abs=0.01)
    out = qsirs("jog", rig.site.path, "--panel", "P2", "--motor", 9, "--steps", -6).out
    assert "250 steps from home" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--panel P9 --steps 1", "no panel 'P9'"),
        ("--panel P1 --motor 16 --steps 1", "0 to 15"),
        ("--element 8 0 --steps 1", "no column 8"),
        ("--panel P1", "how far"),
        ("--steps 1", "what to move"),
        ("--panel P1 --deg nan", "too far"),
    ],
)
def test_an_unclear_jog_is_refused(rig, qsirs, options, message):
    assert message in qsirs("jog", rig.site.path, *options.split(), status=2).err


def test_the_ten_turns_that_check_a_gear_are_never_too_far(tmp_path):
    site = load_site(write_site(tmp_path))
    for steps_per_turn in np.linspace(2037, 2038, 101):
        element = site.element.model_copy(update={"steps_per_turn": steps_per_turn})
        jog = resolve_jog(site.model_copy(update={"element": element}), "P1", 0, None, None, 3600)
        assert jog.steps[0] == pytest.approx(10 * steps_per_turn, abs=0.51)


def test_wear_is_counted_for_each_motor(rig, qsirs):
    for steps in (100, -40):
        qsirs("jog", rig.site.path, "--element", 1, 6, "--steps", steps)
    worn, other = qsirs("history", rig.site.path, "--wear", "--limit", 2, "--json").json["wear"]
    assert (worn["column"], worn["row"]) == (1, 6)
    assert worn["wear_steps"] - other["wear_steps"] == 100 + 40 + 2 * rig.site.motors.takeup_steps


def test_history_exports_names_as_text(rig, qsirs, tmp_path):
    name = "=SUM(A1); DROP TABLE runs"
    api.apply(rig.site, api.design(scenario(name=name)))
    measured_db = api.measure(rig.site).measured_db
    qsirs("history", rig.site.path, "--gains", "--csv", tmp_path / "gains.csv")
    [row] = csv.DictReader((tmp_path / "gains.csv").read_text(encoding="utf-8").splitlines())
    assert (row["design"], float(row["measured_db"])) == (f"'{name}", measured_db)
    assert name in qsirs("history", rig.site.path).out


def test_a_database_of_a_later_version_is_left_alone(rig, qsirs):
    path = load_site(rig.site.path).state_dir / "state.db"
    connection = sqlite3.connect(path)
    connection.execute("PRAGMA user_version = 99")
    connection.close()
    before = path.read_bytes()
    assert "Upgrade qsirs" in qsirs("home", rig.site.path, status=1).err
    assert path.read_bytes() == before
