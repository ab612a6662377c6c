"""A survey's folder: the table, the plot and the page."""

from datetime import UTC, datetime
from pathlib import Path

from controller.files.output import write_file, write_files
from controller.reports.page import render
from controller.site import Site
from controller.survey.results import Survey

TABLE = "survey.csv"


def default_folder(site: Site) -> Path:
    return site.state_dir / "surveys" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}"


def save_table(survey: Survey, folder: Path) -> None:
    write_file(folder / TABLE, survey.as_csv())


def save_survey(survey: Survey, folder: Path) -> Path:
    """Returns the page."""
    from controller.survey.plots import coverage

    png = coverage(survey)
    page = render("controller.survey", "report.html", survey=survey, png=png)
    write_files(folder, {TABLE: survey.as_csv(), "survey.png": png, "report.html": page})
    return folder / "report.html"
