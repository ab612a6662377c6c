"""qsirs home"""

from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, progress
from controller.errors import EXIT_SHORT
from controller.wording import aligned, count


def home(
    site_path: SiteArg,
    panel: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this panel. May be repeated.")
    ] = None,
    here: Annotated[
        bool, typer.Option("--here", help="Move nothing: take where the motors stand as home.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run every motor to its home sensor. Exits 3 if some find none."""
    from controller.site import load_site
    from controller.station.tasks.applying import home_panels

    site = load_site(site_path)
    with progress("homing") as step:
        homed = on_site(
            site,
            "home",
            lambda station: (
                station.zero_here(panel or None)
                if here
                else home_panels(station, panel or None, step)
            ),
        )
    text = (
        f"Homed {count(len(homed.panels), 'panel')}." if homed.panels else "No panel needs homing."
    )
    if homed.unverified:
        text += f" That is unverified for {', '.join(homed.unverified)}."
    if homed.stuck:
        rows = [(m.panel, m.motor, m.column, m.row, m.cause) for m in homed.stuck]
        table = aligned([("panel", "motor", "column", "row", "fault"), *rows])
        text += f" {count(len(rows), 'motor')} failed, which `qsirs apply` works around:\n{table}"
    emit(as_json, homed, text)
    if homed.stuck:
        raise typer.Exit(EXIT_SHORT)
