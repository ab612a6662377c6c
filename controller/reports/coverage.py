"""Maps of what any weights cover: gain by direction, or received power on the floor plan."""

from collections.abc import Mapping

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from scipy.spatial import KDTree

from controller.errors import InputError
from controller.files.plans import read_picture
from controller.reports.figures import INK, MUTED, RULE, plot
from optimizer.model.arrays import Complexes, Floats, Indices, decibels
from optimizer.model.schema import MountedSurface, PlacedSource
from optimizer.problems.angles.evaluate import gain_grid_db
from optimizer.problems.angles.outlines import sidelobe_outlines, target_outlines
from optimizer.problems.angles.regions import sample_points
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.evaluate import power_dbm
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import levels

WIDTH_IN = 9.0
RANGE_DB, HELP_RANGE_DB = 35, 50
FLOOR_PIXELS = 100_000
WANTED, UNWANTED = "#19d3e6", "white"
# A board seen from above, with a point on the side that it faces.
FACING = Path([(-2, -5), (0, -5), (0, -2), (4, 0), (0, 2), (0, 5), (-2, 5), (-2, -5)], closed=True)

Extent = tuple[float, float, float, float]
"""Left, right, bottom and top."""


@plot
def plot_coverage(
    scenario: Scenario | FloorScenario, weights: Mapping[str, Complexes], top: float | None = None
) -> Figure:
    """A map for each set of weights, under its title, side by side on one colour scale.

    The scale ends at `top`, or else at the highest value.
    """
    view = PlanView(scenario) if isinstance(scenario, FloorScenario) else SkyView(scenario)
    return _maps(view, {title: view.image(each) for title, each in weights.items()}, RANGE_DB, top)


@plot
def plot_help(scenario: FloorScenario, weights: Complexes) -> Figure:
    """The floors without the surface and with it, for a scenario that has a direct path."""
    view = PlanView(scenario)
    images = view.image(weights, bare=True), view.image(weights)
    return _maps(
        view, dict(zip(("Without the surface", "With it"), images, strict=True)), HELP_RANGE_DB
    )


@plot
def plot_levels(
    scenario: FloorScenario,
    places_m: Floats,
    areas: Indices,
    levels_dbm: Mapping[str, Floats],
    probes_m: Floats,
) -> Figure:
    """Maps of powers that are known at places on the floors, with the probes that stood there."""
    view = PlanView(scenario, probes_m)
    images = {title: view.nearest(places_m, areas, each) for title, each in levels_dbm.items()}
    return _maps(view, images, RANGE_DB)


def _maps(
    view: PlanView | SkyView,
    images: Mapping[str, Floats],
    range_db: float,
    high: float | None = None,
) -> Figure:
    left, right, bottom, top = view.extent
    tallness = float(np.clip(abs(top - bottom) / (right - left), 0.2, 0.7 * len(images)))
    figure = Figure((WIDTH_IN, (WIDTH_IN - 1.6) / len(images) * tallness + 1.1))
    figure.set_layout_engine("compressed")
    row = figure.subplots(1, len(images), sharey=True, squeeze=False)[0]
    extend = "min" if high is None else "both"
    if high is None:
        high = float(np.ceil(max(np.nanmax(image, initial=-300) for image in images.values())))
    for axes, (title, image) in zip(row, images.items(), strict=True):
        shown = axes.imshow(
            image, "magma", extent=view.extent, origin="lower", vmin=high - range_db, vmax=high
        )
        axes.set(title=title, facecolor=RULE, autoscale_on=False)
        keys = view.annotate(axes)
        axes.label_outer()
    figure.colorbar(shown, ax=list(row), label=view.quantity, extend=extend, pad=0.015, aspect=18)
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _outline(axes: Axes, rings: list[Floats], label: str, wanted: bool) -> list[Line2D]:
    """Draw closed lines, and return the legend's entry for them."""
    lines = [
        axes.plot(
            *ring.T,
            color=WANTED if wanted else UNWANTED,
            linestyle="-" if wanted else (0, (4, 3)),
            linewidth=1.3 if wanted else 1.0,
            path_effects=[withStroke(linewidth=2.2, foreground=INK)],
            label=label,
        )[0]
        for ring in rings
    ]
    return lines[:1]


