"""`qsirs evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag
from controller.cli.design import (
    LayoutOption,
    NoReportFlag,
    PhaseErrorOption,
    PickOption,
    PointingOption,
    ScenarioArg,
    SiteOption,
    UnitOption,
    conclude,
)


def evaluate(
    scenario: ScenarioArg,
    phases: Annotated[
        Path,
        typer.Argument(
            metavar="PHASES",
            help="A table or a matrix (text, .xlsx, .npy, .mat), or a design's folder.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write them as a design, with a report."),
    ] = None,
    unit: UnitOption = None,
    layout: LayoutOption = None,
    pick: PickOption = None,
    site: SiteOption = None,
    phase_rms_deg: PhaseErrorOption = None,
    pointing_deg: PointingOption = None,
    no_report: NoReportFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Score any phase file against a scenario.

    Exits with 3 if the phases miss the required gap or the target.
    """
    from controller.designs import assess_phases
    from controller.designs.choosing import choose_phases, choose_scenario
    from controller.files.output import check_folder
    from controller.files.phase_form import Form
    from controller.reports import publish_design

    wanted, name, levels, _ = choose_scenario(
        scenario, site, phase_rms_deg, pointing_deg=pointing_deg
    )
    phases_deg, table = choose_phases(phases, Form(unit, layout, pick), wanted, levels, out)
    if out:
        check_folder(out)
    scored = assess_phases(wanted, name, phases_deg, levels=levels)
    if out:
        publish_design(scored, out, report=not no_report, read_from=table)
    conclude(scored, out, not no_report, as_json)
