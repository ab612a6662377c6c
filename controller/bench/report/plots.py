"""The map of the panel, the element's curve and the pattern, each sized for a journal."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from controller.bench.results import Elements, Pattern
from controller.bench.setup import Bench
from controller.reports.figures import BLUE, INK, MUTED, ORANGE

COLUMN_IN, SHOWN_DB = 3.5, 45.0
_MARKS = {"jammed": "X", "slipping": "^", "dead": "s", "weak": "v", "reversed": "o"}


def panel_map(bench: Bench, found: Elements) -> Figure:
    figure, layout = Figure(figsize=(COLUMN_IN, 3.3)), bench.panel.placement
    axes, errors_deg = figure.subplots(), np.full(bench.site.aperture.shape, np.nan)
    errors_deg[layout.elements] = found.errors_deg[layout.motor_of]
    reach_deg = max(float(np.nanmax(abs(errors_deg))), 20.0)
    columns, rows = (np.arange(side.start, side.stop + 1) - 0.5 for side in layout.area)
    axes.set_facecolor("#b9c0ca")
    cells = axes.pcolormesh(
        *(columns, rows, errors_deg[layout.area].T),
        cmap="RdBu_r",
        vmin=-reach_deg,
        vmax=reach_deg,
        edgecolors="white",
        linewidth=0.3,
    )
    figure.colorbar(cells, label="Phase error at home (°)", shrink=0.85)
    size = min(7.0, 85 / max(layout.columns, layout.rows))
    for kind, mark in _MARKS.items():
        motors = found.reversed if kind == "reversed" else np.array(found.states) == kind
        if motors.any():
            places, fill = layout.turned_by(np.flatnonzero(motors)), "white" if mark == "o" else INK
            axes.plot(*places, mark, ms=size, mfc=fill, mec=INK, mew=0.7, label=kind)
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=5, handletextpad=0, columnspacing=0.6)
    axes.set(xlabel="Column", ylabel="Row", aspect="equal")
    axes.locator_params(integer=True)
    axes.spines[:].set_visible(False)
    return figure


def element_curve(bench: Bench, found: Elements) -> Figure:
    figure, curve, written = Figure(figsize=(COLUMN_IN, 3.3)), found.curve, bench.site.curve
    phase, loss = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    # A rotating element's curve is a few harmonics, and has no points of its own.
    style, label = ("-", "Fitted") if bench.rotates else ("o", "Measured")
    phase.plot(curve.settings, curve.phases_deg, style, ms=2.5, lw=2, color=BLUE, label=label)
    if written is None:
        phase.plot([0, 180], [0, 360 * bench.sign], "--", color=ORANGE, label="Site file")
        phase.yaxis.set_major_locator(MultipleLocator(90))
        loss.set(xlim=(0, 180), xticks=range(0, 181, 45))
    elif np.ptp(written.phases_deg):
        phases_deg = np.unwrap(written.phases_deg - written.phases_deg[0], period=360)
        phase.plot(written.settings, phases_deg, "--", color=ORANGE, label="Site file")
        loss.plot(written.settings, written.loss_db - written.loss_db.min(), "--", color=ORANGE)
    if found.centre == "even loss":
        loss.text(0.5, 0.5, "not measured", ha="center", color=MUTED, transform=loss.transAxes)
    else:
        loss.plot(curve.settings, curve.loss_db, style, ms=2.5, color=BLUE)
    phase.set(ylabel="Phase (°)")
    loss.set(xlabel="Rotation (°)" if bench.rotates else "Setting", ylabel="Loss (dB)")
    loss.set_ylim(-0.1, max(loss.get_ylim()[1], 1))
    # Inside the axes, the legend's marker would pass for a point of the curve.
    figure.legend(loc="outside lower center", ncols=2)
    phase.grid(True)
    loss.grid(True)
    return figure


def pattern_cut(found: Pattern) -> Figure:
    figure, angles_deg = Figure(figsize=(COLUMN_IN, 2.9)), found.azimuths_deg
    axes, heard = figure.subplots(), np.where(found.below_floor, np.nan, found.measured_db)
    axes.plot(angles_deg, heard, "o-", ms=1.8, lw=0.7, color=BLUE, label="Measured")
    axes.plot(angles_deg, found.predicted_db, "--", color=ORANGE, label="Predicted")
    if (floor := found.below_floor).any():
        axes.plot(
            angles_deg[floor], found.measured_db[floor], "v", ms=2, color=MUTED, label="Floor"
        )
    top_db = max(found.measured.peak_db, found.predicted.peak_db) + 2
    axes.set(xlabel="Azimuth of the probe (°)", ylabel="Gain (dB)")
    least_db = min(found.measured_db.min(), found.predicted_db.min()) - 2
    bottom_db = max(least_db, found.measured.peak_db - SHOWN_DB)
    axes.set(xlim=angles_deg[[0, -1]], ylim=(bottom_db, top_db))
    axes.set_title(_beam_figures(found), loc="center", size="small")
    axes.grid(True)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _beam_figures(found: Pattern) -> str:
    """Those that the cut shows."""
    figures = {
        "pointing error {:+z.1f}°": found.pointing_error_deg,
        "beamwidth {:.1f}°": found.measured.beamwidth_deg,
        "sidelobes {:z.1f} dB": found.measured.sidelobe_db,
    }
    text = ", ".join(form.format(x) for form, x in figures.items() if x is not None)
    return text[:1].upper() + text[1:].replace("-", "\N{MINUS SIGN}")
