"""qsirs restore"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, emit
from controller.wording import command_line


def restore(
    archive: Annotated[Path, typer.Argument(metavar="BACKUP", help="From `qsirs backup`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the site is to be.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a site that is there, and keep a copy.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Check a backup, and unpack it into a folder. Moves no motor."""
    from controller.state import backup

    saved = backup.read_backup(archive)
    aside, site = backup.restore(saved, folder, overwrite=overwrite), folder / saved.site
    lines = [
        f"Restored {site} as it was on {saved.created:%Y-%m-%d %H:%M} UTC.",
        *[f"What it replaced is in {aside}."] * bool(aside),
        f"Next, run {command_line('check', site)}.",
    ]
    emit(as_json, {"site": site, "created": saved.created, "replaced": aside}, "\n".join(lines))
