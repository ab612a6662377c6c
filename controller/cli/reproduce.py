"""qsirs reproduce"""

import os
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, emit, progress

DEFAULT_JOBS = 8


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "reproduction"
    ),
    full: Annotated[
        bool,
        typer.Option(
            "--full/--quick", help="The paper's 48×48 surface, or 20×20 in about two minutes."
        ),
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the designs that an earlier run left in DIR.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seed of every design.")] = 0,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=60, help="Designs to make at once. [default: one a core, up to 8]"),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Redraw the paper's figures and test its claims."""
    from controller.files.output import check_folder
    from controller.reproduce import cases
    from controller.reproduce.findings import Findings
    from controller.reproduce.report import PAGE, describe, results, save_report
    from controller.reproduce.runner import run_all

    check_folder(out / "designs")
    mode = cases.FULL if full else cases.QUICK
    jobs = jobs or min(os.cpu_count() or 1, DEFAULT_JOBS)
    with progress("Designing") as step:
        outcomes = run_all(
            mode.runs(), out / "designs", seed=seed, jobs=jobs, resume=resume, progress=step
        )
    findings = Findings(mode, outcomes)
    save_report(findings, seed, out)
    emit(as_json, results(findings, seed), f"{describe(findings)}\n\nFigures: {out / PAGE}")
