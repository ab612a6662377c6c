"""What stays the same during a run, and the draft, which is all that is believed at one time."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.calibration import Calibration, PanelCalibration
from controller.commissioning.fitting.legs import End, Leg, traced
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.tiling import Tiling
from controller.commissioning.settings import CommissioningSettings
from controller.site import Site
from controller.site.schema import PanelSettings, Probe
from optimizer.model.arrays import Floats, Indices, Singles
from optimizer.model.channel import band_steps_hz
from optimizer.model.geometry import Point
from optimizer.model.multipath import Multipath

LEAST_WORKING = 0.5
SOURCE = -1
"""Stands for the source where the legs go by the number of their spot."""
SOURCE_SIGMA_DEG = 8.0
# For a probe that states no error of its own: whichever is more.
USUAL_ERROR_M, USUAL_ERROR_DEG = 0.1, 0.5
# Heights are known better than places, until a source turns out to stand elsewhere.
HEIGHT_SHARE, LOOSE_HEIGHT_M = 0.25, 0.25
# Up to this band, three frequencies stand for it. A wider one gets five.
NARROW_MHZ = 60.0
# As a share of the leg's field: it costs 0.1 dB, and the elements' errors pass for as much.
FAINT_ECHO = 0.16

Key = str | tuple[str, int]
"""Names some unknowns: the panels' or, with a number, those of the source or of a spot."""


@dataclass(frozen=True, eq=False)
class Draft:
    """`mounting` says how the panels hang. Its figures are those that the run began with."""

    mounting: Calibration
    legs: Mapping[int, Leg]
    values: Mapping[Key, Floats] = field(default_factory=dict)
    """What has no value yet starts from its prior."""
    noise: Mapping[int, Floats] = field(default_factory=dict)
    spreads: Mapping[Key, float] = field(default_factory=dict)

    def edited(self, values: Mapping[Key, Floats]) -> Draft:
        return replace(self, values={**self.values, **values})

    def point(self, end: int) -> Point:
        """Where the source or a probe is believed to stand."""
        return self.legs[end].point.shifted(self.values.get(("shift", end), np.zeros(2)))

    def ratio(self, end: int) -> Singles:
        leg = self.legs[end]
        return leg.ratio(padded(self.values.get(("parts", end)), 2 * len(leg.shapes)))

    def excess(self, end: int) -> float:
        return self.legs[end].excess(self.ratio(end))

    def has_echoes(self, end: int) -> bool:
        """Whether the readings showed reflections in this leg that are worth a word."""
        parts = padded(self.values.get(("parts", end)), 2 * self.legs[end].drawn)
        whole, drawn = self.ratio(end), self.edited({("parts", end): parts}).ratio(end)
        return bool(np.linalg.norm(whole - drawn) > FAINT_ECHO * np.linalg.norm(whole))


