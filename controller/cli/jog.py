"""qsirs jog"""

from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, on_site, progress
from controller.wording import count


def jog(
    site_path: SiteArg,
    panel: Annotated[
        str | None, typer.Option(metavar="ID", help="The panel. Alone, it means all its motors.")
    ] = None,
    motor: Annotated[int | None, typer.Option(help="One motor of the panel, from 0.")] = None,
    element: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="COLUMN ROW", help="One element, by its place on the surface."),
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Motor steps, positive or negative.")] = None,
    deg: Annotated[
        float | None, typer.Option(help="Rotation, counter-clockwise as seen from the front.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Nudge one motor or one panel, to check wiring and direction."""
    from controller.site import load_site
    from controller.station.tasks.jogging import jog_motors, resolve_jog

    site = load_site(site_path)
    order = resolve_jog(site, panel, motor, element, steps, deg)
    with progress("moving") as step:
        moved = on_site(site, "jog", lambda station: jog_motors(station, order, step))
    first, *others = moved["motors"]
    text = f"Motor {first['motor']} of panel {order.panel} now stands "
    text += f"{first['position_steps']} steps from home."
    if others:
        text = f"Moved {count(len(moved['motors']), 'motor')} of panel {order.panel}."
    emit(as_json, moved, text)
