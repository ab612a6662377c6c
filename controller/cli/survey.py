"""`qsirs survey`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, progress, run_async
from controller.cli.prompts import MoveCommand, operator
from controller.errors import EXIT_SHORT, InputError
from controller.wording import aligned

if TYPE_CHECKING:
    from controller.survey.results import Survey

_POINTS_HELP = (
    "A table of azimuth_deg, zenith_deg and distance_m; or x_m and y_m for a design in metres."
)


def survey(
    site: SiteArg,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help=_POINTS_HELP)],
    walk: Annotated[
        bool,
        typer.Option("--import", help="Measure nothing: POINTS is a walk test, with power_dbm."),
    ] = False,
    design: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The walk test's design, if not the one in force."),
    ] = None,
    receiver_gain_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="The walk test's antenna, if not the site's probe."),
    ] = None,
    move_command: MoveCommand = None,
    tolerance_db: Annotated[
        float, typer.Option(metavar="DB", help="How much may be missing at a point.")
    ] = 3.0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the table, plot and report go.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the coverage at several points, or from a walk test.

    Compares each point with its prediction, and moves no motor.
    Exits 3 if a point is short, or none lies in the beam.
    """
    from controller.designs import load_design
    from controller.files.output import check_folder
    from controller.site import load_site
    from controller.station import Station
    from controller.survey import report, taking

    if not walk and (design or receiver_gain_db is not None):
        problem = "--design and --receiver-gain-db describe a walk test"
        raise InputError(problem, "Add --import, or leave them out.")
    if not (0 < tolerance_db < math.inf and abs(receiver_gain_db or 0) <= 200):
        remedy = "Give --tolerance-db above 0, and --receiver-gain-db within ±200."
        raise InputError("a number is out of range", remedy)
    loaded = load_site(site)
    check_folder(folder := out or report.default_folder(loaded))
    if (folder / report.TABLE).resolve() == points.resolve():
        raise InputError("the result would overwrite this table", "Give another --out.", points)

    async def work() -> "Survey":
        with progress("Surveying") as step:
            if design:
                empty = taking.as_designed(loaded, load_design(design), tolerance_db)
                return taking.import_walk(empty, points, receiver_gain_db, step)
            hands = operator(move_command, step, attended=False)
            async with Station(loaded, "survey") as station:
                if walk:
                    empty = taking.as_applied(station, tolerance_db)
                    done = taking.import_walk(empty, points, receiver_gain_db, step)
                else:
                    done = await taking.measure_points(
                        station, points, hands, tolerance_db, lambda s: report.save_table(s, folder)
                    )
                station.store.history.conclude("passed" if done.passed else "short", done.summary())
                return done

    result = run_async(work())
    page = report.save_survey(result, folder)
    emit(as_json, result.as_json() | {"report": page}, f"{_describe(result)}\nReport: {page}")
    if not result.passed:
        raise typer.Exit(EXIT_SHORT)


def _describe(result: "Survey") -> str:
    rows = [("point", "power", "gain", "predicted", "difference", "")]
    for row in result.shown:
        power = f"{'under ' * row.below_floor}{row.power_dbm:.1f} dBm"
        gains = f"{row.measured_db:.1f} dB", f"{row.predicted_db:.1f} dB"
        rows.append((row.place.name, power, *gains, f"{row.difference_db:+z.1f} dB", row.verdict))
    return f"{aligned(rows)}\n{'PASS' if result.passed else 'SHORT'}: {result.summary()}"
