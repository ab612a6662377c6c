"""How much of a floor gets each level, for the report of a design for a share of it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from controller.reports.coverage import WIDTH_IN
from controller.reports.figures import BLUE, GREEN, MUTED, ORANGE, PURPLE, plot
from optimizer.model.arrays import Complexes, decibels
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import floor_dbm, levels, shares_db
from optimizer.problems.share.ground import Levels

SHARES = np.linspace(0.002, 0.998, 250)
WIDEST_DB = 80


def has_direct_path(found: Levels) -> bool:
    return bool(found.bare.max() > 1e-15)


@plot
def plot_shares(scenario: FloorScenario, weights: Complexes) -> Figure:
    found = levels(scenario, weights)
    curves = [("With the surface", found.gains, BLUE, "-")]
    if found.edges is not None:
        curves.append(("At the band's lower edge", found.edges[0], ORANGE, "--"))
        curves.append(("At its upper edge", found.edges[1], PURPLE, "--"))
    if has_direct_path(found):
        curves.append(("Without the surface", found.bare, MUTED, "-"))
    figure = Figure((WIDTH_IN, 3.6))
    axes = figure.subplots()
    for label, gains, colour, style in curves:
        levels_dbm = floor_dbm(scenario, gains, found.areas, SHARES)
        axes.plot(
            levels_dbm, SHARES, style, color=colour, label=label, lw=1.8 if style == "-" else 1
        )
    for index, (floor, target_dbm) in enumerate(
        zip(scenario.floor, scenario.targets_dbm, strict=True)
    ):
        first = "_" * bool(index)  # The legend leaves out labels that start so.
        if len(scenario.floor) > 1:
            own_dbm = decibels(found.gains[found.areas == index]) + scenario.budget_dbm
            own_dbm = np.quantile(own_dbm, 1 - SHARES)
            axes.plot(own_dbm, SHARES, color=GREEN, lw=0.8, label=f"{first}Each floor")
            name = f" {floor.name or index + 1}"[:24]
            at = round(len(SHARES) * (0.1 + 0.08 * (index % 8)))
            axes.text(own_dbm[at], SHARES[at], name, color=GREEN, size=8)
        if target_dbm is not None:
            axes.plot(target_dbm, floor.counted_share, "D", color=GREEN, label=f"{first}Target")
    low, high = axes.get_xlim()
    axes.set(xlabel="Received power (dBm)", ylabel="Floor that gets at least that")
    axes.set(xlim=(max(low, high - WIDEST_DB), high), ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid()
    figure.legend(loc="outside lower center", ncols=5 if len(scenario.floor) == 1 else 3)
    return figure


def share_rows(scenario: FloorScenario, weights: Complexes) -> list[tuple[str, list[float | None]]]:
    """For each area: square metres, its share in percent, and that share's level without the
    surface and with it. Then its target, and the percentage that has it.
    """
    found, rows = levels(scenario, weights), []
    offsets_db = np.array(scenario.levels_db) + scenario.budget_dbm
    bare, helped = (
        shares_db(scenario, each, found.areas) + offsets_db for each in (found.bare, found.gains)
    )
    for index, (label, area) in enumerate(scenario.labelled):
        on_floor = index < len(scenario.floor)
        target_dbm = scenario.targets_dbm[index] if on_floor else None
        power_dbm = decibels(found.gains[found.areas == index]) + scenario.budget_dbm
        served = None if target_dbm is None else 100 * float(np.mean(power_dbm >= target_dbm))
        before = bare[index] if on_floor and has_direct_path(found) else None
        numbers = [
            area.polygon.area,
            100 * area.counted_share,
            before,
            helped[index],
            target_dbm,
            served,
        ]
        rows.append((label[0].upper() + label[1:], numbers))
    return rows
