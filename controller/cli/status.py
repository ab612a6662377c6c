"""qsirs status"""

from pathlib import Path
from typing import Any

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, run_async
from controller.errors import EXIT_FAILED
from controller.files.stored import state_dir
from controller.wording import aligned, command_line


def status(site_path: SiteArg, as_json: JsonFlag = False) -> None:
    """Show each panel's state and the last move. Moves nothing. Exits 1 if a panel has failed."""
    from controller.station.daemon_client import find_daemon

    if daemon := find_daemon(state_dir(site_path)):
        from controller.daemon.summary import describe

        data = daemon.status()
        emit(as_json, data, describe(data))
        failed = any(panel["health"] in ("offline", "failing") for panel in data["panels"])
        raise typer.Exit(EXIT_FAILED if failed else 0)
    from controller.site import load_site
    from controller.station.tasks.overview import overview

    data = run_async(overview(load_site(site_path)))
    emit(as_json, data, _text(data, site_path))
    if any(panel["problem"] for panel in data["panels"]):
        raise typer.Exit(EXIT_FAILED)


def _outcome(data: dict[str, Any], site_path: Path) -> str:
    move, panels = data["move"], data["panels"]
    state: str = move["state"]
    if state == "started" and data["holder"]:
        return "under way"
    if move["outdated"]:
        state = "made before the site file was changed"
    elif state == "started":
        state = "cut short by a kill"
        if not move["design"]:
            return f"{state}; the next `measure` or `jog` finishes it"
    elif state == "done":
        if not any(panel["on_target"] is False for panel in panels):
            return state
        state = "done, but not every panel is still there"
    if not move["design"]:
        return state
    home = ["--home"] * any(panel["state"] == "unhomed" for panel in panels)
    return f"{state}; run {command_line('apply', site_path, *home)}"


def _text(data: dict[str, Any], site_path: Path) -> str:
    from controller.station.motors.fleet import describe_failures

    move, last = data["move"], "none"
    if move:
        last = f"{move['design'] or 'no design'}, {move['time']}: {_outcome(data, site_path)}"
    clear = command_line("stop", data["stopped_through"] or site_path, "--clear")
    facts = [
        ("site", data["site"]),
        ("in use by", data["holder"]),
        ("stopped", data["stopped"] and f"yes, until {clear}"),
        ("calibration", data["calibration"] or "none"),
        ("last move", last),
        ("panels", not data["panels"] and "set by hand"),
    ]
    rows = [
        (
            panel["id"],
            panel["state"],
            {True: "yes", False: "no", None: "-" if panel["verified"] else "unverified"}[
                panel["on_target"]
            ],
            panel["stuck_motors"],
            panel["most_wear_steps"],
        )
        for panel in data["panels"]
        if not panel["problem"]
    ]
    table = aligned([("panel", "state", "on target", "stuck", "most wear (steps)"), *rows])
    problems = {panel["id"]: panel["problem"] for panel in data["panels"] if panel["problem"]}
    failed = "\n".join(f"FAILED {line}" for line in describe_failures(problems))
    parts = aligned(fact for fact in facts if fact[1]), table if rows else "", failed
    return "\n\n".join(filter(None, (*parts, _probes(data["probes"]))))


def _probes(probes: list[dict[str, Any]]) -> str:
    rows = [("probe", "last read", "power")]
    for probe in probes:
        if seen := probe["last_reading"]:
            power = f"{'at most ' * seen['below_floor']}{seen['power_dbm']:.2f} dBm"
            rows.append((probe["name"], seen["time"], power))
        else:
            rows.append((probe["name"], "never", ""))
    return aligned(rows) if probes[1:] else ""
