"""`qsirs characterize`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, progress
from controller.cli.prompts import operator
from controller.errors import EXIT_SHORT, InputError

if TYPE_CHECKING:
    from controller.bench.report.result import Result
    from controller.site import Site
    from controller.station import Station


def characterize(
    site: SiteArg,
    panel: Annotated[
        str | None, typer.Option(metavar="ID", help="The panel, if the site has several.")
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar="PART", help="Measure only the elements, or the pattern.")
    ] = None,
    steer: Annotated[
        float | None,
        typer.Option(metavar="AZIMUTH", help="Aim the pattern's beam here, and not at the probe."),
    ] = None,
    design: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Measure the pattern of this design.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the report into this new folder.")
    ] = None,
    adopt: Annotated[
        bool,
        typer.Option(
            "--adopt",
            help="Move nothing, and write the last run's keys, curve or trim to the site.",
        ),
    ] = False,
    restart: Annotated[
        bool, typer.Option("--restart", help="Start afresh, even if a run is unfinished.")
    ] = False,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The seed of the motors' positions.")
    ] = 0,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure one panel on a bench, before it goes on a wall.

    Finds the element's curve and mechanics, each element's zero, direction and faults, and with a
    turntable the pattern. An interrupted run resumes. Exits 3 if a finding needs a person.
    """
    from controller import bench
    from controller.designs import load_design
    from controller.site.load import load_unmeasured

    if adopt and (only or steer is not None or design or out or restart):
        raise InputError("--adopt measures nothing", "Give it alone, or with --panel.")
    loaded = load_unmeasured(site)
    if adopt:
        return _adopt(loaded, panel, as_json)
    beam = load_design(design) if design else None
    asked = bench.Bench.of(loaded, panel, only and only.lower(), steer, beam, seed)

    async def work(station: Station) -> Result:
        with progress("Characterizing") as step:
            hands = operator(None, step, attended=sys.stdin.isatty() and not yes)
            return await bench.characterize(station, asked, hands, restart, out)

    result = on_site(loaded, "characterize", work)
    emit(as_json, result.as_json(), result.describe())
    if not result.passed:
        raise typer.Exit(EXIT_SHORT)
    return None


def _adopt(site: Site, panel: str | None, as_json: bool) -> None:
    from controller import bench

    async def work(_: Station) -> dict[str, Any]:
        return bench.adopt(site, panel)

    done = on_site(site, "characterize --adopt", work, record=False)
    lines = [f"Written: {path}" for path in done["written"]] or ["All of it is in force already."]
    lines += [f"The earlier files are in {done['replaced']}"] * bool(done["replaced"])
    lines += ["Run `qsirs commission` again: the calibration rests on these."] * done["commission"]
    emit(as_json, done, "\n".join(lines))
