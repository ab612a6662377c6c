"""A plan's folder: its figures, the winner's scenario, and a report with a map of each mount."""

import re
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.designs.store import REPORT
from controller.errors import InputError
from controller.files.output import check_folder, format_json, write_files
from controller.planning.plan import Plan
from controller.reports.coverage import WIDTH_IN, plot_coverage
from controller.reports.facts import describe_pose
from controller.reports.figures import INK, plot
from controller.reports.page import render

RECORD, SCENARIO, SIZES = "plan.json", "scenario.toml", "sizes.png"
_OWN_FILE = re.compile(rf"mount-\d+\.png|{SIZES}|{REPORT}")
# The maps share one scale, which ends this far above what the winner's share gets.
HEADROOM_DB = 15
MOST_CURVES = 6


def check_output(folder: Path, read_from: Path) -> None:
    check_folder(folder)
    if (folder / SCENARIO).resolve() == read_from.resolve():
        problem = "the winner's scenario would replace this file"
        raise InputError(problem, "Choose another folder for the output.", read_from)


def publish_plan(plan: Plan, folder: Path, *, report: bool) -> None:
    """Write all files or none. What is left of an earlier plan's report is removed."""
    files: dict[str, str | bytes] = {
        RECORD: format_json(plan.as_json()),
        SCENARIO: plan.as_scenario(folder),
    }
    files |= _report_files(plan) if report else {}
    write_files(folder, files)
    for old in folder.iterdir():
        if old.name not in files and _OWN_FILE.fullmatch(old.name) and old.is_file():
            old.unlink()


def _report_files(plan: Plan) -> dict[str, str | bytes]:
    top_dbm, plots = plan.winner.power_dbm + HEADROOM_DB, {SIZES: _plot_sizes(plan)}
    for rank, outcome in enumerate(plan.outcomes, 1):
        if trial := outcome.best:
            weights = {"": trial.solution.weights}
            plots[f"mount-{rank}.png"] = plot_coverage(trial.scenario, weights, top_dbm)
    page = render(
        "controller.planning", "plan.html", plan=plan, plots=plots, describe_pose=describe_pose
    )
    return {REPORT: page, **plots}


@plot
def _plot_sizes(plan: Plan) -> Figure:
    figure = Figure((WIDTH_IN, 3.6))
    axes = figure.subplots()
    for rank, outcome in enumerate(plan.outcomes[:MOST_CURVES], 1):
        if outcome.trials:
            points = [(trial.count, trial.power_dbm) for trial in outcome.trials]
            axes.plot(*zip(*points, strict=True), "o-", label=f"{rank}. {outcome.name[:24]}")
    if plan.brief.target_dbm is not None:
        axes.axhline(plan.brief.target_dbm, color=INK, ls="--", lw=1, label="Target")
    axes.set(xlabel="Panels", ylabel="Power that the share gets (dBm)", xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid()
    figure.legend(loc="outside right upper")
    return figure
