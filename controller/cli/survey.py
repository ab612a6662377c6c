"""`qsirs survey`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, progress
from controller.cli.prompts import MoveCommand, operator
from controller.errors import EXIT_SHORT, InputError
from controller.wording import aligned, command_line, count

if TYPE_CHECKING:
    from controller.survey.results import Survey

MOST_LINES = 40
_POINTS_HELP = (
    "A table of azimuth_deg, zenith_deg and distance_m; x_m and y_m; or latitude and longitude."
)


def survey(
    site: SiteArg,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help=_POINTS_HELP)],
    suggest: Annotated[
        int | None,
        typer.Option(
            min=1, max=100, metavar="N", help="Measure nothing: write N points a floor to POINTS."
        ),
    ] = None,
    walk: Annotated[
        bool,
        typer.Option("--import", help="Measure nothing: POINTS is a walk test, with its levels."),
    ] = False,
    design: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The walk test's design, if not the one in force."),
    ] = None,
    receiver_gain_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="The walk test's antenna, if not the site's probe."),
    ] = None,
    bandwidth_mhz: Annotated[
        float | None,
        typer.Option(metavar="MHZ", help="The band of the walk test's readings; 0 is the carrier."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="Such as power_dbm=RxLev. May be repeated."),
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Where the plan's x = y = 0 is, for a GPS log."),
    ] = None,
    bearing_deg: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="The compass bearing of the plan's +y, if not north."),
    ] = None,
    move_command: MoveCommand = None,
    target_dbm: Annotated[
        float | None,
        typer.Option(metavar="DBM", help="What every floor must get, if not the design's target."),
    ] = None,
    share: Annotated[
        float | None,
        typer.Option(
            "--share",
            metavar="SHARE",
            help="The share that must get it, if not the design's or 0.95.",
        ),
    ] = None,
    before: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A walk test without the surface, by the same receiver."),
    ] = None,
    tolerance_db: Annotated[
        float, typer.Option(metavar="DB", help="How far the readings may be from the prediction.")
    ] = 3.0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the table, plot and report go.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the coverage at several points, or from a walk test.

    Holds the readings against the target and the prediction, and writes a report. Moves no motor.
    Exits 3 if they are too weak, too strong, or too few to tell.
    """
    from controller.designs import load_design
    from controller.site import load_site
    from controller.survey.columns import parse_options
    from controller.survey.request import Request, default_folder

    if suggest:
        return _suggest(site, points, design, suggest, as_json)
    if not walk and (design or receiver_gain_db is not None or bandwidth_mhz is not None):
        problem = "--design, --receiver-gain-db and --bandwidth-mhz describe a walk test"
        raise InputError(problem, "Add --import, or leave them out.")
    loaded = load_site(site)
    chosen, folder = load_design(design) if design else None, out or default_folder(loaded)
    options = receiver_gain_db, tolerance_db, bandwidth_mhz, target_dbm, share, before
    asked = Request(
        loaded,
        points,
        folder,
        walk,
        chosen,
        *options,
        parse_options(column or (), origin, bearing_deg),
    )
    with progress("Surveying") as step:
        hands = operator(move_command, step, attended=False, pose=loaded.pose)
        result = asked.without_station(hands) or on_site(
            loaded, "survey", lambda station: asked.take(station, hands)
        )
    page = asked.save(result)
    emit(as_json, result.as_json() | {"report": page}, f"{_describe(result)}\nReport: {page}")
    if not result.passed:
        raise typer.Exit(EXIT_SHORT)
    return None


def _suggest(site: Path, points: Path, design: Path | None, each: int, as_json: bool) -> None:
    from controller.designs import Design, load_design
    from controller.site import load_site
    from controller.station import Station
    from controller.survey.suggesting import write_points

    async def in_force(station: Station) -> Design | None:
        return station.design()

    loaded = load_site(site)
    chosen = load_design(design) if design else on_site(loaded, "survey", in_force, record=False)
    written = write_points(points, loaded, chosen, each)
    text = f"Wrote {count(written, 'point')}. Then run {command_line('survey', site, points)}."
    emit(as_json, {"points": written, "table": points}, text)


def _describe(result: Survey) -> str:
    rows = [("point", "power", "gain", "predicted", "difference", "")]
    for row in result.shown(MOST_LINES):
        power = f"{'under ' * row.below_floor}{row.power_dbm:.1f} dBm"
        gains = f"{row.measured_db:.1f} dB", f"{row.predicted_db:.1f} dB"
        rows.append((row.place.name, power, *gains, f"{row.difference_db:+z.1f} dB", row.verdict))
    lines = [aligned(rows), *(f"Note: {warning}" for warning in result.warnings)]
    for check in result.checks:
        lines += [
            f"{check.outcome.upper()}: {check.detail}",
            *[f"  {check.cause}"] * bool(check.cause),
        ]
    return "\n".join([*lines, f"Verdict: {result.outcome}"])
