"""Self-contained HTML reports and the plots in them."""

from pathlib import Path

from controller.designs import Design, save_design


def publish_design(design: Design, folder: Path, *, report: bool, phases: bool = True) -> None:
    """Write a design's folder, with its report or without. Only the report loads matplotlib."""
    files = None
    if report:
        from controller.reports.design import report_files

        files = report_files(design)
    save_design(design, folder, files, phases=phases)
