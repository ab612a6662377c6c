"""Self-contained HTML reports and the plots in them."""

from pathlib import Path

from controller.designs import Design, save_design
from controller.designs.store import PHASES


def publish_design(
    design: Design, folder: Path, *, report: bool, read_from: Path | None = None
) -> None:
    """Write a design's folder, with its report or without. Only the report loads matplotlib.

    The table that the phases were `read_from` is never overwritten.
    """
    files = None
    if report:
        from controller.reports.design import report_files

        files = report_files(design)
    in_place = read_from is not None and (folder / PHASES).resolve() == read_from.resolve()
    save_design(design, folder, files, phases=not in_place)
