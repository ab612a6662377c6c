"""qsirs check"""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, note, on_site, warn
from controller.errors import EXIT_FAILED, InputError
from controller.wording import aligned, count

if TYPE_CHECKING:
    from controller.station.tasks.checking import Check


def check(
    site_path: SiteArg,
    zero: Annotated[
        bool, typer.Option("--zero", help="Zero the meters first. Most need the transmitter off.")
    ] = False,
    conformance: Annotated[
        bool, typer.Option("--conformance", help="Test the panels' firmware against the protocol.")
    ] = False,
    panel: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Test only this panel. May be repeated.")
    ] = None,
    move: Annotated[
        bool | None,
        typer.Option("--yes/--no-move", help="Whether that test may move motors. Default: ask."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the site file, every link and every meter."""
    from controller.bench.setup import read_settings as read_bench
    from controller.commissioning.settings import read_settings
    from controller.daemon.config.loading import read_config
    from controller.site import load_site
    from controller.station.tasks.checking import check_site

    if not conformance and (panel or move is not None):
        raise InputError("--panel, --yes and --no-move belong to --conformance", "Add it.")
    if conformance and zero:
        raise InputError("--conformance leaves the meter alone", "Run --zero by itself.")
    site = load_site(site_path)
    read_settings(site)
    read_bench(site)
    read_config(site)
    names = site.panel_ids(panel or None)
    if conformance and move is None:
        move = _may_move(len(names))
    task = partial(
        check_site,
        zero=zero,
        conformance=names if conformance else None,
        move=bool(move),
        warn=warn,
    )
    checks = on_site(site, "check", task)
    passed = all(each.passed for each in checks)
    rows = ((_word(each), each.subject, each.detail) for each in checks)
    if conformance and not move:
        note("The tests that move motors were left out.")
    emit(as_json, {"passed": passed, "checks": checks}, aligned(rows))
    if not passed:
        raise typer.Exit(EXIT_FAILED)


def _may_move(panels: int) -> bool:
    """No answer means no."""
    note(f"The full test homes and moves the motors of {count(panels, 'panel')}. Go ahead? [y/N]")
    try:
        return input().strip().lower() in ("y", "yes")
    except EOFError, OSError:
        return False


def _word(each: Check) -> str:
    return "FAILED" if not each.passed else "ok" if each.verified else "unverified"
