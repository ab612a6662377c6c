"""A survey's points on the design's map, and its readings against their prediction."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import AutoLocator, PercentFormatter
from matplotlib.transforms import Affine2D, Bbox

from controller.errors import InputError
from controller.reports.coverage import FACING, PlanView, SkyView
from controller.reports.figures import BLUE, GREEN, INK, MUTED, RED, plot
from controller.station.prediction import at_site
from controller.survey.results import Survey
from controller.survey.rows import Row, Verdict
from optimizer.model.arrays import Floats
from optimizer.problems.floor.scenario import FloorScenario

# Narrow, so that the lettering can still be read on a phone.
WIDTH_IN, DPI = 6.0, 160
RANGE_DB = 25
MARGIN_DEG = 12
MOST_NAMED, LONGEST_NAME = 60, 18
# The words, the marker and the colour. Shapes tell the verdicts apart on grey paper too.
MARKS: dict[Verdict, tuple[str, str, str]] = {
    "good": ("Good", "o", "white"),
    "weak": ("Weak", "X", INK),
    "short": ("Short", "v", RED),
    "over": ("Too strong", "^", RED),
    "outside": ("Outside", "d", MUTED),
}
_SIDES = (
    (6, 0, "left", "center"),
    (-6, 0, "right", "center"),
    (0, 6, "center", "bottom"),
    (0, -6, "center", "top"),
    (4, 4, "left", "bottom"),
    (-4, 4, "right", "bottom"),
    (4, -4, "left", "top"),
    (-4, -4, "right", "top"),
)


@plot
def plot_plan(survey: Survey) -> Figure:
    """Needs points on the plan. A design in angles gives it no map."""
    site, scenario = survey.basis.site, survey.basis.floor_plan
    pose = scenario.pose if scenario else site.pose
    assert pose
    places_m = np.array([row.place.plan_m for row in survey.rows])[:, :2]
    outlines_m = [area.polygon_m for _, area in scenario.labelled] if scenario else []
    # The source may stand far off, and would leave the points little room.
    every = np.vstack([places_m, pose.position_m[:2], *outlines_m])
    margin_m = max(0.08 * np.ptp(every, axis=0).max(), 0.5)
    (left, bottom), (right, top) = every.min(axis=0) - margin_m, every.max(axis=0) + margin_m
    axes = Figure(dpi=DPI).subplots()
    if scenario:
        _paint(axes, survey, view := PlanView(scenario))
        keys = view.annotate(axes)
        x_m, y_m, _ = scenario.source.position_m
        if not (left < x_m < right and bottom < y_m < top):
            keys = [key for key in keys if key.get_label() != "Source"]
        if len(scenario.labelled) == 1:  # Its name would only hide points.
            for text in list(axes.texts):
                text.remove()
    else:
        facing = MarkerStyle(FACING, transform=Affine2D().rotate_deg(pose.heading_deg))
        keys = axes.plot(
            *pose.position_m[:2], ls="", marker=facing, ms=20, mfc="w", mec=INK, label="Surface"
        )
    if site.room and not (scenario and scenario.room):
        walls_m = [np.transpose(wall.path_m) for wall in site.room.all_walls]
        keys += [axes.plot(*each, color=MUTED, lw=2, label="Wall")[0] for each in walls_m][:1]
    axes.set(xlabel="x (m)", ylabel="y (m)", xlim=(left, right), ylim=(bottom, top))
    return _with_points(axes, survey.rows, places_m, keys)


@plot
def plot_sky(survey: Survey) -> Figure:
    scenario = survey.basis.design.scenario
    assert not isinstance(scenario, FloorScenario)
    points = [row.place.point for row in survey.rows]
    places_deg = np.array([(point.azimuth_deg, point.zenith_deg) for point in points])
    every = np.vstack([places_deg, *(zone.corners_deg for zone in scenario.areas)])
    left, top = np.maximum(every.min(axis=0) - MARGIN_DEG, (-90, 0))
    right, bottom = np.minimum(every.max(axis=0) + MARGIN_DEG, (90, 180))
    axes, view = Figure(dpi=DPI).subplots(), SkyView(scenario)
    view.extent = left, right, bottom, top
    _paint(axes, survey, view)
    keys = view.annotate(axes)
    axes.xaxis.set_major_locator(AutoLocator())
    axes.set(xlim=(left, right), ylim=(bottom, top))
    return _with_points(axes, survey.rows, places_deg, keys)


def _paint(axes: Axes, survey: Survey, view: PlanView | SkyView) -> None:
    site, design = survey.basis.site, survey.basis.design
    try:
        image = view.image(design.weights)
    except InputError:  # A stored design outlives its file of channels.
        return
    image = image + at_site(site, design, design.score).gain_db - design.score.gain_db
    if plan := survey.basis.floor_plan:
        image += site.budget.sent_dbm - plan.budget.sent_dbm
    high = float(np.ceil(np.nanpercentile(image, 99)))
    shown = axes.imshow(
        image, "magma", extent=view.extent, origin="lower", vmin=high - RANGE_DB, vmax=high
    )
    shown.set_alpha(0.6)  # Pale, so that the points and their names stand out.
    label = f"{view.quantity}, as designed"
    axes.figure.colorbar(shown, ax=axes, label=label, extend="both", pad=0.02, aspect=25)


def _with_points(axes: Axes, rows: list[Row], places: Floats, keys: list[Line2D]) -> Figure:
    figure = axes.get_figure(root=True)
    assert isinstance(figure, Figure)
    tallness = abs(np.diff(axes.get_ylim())[0] / np.diff(axes.get_xlim())[0])
    figure.set_size_inches(WIDTH_IN, (WIDTH_IN - 1.4) * np.clip(tallness, 0.35, 1.1) + 1.1)
    figure.set_layout_engine("compressed")
    axes.set_aspect("equal")
    keys = keys + _mark(axes, rows, places)
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    if len(rows) <= MOST_NAMED:
        figure.draw_without_rendering()
        _name(axes, rows, places)
    return figure


def _mark(axes: Axes, rows: list[Row], places: Floats) -> list[Line2D]:
    keys: list[Line2D] = []
    size, edge = (7.5, 0.8) if len(rows) <= MOST_NAMED else (3.5, 0.3)
    for verdict, (words, marker, colour) in MARKS.items():
        if (chosen := np.array([row.verdict == verdict for row in rows])).any():
            keys += axes.plot(
                *places[chosen].T, marker, ms=size, mfc=colour, mec=INK, mew=edge, label=words
            )
    return keys


def _name(axes: Axes, rows: list[Row], places: Floats) -> None:
    """Each name takes the first side of its point that is free, and is left out if none is."""
    taken = [Bbox.from_bounds(x - 7, y - 7, 14, 14) for x, y in axes.transData.transform(places)]
    taken += [text.get_window_extent() for text in axes.texts]
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for row, (x, y) in sorted(zip(rows, places, strict=True), key=lambda p: p[0].verdict == "good"):
        name = " ".join(row.place.name.split())
        name = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
        for right, up, ha, va in _SIDES:
            text = axes.annotate(
                name, (x, y), (right, up), textcoords="offset points", ha=ha, va=va, size=8
            )
            text.set(path_effects=halo, in_layout=False)
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                taken.append(box)
                break
            text.remove()


@plot
def plot_agreement(survey: Survey) -> Figure:
    figure = Figure((WIDTH_IN, 3.2), dpi=DPI)
    axes = figure.subplots()
    (_distributions if survey.basis.fading else _pairs)(axes, survey)
    axes.grid(True)
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _pairs(axes: Axes, survey: Survey) -> None:
    pairs_dbm = np.array([(row.predicted_dbm, row.power_dbm) for row in survey.rows])
    ends = np.array([pairs_dbm.min() - 3, pairs_dbm.max() + 3])
    tolerance_db = survey.basis.tolerance_db
    band = ends - tolerance_db, ends + tolerance_db
    axes.fill_between(ends, *band, color=BLUE, alpha=0.1, label=f"±{tolerance_db:g} dB")
    axes.plot(ends, ends, color=MUTED, linewidth=0.8)
    _mark(axes, survey.rows, pairs_dbm)
    axes.set(xlabel="Predicted (dBm)", ylabel="Measured (dBm)", xlim=ends, ylim=ends)


def _distributions(axes: Axes, survey: Survey) -> None:
    rows = [row for each in survey.services for row in each.rows] or survey.rows
    before_dbm = [row.place.before_dbm for row in rows if row.place.before_dbm is not None]
    for label, levels_dbm, colour, style in (
        ("Measured", [row.power_dbm for row in rows], BLUE, "-"),
        ("Predicted", [row.predicted_dbm for row in rows], INK, "--"),
        ("Measured before", before_dbm, MUTED, ":"),
    ):
        if levels_dbm:
            axes.ecdf(levels_dbm, complementary=True, color=colour, ls=style, label=label)
    targets = {
        (area.target_dbm + survey.advantage_db, area.share)
        for area in survey.basis.floors
        if area.target_dbm is not None
    }
    if targets:
        axes.plot(*np.transpose(sorted(targets)), "D", color=GREEN, label="Target")
    axes.set(xlabel="Received power (dBm)", ylabel="Points with at least that", ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
