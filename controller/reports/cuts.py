"""Two cuts through the middle of the coverage, against what was asked for."""

from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.designs import Design
from controller.reports.coverage import WIDTH_IN, zenith_range_deg
from controller.reports.figures import BLUE, GREEN, RED, plot
from optimizer.model.arrays import Complexes, Floats
from optimizer.problems.angles.evaluate import gain_grid_db, mask_grid_db
from optimizer.problems.angles.outlines import sidelobe_zone
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.brief import Area
from optimizer.problems.floor.evaluate import power_dbm
from optimizer.problems.floor.scenario import FloorScenario

POINTS = 1801
DEPTH_DB = 30


@dataclass(frozen=True)
class _Cut:
    """`wanted_db` and `allowed_db` are levels of areas along the cut, and NaN between them."""

    title: str
    label: str
    along: Floats
    values: Floats
    wanted_db: Floats
    allowed_db: Floats


@plot
def plot_cuts(design: Design) -> Figure:
    scenario, score = design.scenario, design.score
    if isinstance(scenario, FloorScenario):
        cuts, quantity = _floor_cuts(scenario, design.weights), "Received power (dBm)"
        worst = score.gain_db + scenario.budget_dbm
    else:
        cuts, quantity, worst = _angle_cuts(scenario, design.weights), "Gain (dB)", score.gain_db
    limit = np.nan if score.required_gap_db is None else worst - score.required_gap_db
    high = max(np.nanmax(np.r_[cut.values, worst + cut.wanted_db]) for cut in cuts)
    low = np.nanmin([high - DEPTH_DB, worst - 10, limit - 15])
    figure = Figure((WIDTH_IN, 3.5))
    row = figure.subplots(1, 2, sharey=True)
    for axes, cut in zip(row, cuts, strict=True):
        axes.plot(cut.along, cut.values, color=BLUE, linewidth=1.1, zorder=3, label="Design")
        _bound(
            axes, cut.along, worst + cut.wanted_db, low, GREEN, "Mask at the worst level reached"
        )
        _bound(axes, cut.along, limit + cut.allowed_db, high + 4, RED, "Limit for the required gap")
        axes.set(
            title=cut.title,
            xlabel=cut.label,
            xlim=cut.along[[0, -1]].round(2),
            ylim=(low, high + 4),
        )
        axes.grid()
    row[0].set_ylabel(quantity)
    keys = {line.get_label(): line for axes in row for line in axes.lines}
    figure.legend(handles=list(keys.values()), loc="outside lower center", ncols=3)
    return figure


def _bound(axes: Axes, along: Floats, level: Floats, edge: float, colour: str, label: str) -> None:
    """Draw a bound, and shade the side of it that the curve should keep out of."""
    if np.isfinite(level).any():
        axes.plot(along, level, color=colour, label=label)
        axes.fill_between(along, level, edge, color=colour, alpha=0.1, linewidth=0)


def _angle_cuts(scenario: Scenario, weights: Complexes) -> list[_Cut]:
    sidelobes, centre = sidelobe_zone(scenario), scenario.centre

    def cut(title: str, label: str, azimuths: Floats, zeniths: Floats) -> _Cut:
        counted = shapely.intersects_xy(sidelobes, *np.broadcast_arrays(azimuths, zeniths))
        return _Cut(
            title,
            label,
            max(azimuths, zeniths, key=len),
            gain_grid_db(scenario, weights, azimuths, zeniths).ravel(),
            mask_grid_db(scenario, azimuths, zeniths).ravel(),
            np.where(counted, 0.0, np.nan),
        )

    azimuth, zenith = np.array([[centre.azimuth_deg], [centre.zenith_deg]])
    # The ends stop a hair short, since the element pattern is zero in the plane of the surface.
    across, down = (
        np.linspace(low + 1e-3, high - 1e-3, POINTS)
        for low, high in ((-90, 90), zenith_range_deg(scenario))
    )
    return [
        cut(f"At zenith {centre.zenith_deg:z.1f}°", "Azimuth (°)", across, zenith),
        cut(f"At azimuth {centre.azimuth_deg:z.1f}°", "Zenith (°)", azimuth, down),
    ]


def _floor_cuts(scenario: FloorScenario, weights: Complexes) -> list[_Cut]:
    corners_m = np.vstack([area.polygon_m for _, area in scenario.labelled])
    margin_m = np.ptp(corners_m, axis=0).max() * 0.15
    middle_m, cuts = scenario.middle_m, []
    for axis, (name, other) in enumerate([("x", "y"), ("y", "x")]):
        places_m = np.tile(middle_m, (POINTS, 1))
        ends_m = corners_m[:, axis].min() - margin_m, corners_m[:, axis].max() + margin_m
        places_m[:, axis] = np.linspace(*ends_m, POINTS)
        cuts.append(
            _Cut(
                f"At {other} = {middle_m[1 - axis]:z.1f} m",
                f"{name} (m)",
                places_m[:, axis],
                power_dbm(scenario, weights, places_m),
                np.fmax.reduce(_levels_db(scenario.floor, places_m), initial=np.nan),
                np.fmin.reduce(_levels_db(scenario.keep_out, places_m), initial=np.nan),
            )
        )
    return cuts


def _levels_db(areas: tuple[Area, ...], places_m: Floats) -> Floats:
    """A row for each area: its level inside it, and NaN outside."""
    inside = [shapely.intersects_xy(area.polygon, *places_m.T) for area in areas]
    levels_db = np.array([area.level_db for area in areas])[:, None]
    return np.where(np.reshape(inside, (-1, len(places_m))), levels_db, np.nan)
