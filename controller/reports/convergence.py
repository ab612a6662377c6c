"""The convergence history of the paper's methods, as a plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure, FigureBase

from controller.reports.figures import BLUE, MUTED, ORANGE, RULE, plot
from optimizer.paper.records import Iteration

# The first steps can lie hundreds of decibels below the rest.
SHOWN_DB = 15


@plot
def plot_history(history: Sequence[Iteration]) -> Figure:
    figure = Figure(figsize=(8.4, 2.9))
    draw_history(figure, history)
    return figure


def draw_history(figure: FigureBase, history: Sequence[Iteration], subject: str = "") -> None:
    """Gain and objective beside the rank penalty, with a line where each round begins."""
    left, right = figure.add_subplot(121), figure.add_subplot(122)
    steps = np.arange(1, len(history) + 1)
    gains_db, objectives, penalties, rounds = np.transpose(
        [(step.gain_db, step.objective, step.rank_penalty, step.round) for step in history]
    )
    left.plot(steps, gains_db, color=BLUE, label="gain ρ")
    left.plot(steps, objectives, color=ORANGE, linestyle="--", label="objective")
    low_db = max(objectives.min(), gains_db[-1] - SHOWN_DB)
    left.set(title=f"Gain{subject}", ylabel="dB", ylim=(low_db - 0.5, gains_db.max() + 0.5))
    if provisional := next((n for n, step in enumerate(history) if step.axis == "z"), 0):
        left.axvspan(1, provisional + 0.5, color=RULE, alpha=0.5, lw=0, label="z not yet solved")
    left.legend(loc="lower right")
    right.plot(steps, penalties, color=MUTED)
    right.set_yscale("symlog", linthresh=0.01)
    right.yaxis.set_major_formatter("{x:g}")
    right.set(title="Rank penalty", ylim=(-0.002, max(2 * penalties.max(), 0.1)))
    for axes in (left, right):
        axes.set_xlabel("Convex step (a line marks each new round)")
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        for step in steps[1:][np.diff(rounds) > 0]:
            axes.axvline(step - 0.5, color=RULE, linewidth=0.8, zorder=0)
