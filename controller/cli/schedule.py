"""qsirs schedule"""

from typing import Annotated, Any

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, warn
from controller.errors import InputError
from controller.files.stored import state_dir
from controller.wording import aligned


def schedule(
    site_path: SiteArg,
    count: Annotated[int, typer.Option(min=1, max=1000, help="How many switches to list.")] = 10,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="List from this time, such as 2027-03-27."),
    ] = None,
    reload: Annotated[
        bool, typer.Option("--reload", help="First make the daemon read the site file again.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="First end the daemon's override or fallback.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the beam that is scheduled now, and the coming switches."""
    from controller.daemon.config.loading import list_switches, parse_time, read_config
    from controller.site import load_site
    from controller.station.daemon_client import find_daemon

    config = read_config(load_site(site_path))
    now = parse_time(start, config.zone)
    daemon = find_daemon(state_dir(site_path))
    if daemon is None and (reload or resume):
        raise InputError("no daemon runs on this site", "Start one with `qsirs daemon`.", site_path)
    if daemon and reload:
        daemon.reload()
    if daemon and resume:
        daemon.resume()
    wanted = daemon.status()["wanted"] if daemon else None
    held = wanted if wanted and wanted["reason"] in ("override", "fallback") else None
    listed = list_switches(config, now, count) | {"held": held}
    for warning in config.warnings(now):
        warn(warning)
    emit(as_json, listed, _text(listed))


def _text(listed: dict[str, Any]) -> str:
    from controller.daemon.summary import show_time

    rows = [("next" * (n == 0), each) for n, each in enumerate(listed["switches"])]
    if listed["scheduled"]:
        rows.insert(0, ("since", listed["scheduled"]))
    text = aligned((label, show_time(each["time"]), each["name"]) for label, each in rows)
    if held := listed["held"]:
        until = f" until {show_time(held['until'])}" if held["until"] else ""
        text += f"\nThe daemon holds {held['name']} instead ({held['reason']}){until}."
    return text.strip() or "Nothing is scheduled."