def zenith_range_deg(scenario: Scenario) -> tuple[float, float]:
    """The sidelobe zone's, widened to hold every area."""
    zeniths = np.concatenate([zone.corners_deg[:, 1] for zone in scenario.areas])
    low, high = scenario.sidelobes.zenith_deg
    return max(min(low, zeniths.min() - 10), 0), min(max(high, zeniths.max() + 10), 180)


class SkyView:
    quantity = "Gain (dB)"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        top_deg, bottom_deg = zenith_range_deg(scenario)
        self.extent: Extent = (-90, 90, bottom_deg, top_deg)

    def image(self, weights: Complexes) -> Floats:
        return gain_grid_db(self._scenario, weights, *_pixels(self.extent, 0.2))

    def annotate(self, axes: Axes) -> list[Line2D]:
        scenario = self._scenario
        axes.set(xlabel="Azimuth (°)", ylabel="Zenith (°)", xticks=range(-90, 91, 30))
        keys = _outline(axes, target_outlines(scenario), "Target", True)
        # Along the edge of the plot, the border of the sidelobe zone says nothing.
        borders = [_within(ring, self.extent) for ring in sidelobe_outlines(scenario)]
        keys += _outline(axes, borders, "Start of the sidelobe zone", False)
        if step_deg := scenario.target.sample_step_deg:
            samples = sample_points(scenario, step_deg).main_deg
            keys += axes.plot(*samples.T, "o", ms=3, mfc="none", color=WANTED, label="Samples")
        return keys


