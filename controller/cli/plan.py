"""`qsirs plan`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, emit, progress, warn
from controller.cli.design import NoReportFlag, ScenarioArg, SeedOption
from controller.errors import EXIT_SHORT


def plan(
    scenario: ScenarioArg,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write. NAME-plan without it.")
    ] = None,
    seed: SeedOption = 0,
    no_report: NoReportFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Find where to hang the surface, and the fewest panels that meet the target.

    Ranks the scenario's [[mounts]], and writes plan.json, report.html with a map of each, and the
    winner's scenario.toml. Exits with 3 if none meets the target.
    """
    from controller.designs.scenarios import read_scenario
    from controller.designs.store import REPORT
    from controller.planning.plan import make_plan
    from controller.planning.publish import SCENARIO, check_output, publish_plan

    tables, path, name = read_scenario(scenario)
    folder = out or Path(f"{name}-plan")
    check_output(folder, path)
    with progress("Planning") as step:
        made = make_plan(tables, path, name, seed, step)
    publish_plan(made, folder, report=not no_report)
    for warning in made.winner.solution.warnings:
        warn(warning)
    written = f"Written to {folder / SCENARIO}" + ("" if no_report else f"; open {folder / REPORT}")
    emit(as_json, made.as_json(), f"{made.as_text()}\n{written}")
    if not made.met:
        raise typer.Exit(EXIT_SHORT)
