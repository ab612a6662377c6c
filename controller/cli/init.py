"""qsirs init"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, emit


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to fill.")],
    imperfect: Annotated[
        bool, typer.Option("--imperfect", help="Give the simulated rig errors to commission away.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write an example site that runs on the simulator."""
    from controller.site.starter import write_starter

    site, day, night = write_starter(folder, imperfect=imperfect)
    text = f"""Wrote {site}, {day} and {night}.

Start the simulated rig:
  qsirs sim {site}
Then, in another terminal:
  qsirs home {site}
  qsirs apply {site} {day}
  qsirs measure {site}"""
    emit(as_json, {"site": site, "scenarios": [day, night]}, text)
