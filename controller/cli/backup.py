"""qsirs backup"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit, warn
from controller.errors import EXIT_SHORT, InputError
from controller.wording import count


def backup(
    site_path: SiteArg,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The zip file, or a folder for SITE-DATE-TIME.zip. Default: here."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Save the site file, the files that it names and its state. Works while the site is in use."""
    from datetime import UTC, datetime

    from controller.site import load_site
    from controller.state.backup import back_up
    from controller.state.store import warn_of_strays

    site = load_site(site_path)
    warn_of_strays(site.state_dir)
    if out is None or out.is_dir() or not (out.suffix or out.exists()):
        out = (out or Path()) / f"{site_path.stem}-{datetime.now(UTC):%Y%m%d-%H%M%S}.zip"
    if out.exists() and out.suffix.lower() != ".zip":
        raise InputError("this file exists, and is no zip file", "Choose another name.", out)
    if out.resolve().is_relative_to(site.state_dir):
        raise InputError("a backup would be lost with the state folder", "Put it elsewhere.", out)
    made = back_up(site, out)
    for warning in (warnings := made.warnings + made.losses):
        warn(warning)
    data = {"backup": out, "files": list(made.files), "warnings": warnings}
    emit(as_json, data, f"Saved {count(len(made.files), 'file')} in {out}.")
    if made.losses:
        raise typer.Exit(EXIT_SHORT)
