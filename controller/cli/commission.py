"""`qsirs commission`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, from_page, on_site, progress
from controller.cli.prompts import MoveCommand, operator
from controller.errors import EXIT_SHORT, InputError

if TYPE_CHECKING:
    from controller.commissioning import Result
    from controller.site import Site
    from controller.station import Station
    from optimizer.model.geometry import Point

_PROBE_HELP = (
    "A further position for the first probe, such as 3,128,20; or auto, for one that rules out "
    "exchanged panels. May be repeated."
)


def commission(
    site: SiteArg,
    probe: Annotated[
        list[str] | None, typer.Option(metavar="AZ,ZEN,METRES", help=_PROBE_HELP)
    ] = None,
    move_command: MoveCommand = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Start afresh, even if a run is unfinished.")
    ] = False,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Only re-phase the panels, after drift.")
    ] = False,
    without: Annotated[
        list[str] | None, typer.Option(metavar="PANEL", help="Refresh without this dead panel.")
    ] = None,
    replaced: Annotated[
        list[str] | None,
        typer.Option(metavar="PANEL", help="Refresh, and measure this new panel afresh."),
    ] = None,
    list_all: Annotated[bool, typer.Option("--list", help="List the calibrations.")] = False,
    restore: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Put calibration N back in force.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the HTML report here.")
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The seed of the probing patterns.")
    ] = 0,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Ask only for probe moves that were given.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a mounted surface with the site's probes.

    Finds mounting mistakes, each panel's phase and tilt, and how the source truly lights them.
    An interrupted run resumes. Exits 3 if it finds a fault that software cannot correct.
    """
    from controller.site import load_site

    refresh = refresh or bool(replaced)
    modes = {
        "--replaced" if replaced else "--refresh": refresh,
        "--list": list_all,
        "--restore": restore,
    }
    modes |= {"--probe": bool(probe)} if probe else {"--restart": restart}
    if len(given := [name for name, value in modes.items() if value]) > 1:
        raise InputError(f"{given[0]} and {given[1]} do not go together", "Give one of them.")
    if without and not refresh:
        remedy = "Give it with --refresh, or mend the panel first."
        raise InputError("a full commissioning needs every panel", remedy, place="--without")
    loaded = load_site(site)
    if list_all or restore:
        return _manage(loaded, restore, as_json)

    from controller import commissioning

    attended = sys.stdin.isatty() and not yes
    probes = [] if refresh else _further_probes(loaded, probe or [], attended)

    async def work(station: Station) -> Result:
        with progress("Refreshing" if refresh else "Commissioning") as step:
            hands, page = (
                operator(
                    move_command, step, attended=attended or from_page(), pose=station.site.pose
                ),
                report or True,
            )
            result = await (
                commissioning.refresh(
                    station,
                    hands,
                    without=without or (),
                    replaced=replaced or (),
                    seed=seed,
                    report=page,
                )
                if refresh
                else commissioning.commission(
                    station, hands, probes=probes, seed=seed, restart=restart, report=page
                )
            )
        result.conclude(station.store.history)
        return result

    result = on_site(loaded, "commission --refresh" if refresh else "commission", work)
    emit(as_json, result.as_json(), result.describe())
    if not result.passed:
        raise typer.Exit(EXIT_SHORT)
    return None


def _further_probes(site: Site, texts: list[str], attended: bool) -> list[Point]:
    from controller.commissioning import second_position
    from controller.station.operator import describe_point, place_point

    probes = [place_point(text, "--probe") for text in texts if text.lower() != "auto"]
    if (second := second_position(site, probes)) is None:
        return probes
    first = f"probe {site.all_probes[0].name}" if site.all_probes[1:] else "the probe"
    question = (
        "From so few positions, exchanged neighbours can pass for tilted panels. "
        f"Can you also put {first} at {describe_point(second, site.pose)}?"
    )
    automatic = len(probes) < len(texts)
    offered = attended and not texts and typer.confirm(question, default=True, err=True)
    return [*probes, second] if automatic or offered else probes


def _manage(site: Site, restore: int | None, as_json: bool) -> None:
    from controller.calibration import catalogue, store

    if restore:

        async def put_back(_: Station) -> None:
            store.restore(site, restore)

        on_site(site, "commission --restore", put_back, record=False)
    entries = catalogue.entries(site)
    emit(as_json, {"calibrations": entries}, catalogue.describe(entries))
