"""`qsirs evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag
from controller.cli.design import NoReportFlag, PhaseErrorOption, ScenarioArg, SiteOption, conclude


def evaluate(
    scenario: ScenarioArg,
    phases: Annotated[
        Path,
        typer.Argument(
            metavar="PHASES", help="A table of column, row and phase_deg, or a design's folder."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write them as a design, with a report."),
    ] = None,
    site: SiteOption = None,
    phase_rms_deg: PhaseErrorOption = None,
    no_report: NoReportFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Score any phase file against a scenario.

    Exits with 3 if the phases miss the required gap.
    """
    from controller.designs import assess_phases, find_scenario, load_scenario
    from controller.designs.choosing import levels_of_site, with_tolerance
    from controller.designs.store import PHASES
    from controller.files.output import check_folder
    from controller.files.phases import read_phases
    from controller.reports import publish_design

    wanted = with_tolerance(load_scenario(find_scenario(scenario)), phase_rms_deg)
    levels = levels_of_site(site, wanted, scenario.stem) if site else None
    table = phases / PHASES if phases.is_dir() else phases
    phases_deg = read_phases(table, wanted.aperture.shape)
    if out:
        check_folder(out)
    scored = assess_phases(wanted, scenario.stem, phases_deg, levels=levels)
    if out:
        in_place = (out / PHASES).resolve() == table.resolve()
        publish_design(scored, out, report=not no_report, phases=not in_place)
    conclude(scored, out, not no_report, as_json)
