"""Measured points on the predicted map, and measured against predicted."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from controller.reports.figures import BLUE, INK, MUTED, RED, plot
from controller.survey.results import Survey
from optimizer.model.arrays import Floats, decibels
from optimizer.model.geometry import direction_cosines
from optimizer.model.multipath import Multipath
from optimizer.model.near_field import field_at
from optimizer.problems.floor.scenario import FloorScenario

PIXELS, TRACED_PIXELS = 180, 90
RANGE_DB = 25
MARGIN_DEG = 12


@dataclass(frozen=True)
class _Map:
    """`places`, `outlines` and the two `axes` share the plot's coordinates."""

    title: str
    labels: tuple[str, str, str]
    axes: tuple[Floats, Floats]
    image: Floats
    places: Floats
    measured: Floats
    predicted: Floats
    outlines: list[Floats]


@plot
def coverage(survey: Survey) -> Figure:
    scenario = survey.design.scenario
    plan = scenario if isinstance(scenario, FloorScenario) and survey.rows[0].place.plan_m else None
    view = _plan(survey, plan) if plan else _sky(survey)
    figure = Figure(figsize=(9.5, 4.3))
    left, right = figure.subplots(1, 2, width_ratios=(1.25, 1))
    top = np.ceil(np.nanmax([np.nanpercentile(view.image, 99), *view.measured]))
    scale, size = Normalize(top - RANGE_DB, top), 70 if len(survey.rows) < 100 else 12
    shown = left.pcolormesh(*view.axes, view.image, cmap="magma", norm=scale)
    for ring in view.outlines:
        left.plot(*np.vstack([ring, ring[:1]]).T, color="#19d3e6", linewidth=1.2)
    left.scatter(*view.places.T, size, view.measured, cmap="magma", norm=scale, ec="w", zorder=3)
    left.scatter(*view.places.T, 1.5 * size, "none", ec=INK, linewidths=0.6, zorder=3)
    left.set(title=view.title, xlabel=view.labels[0], ylabel=view.labels[1], aspect="equal")
    if not plan:
        left.invert_yaxis()
    figure.colorbar(shown, ax=left, label=view.labels[2], extend="min", shrink=0.8)
    _against(right, survey, view)
    return figure


def _against(axes: Axes, survey: Survey, view: _Map) -> None:
    verdicts = np.array([row.verdict for row in survey.rows])
    both = np.concatenate([view.measured, view.predicted])
    ends = np.array([both.min() - 3, both.max() + 3])
    band = ends - survey.tolerance_db, ends + survey.tolerance_db
    axes.fill_between(ends, *band, color=BLUE, alpha=0.08, label=f"±{survey.tolerance_db:g} dB")
    axes.plot(ends, ends, color=MUTED, linewidth=0.8)
    for verdict, colour in (("good", BLUE), ("outside", MUTED), ("short", RED)):
        if (chosen := verdicts == verdict).any():
            pairs = view.predicted[chosen], view.measured[chosen]
            axes.plot(*pairs, "o", color=colour, markersize=4.5, alpha=0.8, label=verdict)
    axes.set(xlabel=f"predicted {view.labels[2]}", ylabel=f"measured {view.labels[2]}")
    axes.set(xlim=ends, ylim=ends, title="Measured against predicted")
    axes.legend(loc="upper left")
    axes.grid(True)


def _sky(survey: Survey) -> _Map:
    points, scenario = [row.place.point for row in survey.rows], survey.design.scenario
    places = np.array([(point.azimuth_deg, point.zenith_deg) for point in points])
    outlines = (
        [] if isinstance(scenario, FloorScenario) else [a.corners_deg for a in scenario.areas]
    )
    every = np.vstack([places, *outlines])
    low = np.maximum(every.min(axis=0) - MARGIN_DEG, (-89.9, 0.1))
    high = np.minimum(every.max(axis=0) + MARGIN_DEG, (89.9, 179.9))
    azimuths, zeniths = np.linspace(low, high, _pixels(survey)).T
    units = np.stack(direction_cosines(*np.meshgrid(azimuths, zeniths)), axis=-1)
    distance_m = float(np.median([point.distance_m or 0 for point in points]))
    return _Map(
        f"Points on the prediction for {distance_m:.3g} m",
        ("azimuth (°)", "zenith (°)", "gain (dB)"),
        (azimuths, zeniths),
        _gain_db(survey, units * distance_m),
        places,
        np.array([row.measured_db for row in survey.rows]),
        np.array([row.predicted_db for row in survey.rows]),
        outlines,
    )


def _plan(survey: Survey, scenario: FloorScenario) -> _Map:
    places = np.array([row.place.plan_m for row in survey.rows])[:, :2]
    outlines = [np.array(area.polygon_m) for area in scenario.floor]
    every = np.vstack([places, *outlines])
    margin_m = 0.1 * np.ptp(every, axis=0).max()
    low, high = every.min(axis=0) - margin_m, every.max(axis=0) + margin_m
    x_m, y_m = np.linspace(low, high, _pixels(survey)).T
    points_m = scenario.plane.points_m(np.stack(np.meshgrid(x_m, y_m), axis=-1))
    # The receiver's antenna is the one that the first point was measured with.
    first, budget = survey.rows[0], survey.site.budget
    antenna_db = first.power_dbm - first.measured_db - budget.dbm(first.place.point.distance_m or 0)
    budget_db = budget.map_dbm(np.maximum(np.linalg.norm(points_m, axis=-1), 1e-3)) + antenna_db
    return _Map(
        "Points on the prediction",
        ("x (m)", "y (m)", "power (dBm)"),
        (x_m, y_m),
        _gain_db(survey, points_m) + budget_db,
        places,
        np.array([row.power_dbm for row in survey.rows]),
        np.array([row.predicted_dbm for row in survey.rows]),
        outlines,
    )


def _gain_db(survey: Survey, points_m: Floats) -> Floats:
    site, centre = survey.site, survey.design.centre
    if isinstance(survey.channel, Multipath):
        return _traced_db(survey, survey.channel, points_m)
    # Tilts are taken toward the design's centre, which is close enough for a picture.
    leaving = survey.channel.toward(centre) / site.aperture.leg(centre)
    currents = (leaving * survey.weights).astype(np.complex64).ravel()
    ahead = points_m[..., 0] > site.aperture.wavelength_m
    gain_db = np.full(ahead.shape, np.nan)
    gain_db[ahead] = decibels(np.abs(field_at(site.aperture, points_m[ahead], currents)) ** 2)
    return gain_db


def _traced_db(survey: Survey, channel: Multipath, points_m: Floats) -> Floats:
    room, places_m = survey.site.room, channel.pose.position_m + points_m @ channel.pose.axes.T
    shown = points_m[..., 0] > channel.aperture.wavelength_m
    if room and room.floor:
        shown &= places_m[..., 2] > 0
    if room and room.ceiling and room.height_m:
        shown &= places_m[..., 2] < room.height_m
    heard = channel.hear(places_m[shown], np.array([channel.aperture.frequency_hz]))
    fields = np.add(*heard.fields(survey.weights))[0]
    gain_db = np.full(shown.shape, np.nan)
    scale = channel.scale(np.linalg.norm(points_m[shown], axis=-1))
    gain_db[shown] = decibels(np.abs(fields * scale) ** 2)
    return gain_db


def _pixels(survey: Survey) -> int:
    return TRACED_PIXELS if isinstance(survey.channel, Multipath) else PIXELS