@dataclass(frozen=True, eq=False)
class Scene:
    """`spots` has each probe, and the first one at each position that it is carried to.

    `working` marks the motors that move, for each panel that answers. The others reflect at an
    angle that nobody knows, which makes them part of the background.
    """

    site: Site
    settings: CommissioningSettings
    spots: Sequence[Probe]
    working: Mapping[str, NDArray[np.bool_]]
    replaced: Collection[str] = ()
    """The panels that are new since the calibration that a refresh starts from."""
    _weights: dict[str, tuple[Any, list[Sample], Singles]] = field(default_factory=dict, repr=False)

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling(self.site)

    @cached_property
    def frequencies_hz(self) -> Floats:
        """At which the source's leg is learned. The carrier is the middle one."""
        band_mhz = max(
            self.site.bandwidth_mhz or 0, *(spot.bandwidth_mhz or 0 for spot in self.spots)
        )
        return band_steps_hz(
            self.site.frequency_hz, band_mhz * 1e6, 3 + 2 * (band_mhz > NARROW_MHZ)
        )

    def steps(self, spot: int) -> Indices:
        """Which of those a spot reads."""
        apart_hz = np.abs(self.frequencies_hz - self.site.frequency_hz)
        return np.flatnonzero(apart_hz <= (self.spots[spot].bandwidth_mhz or 0) * 1e6 / 2 + 1)

    @cached_property
    def polarized(self) -> bool:
        """Whether the legs have two circular parts."""
        return any(isinstance(self.site.drawn_channel(each), Multipath) for each in self.spots)

    def heard(self, panel: PanelCalibration) -> bool:
        """Whether the readings say anything about this panel's phase."""
        return not panel.dark and float(np.mean(self.working.get(panel.id, 0))) >= LEAST_WORKING

    def place(self, panel: PanelCalibration | PanelSettings) -> int:
        return self.tiling.places[panel.column, panel.row]

    def new_places(self, mounting: Calibration) -> list[int]:
        return [self.place(panel) for panel in mounting.panels if panel.id in self.replaced]

    def drawn_leg(self, end: int, moved_to: Point | None = None, *, bare: bool = False) -> Leg:
        """As the site file has it. A source that was found elsewhere is traced from there.

        A `bare` leg has only the straight way, and no wall weakens it.
        """
        site, source = self.site, end == SOURCE
        wall_error_m = site.room.error_m if site.room else 0.0
        frequencies_hz = self.frequencies_hz[slice(None) if source else self.steps(end)]
        if source:
            point, sigma, error_m = site.source.point, math.radians(SOURCE_SIGMA_DEG), wall_error_m
        else:
            probe = self.spots[end]
            point, error_m = probe.point, position_error_m(probe)
            sigma = error_m / probe.distance_m
        if not self.polarized:
            ones = np.ones((1, len(frequencies_hz), len(self.tiling.owners)), np.complex64)
            return Leg.fixed(point, sigma, ones)
        channel, at = site.multipath(None if source else self.spots[end]), moved_to or point
        errors_m = error_m * np.array([1, 1, HEIGHT_SHARE])
        if source and site.room:
            if moved_to:
                # Whoever had its direction so wrong will not have had its distance right.
                more_m = np.radians(at.apart_deg(point)) * site.source.distance_m / 8
                errors_m += [more_m, more_m, LOOSE_HEIGHT_M]
            at = replace(at, distance_m=site.source.distance_m)
        channel = replace(channel, slabs=None) if bare else channel
        aerial = channel.source if source else channel.receiver
        mean, shapes, straight = traced(
            channel, self.tiling, End(aerial, at, errors_m, frequencies_hz), wall_error_m
        )
        if at.distance_m and not point.distance_m:  # The ratio is to a plane wave.
            curved = self.tiling.straight(at, frequencies_hz)
            curved /= self.tiling.straight(replace(at, distance_m=None), frequencies_hz)
            mean, shapes, straight = mean * curved, shapes * curved, 0.0
        return Leg(point, sigma, mean, shapes, len(shapes), straight)

    def weights(self, mounting: Calibration, samples: Sequence[Sample]) -> list[Singles]:
        """For each place, [element, sample]: the reflections of the panel that hangs there."""
        mounted, found = mounting.mounted(self.site), {}
        for panel in mounted.panels:
            how = panel, mounting.handedness
            was, known, weights = self._weights.get(panel.id, (how, [], None))
            if weights is None or was != how or known != list(samples[: len(known)]):
                known, weights = [], np.zeros((panel.columns * panel.rows, 0), np.complex64)
            if len(known) < len(samples):
                weights = np.hstack(
                    [weights, _reflections(self, mounted, panel, samples[len(known) :])]
                )
                self._weights[panel.id] = how, list(samples), weights
            found[self.place(panel)] = weights
        return [found[place] for place in range(len(found))]

    def ideal_weights(self, phases_deg: Floats) -> list[Singles]:
        """The same from [sample, column, row], where what the mechanics round away is no matter."""
        if groups := self.site.groups:
            phases_deg = np.array(
                [groups.spread_deg(groups.nearest_deg(each)) for each in phases_deg]
            )
        weights = np.exp(1j * np.radians(self.tiling.gather(phases_deg), dtype=np.float32))
        return [np.ascontiguousarray(weights[:, each].T) for each in self.tiling.slices]


def position_error_m(probe: Probe) -> float:
    usual_m = max(USUAL_ERROR_M, np.radians(USUAL_ERROR_DEG) * probe.distance_m)
    return usual_m if probe.position_error_m is None else probe.position_error_m


def padded(values: Floats | None, size: int) -> Floats:
    """Unknowns that were added since start from zero."""
    given = np.zeros(0) if values is None else values[:size]
    return np.concatenate([given, np.zeros(size - len(given))])


def _reflections(
    scene: Scene, mounted: Site, panel: PanelSettings, samples: Sequence[Sample]
) -> Singles:
    weights = np.zeros((panel.columns * panel.rows, len(samples)), np.complex64)
    if panel.id in scene.working:
        steps = np.stack([sample.steps[panel.id] for sample in samples]).astype(np.int64)
        columns, rows = panel.placement.elements
        order = (columns - panel.column) * panel.rows + rows - panel.row
        weights[order] = (
            mounted.mechanics.element(panel).weights(steps)
            * scene.working[panel.id][panel.placement.motor_of]
        ).T
    return weights
