"""`qsirs design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from controller.cli.common import JsonFlag, emit, progress, warn

if TYPE_CHECKING:
    from controller.designs import Design

ScenarioArg = Annotated[
    Path,
    typer.Argument(
        metavar="SCENARIO", help="A scenario file, or the name of an example such as square."
    ),
]
SiteOption = Annotated[
    Path | None,
    typer.Option("--site", metavar="SITE", help="Use the phases that this site's elements reach."),
]
PhaseErrorOption = Annotated[
    float | None,
    typer.Option(metavar="DEG", help="Also tell what 95% of builds reach with this phase error."),
]
SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same phases.")]
PointingOption = Annotated[
    float | None,
    typer.Option(metavar="DEG", help="Allow for a beam that points up to this far off."),
]
NoReportFlag = Annotated[bool, typer.Option("--no-report", help="Skip the report and its plots.")]
UnitOption = Annotated[
    Literal["deg", "rad", "turns", "bits"] | None,
    typer.Option(help="The unit of the file's phases. With bits they are states, from 0."),
]
LayoutOption = Annotated[
    Literal["rows-up", "rows-down", "columns"] | None,
    typer.Option(help="A matrix's first line is the bottom row, the top row or the left column."),
]
PickOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Which of the file's sets to take, from 1.")
]
Method = Literal["direct", "joint", "ao", "no-sidelobes", "focused", "random"]


def design(
    scenario: ScenarioArg,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    site: SiteOption = None,
    seed: SeedOption = 0,
    phase_rms_deg: PhaseErrorOption = None,
    keep_margin: Annotated[
        bool | None, typer.Option(help="Widen the gap until 95% of builds meet the required one.")
    ] = None,
    pointing_deg: PointingOption = None,
    method: Annotated[
        Method, typer.Option(help="All but direct are the paper's methods and baselines.")
    ] = "direct",
    sigma: Annotated[
        float | None, typer.Option(help="The paper's methods: weight of the rank penalty (20).")
    ] = None,
    xi: Annotated[
        float | None, typer.Option(help="The paper's methods: threshold of convergence (0.001).")
    ] = None,
    zeta: Annotated[
        int | None, typer.Option(help="The paper's methods: the most rounds (10).")
    ] = None,
    no_report: NoReportFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Design the phases for a scenario.

    Writes phases.csv, design.json and report.html with its plots. If the gap or the target cannot
    be met, writes the best compromise and exits with 3.
    """
    from controller.designs import make_design
    from controller.designs.choosing import choose_scenario
    from controller.designs.making import paper_options
    from controller.files.output import check_folder
    from controller.reports import publish_design

    wanted, name, levels, groups = choose_scenario(
        scenario, site, phase_rms_deg, keep_margin, pointing_deg
    )
    options = paper_options(sigma, xi, zeta)
    check_folder(out)
    with progress("Designing") as step:
        made = make_design(
            wanted,
            name,
            method=method,
            seed=seed,
            levels=levels,
            groups=groups,
            options=options,
            progress=step,
        )
    publish_design(made, out, report=not no_report)
    conclude(made, out, not no_report, as_json)


def conclude(made: Design, out: Path | None, report: bool, as_json: bool) -> None:
    """Print the figures and where they were written, and exit with 3 if the design falls short."""
    from controller.designs.store import REPORT, figures
    from controller.designs.summary import describe
    from controller.errors import EXIT_SHORT

    for warning in made.warnings:
        warn(warning)
    text = describe(made)
    if out:
        text += f"\nWritten to {out}" + (f"; open {out / REPORT}" if report else "")
    emit(as_json, figures(made), text)
    if not made.score.met:
        raise typer.Exit(EXIT_SHORT)
