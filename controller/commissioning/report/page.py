"""The commissioning report: one self-contained HTML page, and its pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from controller.calibration import PanelCalibration, Spot
from controller.commissioning.report.result import ProbeFit, Result
from controller.files.output import write_file
from controller.reports.figures import BLUE, GREEN, INK, MUTED, ORANGE, RED, plot
from controller.reports.page import render
from controller.site import Site
from controller.station.operator import describe_point
from controller.wording import describe_time

# With more panels than this, their names no longer fit.
MOST_LABELS = 64


def write_report(path: Path, site: Site, result: Result | None, failure: str | None) -> None:
    """A run that failed before its fit has no `result`."""
    context = {"site": site, "result": result, "failure": failure}
    details = _details(site, result) if result else {}
    write_file(path, render("controller.commissioning.report", "report.html", **context, **details))


def _details(site: Site, result: Result) -> dict[str, object]:
    found = result.calibration
    source, link = found.source_point(site), f"{found.link_db:+z.1f} ± {found.link_sigma_db:.1f} dB"
    return {
        "map_png": _surface_map(site, result),
        "verification_png": _verification(result),
        "panels_png": _panel_errors(found.panels),
        "focus": result.focus,
        "probes": [
            _probe_row(site, *pair) for pair in zip(result.probes, found.spots, strict=True)
        ],
        "facts": [
            ("Readings", f"{result.readings}, in {describe_time(result.motor_s)} of motor time"),
            (
                "Source",
                f"azimuth {source.azimuth_deg:.2f}°, zenith {source.zenith_deg:.2f}°, which is "
                f"{source.apart_deg(site.source.point):.2f}° ± {found.source_sigma_deg:.2f}° "
                "from the site file",
            ),
            ("Link", f"{link} against its budget"),
            ("Phases", f"known to {found.phase_sigma_deg:.1f}° rms, single elements' errors aside"),
        ],
    }


def _probe_row(site: Site, probe: ProbeFit, spot: Spot) -> list[str]:
    held_out = "–" if probe.held_out_db is None else f"{probe.held_out_db:.2f}"
    return [
        probe.name,
        describe_point(spot.point, site.pose),
        f"{probe.off_deg:.2f}",
        f"{probe.gain_db:+z.1f}",
        f"{probe.misfit_db:.2f}",
        held_out,
    ]


@plot
def _surface_map(site: Site, result: Result) -> Figure:
    """Each panel where it really hangs, with its faulty motors."""
    figure = Figure(figsize=(5.6, 5.4))
    axes, panels = figure.subplots(), result.calibration.panels
    for panel in panels:
        about = [finding for finding in result.findings if panel.id in finding.panels]
        tint = "#fcebe9" if any(not f.corrected for f in about) else "#fdf3e1" if about else "white"
        corner = panel.column - 0.5, panel.row - 0.5
        axes.add_patch(Rectangle(corner, panel.columns, panel.rows, fc=tint, ec=MUTED, lw=0.8))
        if about or len(panels) <= MOST_LABELS:
            label = "\n".join([panel.id, *(finding.kind for finding in about)])
            middle = corner[0] + panel.columns / 2, corner[1] + panel.rows / 2
            axes.text(*middle, label, ha="center", va="center", color=INK if about else MUTED)
        layout = replace(site.panel(panel.id).placement, **vars(panel.placement))
        stuck = layout.turned_by(result.stuck.get(panel.id, ()))
        axes.plot(*stuck, "x", color=RED, markersize=5, markeredgewidth=1.5)
    axes.set(xlabel="column", ylabel="row", title="The surface, from the front", aspect="equal")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.autoscale(tight=True)
    axes.spines[:].set_visible(False)
    return figure


@plot
def _verification(result: Result) -> Figure:
    figure = Figure(figsize=(5.6, 5.4))
    axes, checks = figure.subplots(), result.verification
    others = np.array([(check.predicted_db, check.error_db) for check in checks.others])
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.plot(*others.T, "o", color=BLUE, label="random configurations")
    axes.plot(checks.after.predicted_db, checks.after.error_db, "D", color=GREEN, label="focused")
    reach_db = max(1.0, 1.2 * np.abs([*others[:, 1], checks.after.error_db]).max())
    axes.set(xlabel="predicted gain (dB)", ylabel="measured less predicted (dB)")
    axes.set(ylim=(-reach_db, reach_db), title="Readings that the fit did not see")
    axes.grid(True)
    axes.legend(loc="upper right")
    return figure


@plot
def _panel_errors(panels: tuple[PanelCalibration, ...]) -> Figure:
    figure = Figure(figsize=(9.5, 4.6))
    offsets, tilts = figure.subplots(2, 1, sharex=True)
    lit = np.array([[np.nan if panel.dark else 1.0] for panel in panels])
    _bars(offsets, lit * [(p.offset_deg, p.offset_sigma_deg) for p in panels], 0, BLUE, "")
    for axis, (colour, label) in enumerate([(BLUE, "right edge"), (ORANGE, "top edge")]):
        values = lit * [(p.tilt_deg[axis], p.tilt_sigma_deg[axis]) for p in panels]
        _bars(tilts, values, 0.24 * axis - 0.12, colour, f"{label} forward")
    offsets.set(ylabel="phase offset (°)", yticks=range(-180, 181, 90))
    tilts.set(ylabel="tilt (°)")
    every = -(-len(panels) // (MOST_LABELS // 2))
    names = [panel.id for panel in panels[::every]]
    upright = max(map(len, names)) * len(names) > 100
    tilts.set_xticks(range(0, len(panels), every), names, rotation=90 if upright else 0)
    tilts.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    return figure


def _bars(axes: Axes, values: np.ndarray, shift: float, colour: str, label: str) -> None:
    places = np.arange(len(values)) + shift
    axes.errorbar(places, values[:, 0], 2 * values[:, 1], fmt="o", ms=4, color=colour, label=label)
    axes.grid(True, axis="y")
