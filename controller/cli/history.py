"""qsirs history"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, SiteArg, emit
from controller.errors import InputError
from controller.wording import aligned, count

SHOWN = 20
_ONLY_EXPORTED = ("ended", "azimuth_deg", "zenith_deg", "distance_m")


def history(
    site_path: SiteArg,
    gains: Annotated[bool, typer.Option("--gains", help="List meter readings, not runs.")] = False,
    wear: Annotated[bool, typer.Option("--wear", help="List motors, the most worn first.")] = False,
    limit: Annotated[
        int | None,
        typer.Option(min=1, max=10**9, help=f"How many. Default: {SHOWN}, or all for --csv."),
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a CSV file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List past runs, readings or motor wear. Works while the site is in use."""
    from controller.files.output import write_file
    from controller.files.table import format_table
    from controller.site import load_site
    from controller.state.export import Subject, header, records

    if gains and wear:
        raise InputError("--gains and --wear are different lists", "Ask for one at a time.")
    site = load_site(site_path)
    if csv and csv.exists() and csv.suffix.lower() != ".csv":
        raise InputError("this file exists, and is no CSV file", "Choose another name.", csv)
    subject: Subject = "gains" if gains else "wear" if wear else "runs"
    rows, names = records(site, subject, limit or (None if csv else SHOWN)), header(subject)
    if csv:
        write_file(csv, format_table(names, (row.values() for row in rows)))
        text = f"Wrote {count(len(rows), 'row')} to {csv}."
    else:
        hidden = _ONLY_EXPORTED if site.probes else (*_ONLY_EXPORTED, "probe")
        shown = sorted((n for n in names if n not in hidden), key=lambda n: n == "detail")
        table = aligned([shown, *([_cell(row[name]) for name in shown] for row in rows)])
        text = table if rows else "Nothing is on record yet."
    emit(as_json, {subject: rows}, text)


def _cell(value: object) -> object:
    return f"{value:.2f}" if isinstance(value, float) else value
