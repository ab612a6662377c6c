"""`qsirs demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli.common import JsonFlag, emit, progress, run_async, warn
from controller.cli.design import NoReportFlag
from controller.errors import EXIT_SHORT

_SCENARIO_HELP = (
    "A scenario file or an example's name "
    "(square-4bit; square with --imperfect; basement with --room)."
)
_ROOM_HELP = "The imperfect rig in a misdrawn, cluttered room, with six misplaced probes."


def demo(
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help=_SCENARIO_HELP)] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Seeds the design, rig and probing.")
    ] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path(
        "qsirs-demo"
    ),
    link: Annotated[
        Literal["serial", "mqtt", "mixed"], typer.Option(help="How the panels are reached.")
    ] = "serial",
    imperfect: Annotated[
        bool, typer.Option("--imperfect", help="Mount the surface with errors, and commission it.")
    ] = False,
    room: Annotated[bool, typer.Option("--room", help=_ROOM_HELP)] = False,
    no_report: NoReportFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Design, home, apply and measure, on a simulated rig.

    Beside the design's files it writes run.json, and realized.csv with the phases that the
    simulated surface truly has. Exits with 3 if the gap is missed or the measurement disagrees.
    With --room it tells the true coverage of the floor instead, beside what apply claimed.
    """
    from controller.designs import make_design
    from controller.designs.choosing import choose_scenario
    from controller.designs.store import REPORT
    from controller.files.output import check_folder
    from controller.simulated.demo import in_a_room, loop, record
    from controller.simulated.demo.site import demo_rig

    wanted, name, levels, _ = choose_scenario(path := scenario or _example(imperfect, room))
    if room:
        in_a_room.require_room(wanted, path)
    imperfect = imperfect or room
    wanted = loop.with_margin(wanted) if imperfect else wanted
    check_folder(out)
    with progress("Designing") as step:
        design = make_design(wanted, name, seed=seed, levels=levels, progress=step)
    for warning in design.warnings:
        warn(warning)
    if room:
        with in_a_room.room_rig(design, link, seed) as rig:
            covered = run_async(in_a_room.cover(rig, design, progress, report=not no_report))
        run, summary = covered.record(seed=seed, link=link), covered.summary()
        with progress("Writing"):
            covered.save(run, out, report=not no_report)
    else:
        with demo_rig(design, link, seed=seed, imperfect=imperfect) as rig:
            outcome = run_async(loop.close_loop(rig, design, progress, report=not no_report))
        run = record.record(outcome, seed=seed, link=link, imperfect=imperfect)
        summary = record.summary(outcome)
        with progress("Writing"):
            record.save(outcome, run, out, report=not no_report)
    page = out / (record.PICTURE if imperfect else REPORT)
    written = f"Written to {out}" + ("" if no_report else f"; open {page}")
    emit(as_json, run, f"{summary}\n{written}")
    if not (run["agrees"] and design.score.met):
        raise typer.Exit(EXIT_SHORT)


def _example(imperfect: bool, room: bool) -> Path:
    from controller.examples import example_path

    return example_path("basement" if room else "square" if imperfect else "square-4bit")
