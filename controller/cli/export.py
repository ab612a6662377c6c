"""`qsirs export`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import JsonFlag, emit
from controller.cli.design import LayoutOption, UnitOption


def export(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", help="A design's folder.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Ends in .csv, .tsv, .txt, .xlsx, .npy or .mat.")
    ],
    unit: UnitOption = None,
    layout: LayoutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a design's phases for another tool.

    With --layout they are a plain matrix, and without it a table with a line for each element.
    The unit is degrees, unless --unit gives another.
    """
    from controller.designs import load_design
    from controller.designs.store import export_phases
    from controller.files.phase_form import Form

    export_phases(load_design(design), file, Form(unit, layout))
    emit(as_json, {"file": file, "unit": unit or "deg", "layout": layout}, f"Written to {file}")