class PlanView:
    quantity = "Received power (dBm)"

    def __init__(self, scenario: FloorScenario, probes_m: Floats | None = None) -> None:
        self._scenario, self._probes_m = scenario, probes_m
        corners = [corner for _, area in scenario.labelled for corner in area.polygon_m]
        places_m = np.array([*corners, scenario.surface.position_m[:2]])
        source_m = np.array(scenario.source.position_m[:2])
        size_m = np.ptp(places_m, axis=0).max()
        self._shows_source = np.linalg.norm(places_m - source_m, axis=1).min() < size_m * 1.5
        if self._shows_source:
            places_m = np.vstack([places_m, source_m])
        low, high = places_m.min(axis=0) - size_m * 0.08, places_m.max(axis=0) + size_m * 0.08
        self.extent: Extent = (low[0], high[0], low[1], high[1])
        self._pixel_m = float(np.sqrt((high - low).prod() / FLOOR_PIXELS))

    def image(self, weights: Complexes, *, bare: bool = False) -> Floats:
        scenario = self._scenario
        if not scenario.by_share:
            return power_dbm(scenario, weights, self._pixels_m())
        found = levels(scenario, weights)
        levels_dbm = decibels(found.bare if bare else found.gains) + scenario.budget_dbm
        shown = found.areas < len(scenario.floor if bare else scenario.labelled)
        return self.nearest(found.places_m[shown], found.areas[shown], levels_dbm[shown])

    def nearest(self, places_m: Floats, areas: Indices, levels_dbm: Floats) -> Floats:
        """Each pixel of an area shows the nearest of that area's receivers."""
        pixels_m = self._pixels_m()
        image = np.full(pixels_m.shape[:2], np.nan)
        for index in np.unique(areas).tolist():
            _, area = self._scenario.labelled[index]
            inside, own = shapely.contains_xy(area.polygon, *pixels_m.T).T, areas == index
            image[inside] = levels_dbm[own][KDTree(places_m[own, :2]).query(pixels_m[inside])[1]]
        return image

    def _pixels_m(self) -> Floats:
        return np.stack(np.meshgrid(*_pixels(self.extent, self._pixel_m)), axis=-1)

    def annotate(self, axes: Axes) -> list[Line2D]:
        scenario = self._scenario
        axes.set(xlabel="x (m)", ylabel="y (m)")
        self._picture(axes)
        keys = self._room(axes)
        for label, areas in (("Floor", scenario.floor), ("Keep-out", scenario.keep_out)):
            rings = [
                np.array([*ring, ring[0]])
                for area in areas
                for ring in (area.polygon_m, *area.holes_m)
            ]
            keys += _outline(axes, rings, label, label == "Floor")
            for area in (area for area in areas if area.name):
                inside = area.polygon.representative_point()
                box = {"boxstyle": "round", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
                name = str(area.name)[:24]
                axes.text(inside.x, inside.y, name, ha="center", va="center", size=8, bbox=box)
        turned = Affine2D().rotate_deg(scenario.surface.heading_deg)
        marks: dict[str, tuple[MountedSurface | PlacedSource, MarkerStyle, int]] = {
            "Surface": (scenario.surface, MarkerStyle(FACING, transform=turned), 20)
        }
        if self._shows_source:
            marks["Source"] = (scenario.source, MarkerStyle("*"), 14)
        for label, (thing, marker, size) in marks.items():
            x_m, y_m, _ = thing.position_m
            keys += axes.plot(
                x_m, y_m, ls="", marker=marker, ms=size, mfc="w", mec=INK, label=label
            )
        if self._probes_m is not None:
            keys += axes.plot(*self._probes_m.T[:2], "o", mfc="w", mec=INK, label="Probe")
        if not self._shows_source:
            keys += self._toward_source(axes)
        return keys

    def _picture(self, axes: Axes) -> None:
        """Under the map, and faintly over it, where the map would hide it."""
        if (picture := self._scenario.picture) is None:
            return
        try:
            pixels = read_picture(picture.file)
        except InputError:  # A stored design outlives its picture.
            return
        (left, bottom), (right, top) = picture.corners_m
        extent = left, right, bottom, top
        axes.imshow(pixels, extent=extent, zorder=-1)
        ink = np.zeros((*pixels.shape[:2], 4), np.uint8)
        ink[..., :3], ink[..., 3] = pixels, (255 - pixels.min(axis=2)) // 2
        axes.imshow(ink, extent=extent, zorder=1)

    def _room(self, axes: Axes) -> list[Line2D]:
        scenario = self._scenario
        if scenario.room is None:
            return []
        axes.set_facecolor("white")
        lines = [
            axes.plot(
                *np.transpose(wall.path_m), color=MUTED, linewidth=2, label="Wall", zorder=1.5
            )[0]
            for wall in scenario.room.all_walls
        ]
        return lines[:1]

    def _toward_source(self, axes: Axes) -> list[Line2D]:
        ends_m = np.array([self._scenario.surface.position_m, self._scenario.source.position_m])
        label = f"To the source, {np.linalg.norm(ends_m[1] - ends_m[0]):.0f} m"
        stroke = [withStroke(linewidth=2.6, foreground="white")]
        return axes.plot(*ends_m.T[:2], ":", color=INK, path_effects=stroke, label=label)


def _pixels(extent: Extent, size: float) -> tuple[Floats, Floats]:
    """The centres of square pixels, from the left and from the bottom."""

    def centres(start: float, end: float) -> Floats:
        count = max(round(abs(end - start) / size), 1)
        return start + (np.arange(count, dtype=np.float64) + 0.5) * (end - start) / count

    return centres(*extent[:2]), centres(*extent[2:])


def _within(ring: Floats, extent: Extent) -> Floats:
    """The ring with a break wherever a side of it runs along the frame."""
    on_frame = np.isclose(ring[:, [0, 0, 1, 1]], extent)
    breaks = np.flatnonzero((on_frame[:-1] & on_frame[1:]).any(axis=1)) + 1
    return np.insert(ring, breaks, np.nan, axis=0)
