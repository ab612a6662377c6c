"""The paper's figures. Each shows the samples that the paper optimizes beside the whole area."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.designs import Design
from controller.reports.convergence import draw_history
from controller.reports.figures import BLUE, GREEN, INK, MUTED, ORANGE, RED, RULE, plot
from controller.reproduce.cases import (
    AREA,
    BITS,
    CUT_ZENITH_DEG,
    FORMS,
    METHODS,
    PUBLISHED,
    SAMPLE_STEP_DEG,
    SAMPLED,
    SIZED,
    ZONES,
)
from controller.reproduce.findings import Findings, rounded
from optimizer.model.arrays import Complexes, decibels
from optimizer.problems.angles.evaluate import gain_grid_db
from optimizer.problems.angles.outlines import steps, target_outlines
from optimizer.problems.angles.scenario import Scenario

WIDTH_IN = 9.6
RANGE_DB = 35
METHOD_NAMES = {"ao": "AO", "direct": "Direct", "joint": "Joint"}
FORM_NAMES = {SAMPLED: "on samples", AREA: "over the whole area"}
BEAM_NAMES = {
    "square": "Case 1: square",
    "wide": "Case 2: wide",
    "parabolic": "Case 3: parabolic",
    "unconstrained": "Case 1, no sidelobe constraint",
    "trapezoid": "Trapezoid",
}


def title(form: str, method: str) -> str:
    return f"{METHOD_NAMES[method]} {FORM_NAMES[form]}"


@plot
def plot_coverage(findings: Findings) -> Figure:
    views = (
        (SAMPLED, "ao", SAMPLE_STEP_DEG, "AO on samples, seen every 10°"),
        (SAMPLED, "ao", 0.25, "The same phases, seen densely"),
        (AREA, "ao", 0.25, title(AREA, "ao")),
        (AREA, "direct", 0.25, title(AREA, "direct")),
    )
    figure = Figure((WIDTH_IN, 9.4))
    grid = figure.subplots(len(views), 2, sharex=True, sharey=True)
    high_db = np.ceil(findings.gain_db("square", SAMPLED, "ao")) + 2
    for row, (form, method, step_deg, name) in zip(grid, views, strict=True):
        for axes, case in zip(row, ("square", "trapezoid"), strict=True):
            design = findings.design(case, form, method)
            assert isinstance(design.scenario, Scenario)
            # The grid goes through the target's first corner, as its samples do.
            first_deg = design.scenario.target.corners_deg[:, 0].min() % step_deg
            angles = steps(first_deg - 90, 90, step_deg), steps(90, 180, step_deg)
            image = gain_grid_db(design.scenario, design.weights, *angles)
            shown = axes.pcolormesh(
                *angles, image, cmap="magma", clim=(high_db - RANGE_DB, high_db)
            )
            axes.plot(*target_outlines(design.scenario)[0].T, color="#19d3e6", linewidth=1)
            axes.set(title=name, xlabel="Azimuth (°)", ylabel="Zenith (°)")
            axes.set(xlim=(-90, 90), ylim=(180, 90), xticks=range(-90, 91, 30))
            axes.label_outer()
    figure.colorbar(shown, ax=grid, label="Gain (dB)", extend="both", aspect=40, pad=0.015)
    return figure


def _cuts(findings: Findings, curves: Mapping[tuple[str, str], Mapping[str, Complexes]]) -> Figure:
    """Gain against azimuth. Designs on samples get markers there, over their faint true pattern."""
    scenario = findings.design("square", AREA, "direct").scenario
    assert isinstance(scenario, Scenario)
    figure = Figure((WIDTH_IN, 6.4))
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    dense_deg, high_db = steps(-90, 90, 0.1), -np.inf
    for axes, (how, named) in zip(grid.flat, curves.items(), strict=True):
        for index, (name, weights) in enumerate(named.items()):
            cut_db = gain_grid_db(scenario, weights, dense_deg, CUT_ZENITH_DEG)[0]
            high_db = max(high_db, cut_db.max())
            style = _BASELINES.get(name) or {"color": (BLUE, ORANGE, GREEN, RED)[index]}
            style = {"linewidth": 1.1, "zorder": 3 - index / 10, **style}
            if how[0] == AREA or name in _BASELINES:
                axes.plot(dense_deg, cut_db, label=name, **style)
            else:
                axes.plot(dense_deg, cut_db, alpha=0.25, **style | {"linewidth": 0.7})
                samples_deg = steps(-90 if name == BEAM_NAMES["wide"] else -85, 90, SAMPLE_STEP_DEG)
                axes.plot(
                    samples_deg, np.interp(samples_deg, dense_deg, cut_db), "o-", ms=3, **style
                )
        axes.set(title=title(*how), xlabel="Azimuth (°)", ylabel="Gain (dB)")
        axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(high_db - 48, high_db + 2))
        axes.grid()
        axes.label_outer()
    _legend_below(figure, grid[1, 1], 3 if len(named) > 4 else 4)
    return figure


_BASELINES: dict[str, dict[str, Any]] = {
    "Random phases": {"color": MUTED, "linewidth": 0.7},
    "Focused on the centre": {"color": INK, "linewidth": 0.8, "linestyle": ":"},
}


def _legend_below(figure: Figure, axes: Axes, columns: int) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


@plot
def plot_beams(findings: Findings) -> Figure:
    cases = ("square", "wide", "parabolic", "unconstrained")
    baselines = {
        name: findings.design("square", AREA, method).weights
        for name, method in zip(_BASELINES, ("random", "focused"), strict=True)
    }
    curves = {
        how: {BEAM_NAMES[case]: findings.design(case, *how).weights for case in cases} | baselines
        for how in product(FORMS, METHODS)
    }
    return _cuts(findings, curves)


@plot
def plot_quantization(findings: Findings) -> Figure:
    curves = {}
    for how in product(FORMS, METHODS):
        design = findings.design("square", *how)
        curves[how] = {"Continuous": design.weights}
        curves[how] |= {f"Rounded to {bits} bits": rounded(design, bits) for bits in BITS}
    return _cuts(findings, curves)


@plot
def plot_convergence(findings: Findings) -> Figure:
    figure = Figure((WIDTH_IN, 5.6))
    for part, form in zip(figure.subfigures(2, squeeze=False).flat, FORMS, strict=True):
        draw_history(part, findings.design("square", form, "ao").history, f" {FORM_NAMES[form]}")
    return figure


@plot
def plot_table(findings: Findings) -> Figure:
    figure = Figure((WIDTH_IN, 3.6))
    axes, sides = figure.subplots(), findings.mode.table_sides
    published = {f"Paper, {METHOD_NAMES[method]}": table for method, table in PUBLISHED.items()}
    series = {
        name: [table[side][0] if side in table else None for side in sides]
        for name, table in published.items()
    } | {
        METHOD_NAMES[method]: [findings.table_gain_db(method, side) for side in sides]
        for method in ("joint", *METHODS)
    }
    colours = (RULE, MUTED, GREEN, BLUE, ORANGE)
    for index, (name, gains_db) in enumerate(series.items()):
        places = np.arange(len(sides)) + (index - 2) * 0.18
        bars = axes.bar(places, np.array(gains_db, float), 0.17, label=name, color=colours[index])
        axes.bar_label(bars, fmt="%.1f", fontsize=8)
    axes.set(ylabel="Least gain on the samples (dB)", ylim=(30, None))
    axes.set_xticks(range(len(sides)), [f"{side}×{side}" for side in sides])
    axes.legend(loc="upper left", ncols=len(series))
    return figure


@plot
def plot_growth(findings: Findings) -> Figure:
    sides = np.array(findings.mode.growth_sides)
    figure = Figure((WIDTH_IN, 3.9))
    row = figure.subplots(1, len(SIZED), sharey=True)
    for axes, how in zip(row, SIZED, strict=True):
        for number, zone in enumerate(ZONES, 1):
            designs = [findings.design(zone, *how, side) for side in sides.tolist()]
            gains_db = np.array([design.score.gain_db for design in designs])
            missed = [not design.score.gap_met for design in designs]
            (line,) = axes.plot(sides**2, gains_db, "o-", ms=4, label=f"Zone {number}")
            axes.plot(sides[missed] ** 2, gains_db[missed], "o", ms=4, mfc="w", c=line.get_color())
        first_db = findings.gain_db(ZONES[0], *how, int(sides[0]))
        square_law_db = first_db + 40 * np.log10(sides / sides[0])
        axes.plot(sides**2, square_law_db, ":", color=INK, label="Growth with M²")
        random_db = [_mean_random_gain_db(design) for design in designs]
        axes.plot(sides**2, random_db, "--", color=MUTED, label="Random phases, mean")
        axes.set(title=title(*how), xlabel="Elements M", ylabel="Least gain (dB)", xscale="log")
        axes.set_xticks(sides**2, [f"{side}²" for side in sides])
        axes.minorticks_off()
        axes.grid()
        axes.label_outer()
    _legend_below(figure, row[0], 6)
    return figure


def _mean_random_gain_db(design: Design) -> float:
    """Random phases add in power."""
    assert isinstance(design.scenario, Scenario)
    fields = design.channel.toward(design.centre)
    return float(decibels(np.sum(np.abs(fields) ** 2)))
