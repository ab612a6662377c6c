import json

import numpy as np
import pytest

from controller.designs import load_design
from controller.designs.summary import describe
from controller.files.phases import format_phases, read_phases
from controller.simulated import write_site
from tests.controller.designs.files import ANGLES, METRES, write_scenario

SAMPLED = {
    "columns = 8": "columns = 4",
    "rows = 6": "rows = 4",
    "[target]": "[target]\nsample_step_deg = 10",
}


def names(folder):
    return {path.name for path in folder.iterdir()}


def record(folder):
    return json.loads((folder / "design.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("text", [ANGLES, METRES], ids=["angles", "metres"])
def test_evaluate_confirms_what_design_reported(qsirs, tmp_path, text):
    path, out = write_scenario(tmp_path, text), tmp_path / "out"
    designed = qsirs("design", path, "--out", out, "--no-report", "--json").json
    assert designed["gap_met"] is True
    assert designed["gain_db"] < designed["ceiling_db"]
    assert (designed["power_dbm"] is None) == (text is ANGLES)
    assert designed.items() <= record(out).items()
    assert qsirs("evaluate", path, out / "phases.csv", "--json").json == designed
    assert f"{designed['gap_db']:.2f} dB" in qsirs("evaluate", path, out).out


def test_the_seed_decides_the_phases(qsirs, tmp_path):
    def phases(seed):
        qsirs("design", write_scenario(tmp_path), "--out", tmp_path, "--no-report", "--seed", seed)
        return (tmp_path / "phases.csv").read_bytes()

    assert phases(1) == phases(1) != phases(2)


def test_a_missed_gap_is_written_explained_and_exits_3(qsirs, tmp_path):
    path = write_scenario(tmp_path, changes={"gap_db = 4": "gap_db = 30", "_deg = 20": "_deg = 2"})
    result = qsirs("design", path, "--out", tmp_path / "out", "--no-report", status=3)
    written = record(tmp_path / "out")
    assert written["gap_met"] is False
    assert f"missed by {30 - written['gap_db']:.2f} dB" in result.out
    assert "guard_deg" in result.out
    qsirs("evaluate", path, tmp_path / "out", status=3)


def test_a_later_run_leaves_nothing_of_an_earlier_report(qsirs, tmp_path):
    path, out = write_scenario(tmp_path, changes=SAMPLED), tmp_path / "out"
    qsirs("design", path, "--out", out, "--method", "ao", "--zeta", 2, status=None)
    plots = {"pattern.png", "cuts.png", "phases.png", "convergence.png"}
    assert names(out) == {"phases.csv", "design.json", "report.html", *plots}
    assert record(out)["options"] == {"sigma": 20, "xi": 0.001, "zeta": 2}
    assert {step.round for step in load_design(out).history} <= {1, 2}
    assert "rank_penalty" in record(out)["history"][0]

    (out / "notes.png").touch()
    qsirs("design", path, "--out", out, "--no-report", "--method", "focused", status=None)
    assert names(out) == {"phases.csv", "design.json", "notes.png"}


def test_an_example_goes_by_name_even_beside_a_folder_of_that_name(qsirs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        qsirs("design", "square", "--out", "square", "--method", "random", "--no-report", status=3)
    assert load_design(tmp_path / "square").phases_deg.shape == (48, 48)
    assert "square-4bit" in qsirs("design", "sqare", "--out", "x", status=2).err


def test_a_site_gives_the_levels(qsirs, tmp_path):
    site = write_site(
        tmp_path, shape=(8, 6), element={"steps_per_turn": 56}, motors={"takeup_steps": 2}
    )
    path, out = write_scenario(tmp_path), tmp_path / "out"
    qsirs("design", path, "--out", out, "--no-report", "--site", site)
    steps = read_phases(out / "phases.csv", (8, 6)) * 28 / 360
    np.testing.assert_allclose(steps, steps.round(), atol=1e-6)
    assert "columns" in qsirs("design", "square", "--out", out, "--site", site, status=2).err


def test_tolerance_options_override_the_file(qsirs, tmp_path):
    path = write_scenario(
        tmp_path, ANGLES + "[tolerance]\nphase_rms_deg = 2", {"gap_db = 4": "gap_db = 6"}
    )
    command = ("design", path, "--out", tmp_path, "--no-report", "--json", "--phase-rms-deg", 6)
    plain, kept = qsirs(*command), qsirs(*command, "--keep-margin")
    assert plain.json["tolerance"]["phase_rms_deg"] == 6
    assert plain.json["tolerance"]["gap_db"] < 6 <= kept.json["tolerance"]["gap_db"]
    assert "95% of builds" in plain.err
    assert load_design(tmp_path).scenario.tolerance.keep_margin


def test_pointing_and_the_band_are_told_stored_and_reported(qsirs, tmp_path):
    panels = "rows = 6\npanel_columns = 4\npanel_rows = 3\ngap_mm = 12"
    path = write_scenario(
        tmp_path, "bandwidth_mhz = 100\n" + ANGLES, {"rows = 6": panels, "gap_db = 4\n": ""}
    )
    out, off = tmp_path / "out", ("--pointing-deg", 1.5)
    made = qsirs("design", path, "--out", out, "--method", "focused", "--json", *off)
    stored = load_design(out)
    assert list(stored.score.band_edges_db) == made.json["band_edges_db"]
    assert stored.spread.pointing_gain_db < stored.score.gain_db
    assert "band's edges" in describe(stored)
    assert "up to 1.5° off" in describe(stored)
    page = (out / "report.html").read_text(encoding="utf-8")
    for words in ("gaps of 12 mm", "100 MHz", f"{stored.spread.pointing_gain_db:.2f}"):
        assert words in page
    assert qsirs("evaluate", path, out, "--json", *off).json["tolerance"] == made.json["tolerance"]
    assert "at most 15" in qsirs("evaluate", path, out, "--pointing-deg", 40, status=2).err


def test_evaluate_adopts_foreign_phases_as_they_are(qsirs, tmp_path):
    path = write_scenario(tmp_path, changes={"rows = 6": "rows = 6\nphase_bits = 2"})
    phases_deg = np.zeros((8, 6))
    phases_deg[2, 3], phases_deg[4, 4] = -90, 100
    (tmp_path / "mine.csv").write_text(format_phases(phases_deg), encoding="utf-8")
    options = ("--out", tmp_path / "out", "--no-report")
    result = qsirs("evaluate", path, tmp_path / "mine.csv", *options, status=3)
    assert "1 of 48 phases are off the surface's 4 levels, by up to 10.0°" in result.err
    assert np.array_equal(load_design(tmp_path / "out").phases_deg, phases_deg)


def test_evaluate_does_not_rewrite_the_table_that_it_reads(qsirs, tmp_path):
    table = "My phases\n" + format_phases(np.zeros((8, 6)))
    (tmp_path / "phases.csv").write_text(table, encoding="utf-8")
    qsirs(
        "evaluate", write_scenario(tmp_path), tmp_path, "--out", tmp_path, "--no-report", status=3
    )
    assert (tmp_path / "phases.csv").read_text(encoding="utf-8") == table
    assert load_design(tmp_path).method is None


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ANGLES, ["--sigma", 5], "has no sigma"),
        (ANGLES, ["--method", "focused", "--xi", 0.1], "has no sigma"),
        (ANGLES, ["--method", "ao", "--zeta", 0], "zeta is 0"),
        (ANGLES, ["--method", "best"], "direct"),
        (ANGLES, ["--keep-margin"], "--phase-rms-deg"),
        (ANGLES, ["--phase-rms-deg", "nan"], "at most 90"),
        (ANGLES.replace("rows = 6", "rows = 60"), ["--method", "joint"], "Use the method direct"),
        (METRES, ["--method", "ao"], "in metres"),
        (METRES + "[target]", [], "both [target]"),
        (METRES.replace("[[floor]]", "[[flor]]"), [], "floor"),
        (METRES.replace("heading_deg = 0", "heading_deg = 180"), [], "behind the surface"),
    ],
    ids=lambda value: None if isinstance(value, str) and len(value) < 30 else "",
)
def test_bad_input_writes_nothing(qsirs, tmp_path, text, options, message):
    out = tmp_path / "out"
    result = qsirs("design", write_scenario(tmp_path, text), "--out", out, *options, status=2)
    assert message in result.err
    assert not out.exists()
