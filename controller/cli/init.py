"""qsirs init"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, emit
from controller.errors import InputError

MOST_PROBES = 100


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to fill.")],
    scenario: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="SCENARIO",
            help="Write the site that this scenario describes, and a scenario that names it.",
        ),
    ] = None,
    probes: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MOST_PROBES,
            metavar="N",
            help="With --from: spread this many probes over the area, each with its own meter.",
        ),
    ] = None,
    imperfect: Annotated[
        bool, typer.Option("--imperfect", help="Give the simulated rig errors to commission away.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write an example site that runs on the simulator."""
    from controller.starter import write_from_scenario, write_starter

    if scenario is None and probes:
        raise InputError("--probes needs an area to spread them over", "Add --from SCENARIO.")
    if scenario is None:
        written = write_starter(folder, imperfect=imperfect)
    else:
        written = write_from_scenario(folder, scenario, imperfect=imperfect, probes=probes)
    site, *scenarios = (path for path in written if path.suffix == ".toml")
    text = f"""Wrote {", ".join(map(str, written[:-1]))} and {written[-1]}.

Start the simulated rig:
  qsirs sim {site}
Then, in another terminal:
  qsirs home {site}
  qsirs apply {site} {scenarios[0]}
  qsirs measure {site}

A mounted surface needs `qsirs commission` before `apply`, and `qsirs survey` after it."""
    emit(as_json, {"site": site, "scenarios": scenarios}, text)
