import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from controller.designs import load_design, make_design, save_design
from controller.examples import example_path
from controller.reproduce import cases
from controller.reproduce.cases import AREA, SAMPLED, Mode, Run
from controller.reproduce.claims import judge
from controller.reproduce.findings import Findings
from controller.reproduce.report import FIGURES
from controller.reproduce.runner import Outcome, run_all
from optimizer.problems.angles.scenario import Scenario

TINY = Mode("quick", 3, (4,), (4,), (2, 3))


def make(runs, folder, **options):
    notes = []
    settings = {"seed": 0, "jobs": 1, "resume": False} | options
    return run_all(runs, folder, progress=lambda _, note: notes.append(note), **settings), notes


def leave_a_quick_design(run, folder):
    """A focused beam in the place of a real solve, which would only repeat the square's."""
    design = make_design(run.scenario, run.name, method="focused")
    save_design(replace(design, method=run.method), folder / run.name)
    (folder / run.name / "timing.json").write_text('{"version": 1, "cpu_s": 0}', encoding="utf-8")


@pytest.mark.parametrize("case", ["square", "trapezoid", "parabolic"])
def test_the_cases_are_the_shipped_examples(case):
    example = Scenario(**tomllib.loads(example_path(case).read_text(encoding="utf-8")))
    assert Run(case, 48, AREA, "ao").scenario == example.model_copy(update={"name": None})


def test_resuming_keeps_only_designs_that_still_fit(tmp_path):
    runs = [Run(case, 4, SAMPLED, "random") for case in ("square", "wide", "table")]
    first, _ = make(runs, tmp_path)
    (tmp_path / runs[1].name / "design.json").write_text("{", encoding="utf-8")
    record = tmp_path / runs[2].name / "design.json"
    record.write_text(record.read_text("utf-8").replace('"seed": 0', '"seed": 1'), encoding="utf-8")
    again, notes = make(runs, tmp_path, resume=True)
    assert notes == ["2 of 3 designs", "3 of 3 designs"]
    assert again[runs[0]].cpu_s == first[runs[0]].cpu_s
    assert [each.design.score for each in again.values()] == [
        e.design.score for e in first.values()
    ]


def test_a_folder_that_cannot_be_made_is_refused_at_once(qsirs, tmp_path):
    (tmp_path / "file").touch()
    assert "folder" in qsirs("reproduce", "--out", tmp_path / "file", status=2).err


def test_the_command_writes_every_figure_from_its_designs(qsirs, tmp_path, monkeypatch):
    monkeypatch.setattr(cases, "QUICK", TINY)
    for run in TINY.runs():
        if run.bits or run.case not in ("square", "table"):
            leave_a_quick_design(run, tmp_path / "designs")
    text = qsirs("reproduce", "--out", tmp_path, "--jobs", 1, "--resume").out
    results = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(FIGURES)
    assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in FIGURES)
    designs = {run: load_design(tmp_path / "designs" / run.name) for run in TINY.runs()}
    gains_db = {row["name"]: row["gain_db"] for row in results["designs"]}
    assert gains_db == {run.name: design.score.gain_db for run, design in designs.items()}
    for shown in ("40.29", f"{gains_db['table-4-sampled-joint']:.2f}"):
        assert shown in text
        assert shown in page
    check_verdicts_follow_the_gains(designs)


def check_verdicts_follow_the_gains(designs):
    def verdicts(gain_db):
        outcomes = {
            run: Outcome(replace(design, score=replace(design.score, gain_db=gain_db(run))), 0)
            for run, design in designs.items()
        }
        claims = judge(Findings(TINY, outcomes))
        return [{verdict.held for verdict in claims[index].verdicts} for index in (2, 3, 5)]

    def as_claimed(run):
        return 40 * np.log10(run.side) - (run.case == "unconstrained")

    def otherwise(run):
        return 20 * np.log10(run.side) + 2 * (run.method == "joint")

    assert verdicts(as_claimed) == [{True}] * 3
    assert verdicts(otherwise) == [{False}] * 3
