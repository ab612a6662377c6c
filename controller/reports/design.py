"""The report of a design: one HTML page, and its plots as files of their own."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.designs import Design
from controller.designs.store import REPORT
from controller.designs.summary import level_name, verdict
from controller.reports.convergence import plot_history
from controller.reports.coverage import WIDTH_IN, plot_coverage, plot_help
from controller.reports.cuts import plot_cuts
from controller.reports.facts import area_rows, scenario_facts
from controller.reports.figures import plot
from controller.reports.page import render
from controller.reports.shares import has_direct_path, plot_shares, share_rows
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import levels


def report_files(design: Design) -> dict[str, str | bytes]:
    """File names and their contents."""
    scenario, weights = design.scenario, design.weights
    floor = scenario if isinstance(scenario, FloorScenario) else None
    by_share = floor if floor and floor.by_share else None
    plots = {"phases": plot_phases(design)}
    if by_share and has_direct_path(levels(by_share, weights)):
        plots["floor"] = plot_help(by_share, weights)
    else:
        plots["floor" if floor else "pattern"] = plot_coverage(scenario, {"": weights})
    plots |= {"shares": plot_shares(by_share, weights)} if by_share else {"cuts": plot_cuts(design)}
    if design.history:
        plots["convergence"] = plot_history(design.history)
    page = render(
        "controller.reports",
        "design.html",
        design=design,
        floor=floor,
        verdict=verdict(design),
        plots=plots,
        facts=scenario_facts(design),
        level_name=level_name(design).capitalize(),
        areas=(share_rows if by_share else area_rows)(floor, weights) if floor else [],
    )
    return {REPORT: page} | {f"{name}.png": png for name, png in plots.items()}


@plot
def plot_phases(design: Design) -> Figure:
    """The surface seen from the front: as set, and with the fringes of steering taken out."""
    aperture = design.aperture
    shaping = design.weights * design.channel.toward(design.centre)
    maps = {"As set": design.phases_deg, "Less a focused beam's": np.angle(shaping, deg=True)}
    tallness = aperture.rows / aperture.columns
    figure = Figure((WIDTH_IN, 0.8 + 3 * float(np.clip(tallness, 0.4, 1))), layout="compressed")
    row = figure.subplots(1, 2, sharey=True)
    for axes, (title, phases_deg) in zip(row, maps.items(), strict=True):
        image = axes.imshow(
            phases_deg.T % 360,
            "twilight",
            origin="lower",
            vmin=0,
            vmax=360,
            interpolation="nearest",
            aspect="equal" if 0.2 < tallness < 5 else "auto",
        )
        axes.set(title=title, xlabel="Column")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    row[0].set_ylabel("Row")
    figure.colorbar(image, ax=list(row), label="Phase (°)", ticks=range(0, 361, 90), pad=0.02)
    return figure
