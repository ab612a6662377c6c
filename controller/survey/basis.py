"""What a survey's readings are held against: the design, its targets and its predictions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.calibration import Calibration, site_channel
from controller.designs import Design
from controller.site import Site
from controller.site.schema import PlacedProbe
from controller.survey.areas import Area
from controller.survey.points import Place
from optimizer.model.arrays import Complexes, Floats, decibels
from optimizer.model.channel import LEAST_GAIN, Channel, band_steps_hz
from optimizer.model.geometry import Point
from optimizer.model.multipath import Multipath
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Progress

# Holds a batch of predictions to about 100 MB.
BATCH_COEFFICIENTS = 1_000_000
REFERENCE_POINTS = 60


def design_receiver(site: Site, design: Design) -> PlacedProbe:
    """The receiver that a design is made for. It reads the whole band, and stands anywhere."""
    scenario = design.scenario
    own = scenario.receiver if isinstance(scenario, FloorScenario) else None
    return PlacedProbe(
        azimuth_deg=0,
        zenith_deg=90,
        distance_m=1,
        gain_db=own.gain_db if own else 0.0,
        polarization=own.polarization if own else None,
        bandwidth_mhz=site.bandwidth_mhz or scenario.bandwidth_mhz,
    )


@dataclass(frozen=True, eq=False)
class Basis:
    site: Site
    design: Design
    calibration: Calibration | None
    weights: Complexes
    """What the surface is believed to reflect."""
    antenna: PlacedProbe
    """The one that takes the readings."""
    areas: list[Area]
    tolerance_db: float

    @property
    def floor_plan(self) -> FloorScenario | None:
        return self.design.scenario if isinstance(self.design.scenario, FloorScenario) else None

    @property
    def fading(self) -> bool:
        """Whether reflections make single points unpredictable."""
        plan = self.floor_plan
        return bool(self.site.room or (plan and (plan.room or plan.channels)))

    @property
    def narrowband(self) -> bool:
        """Whether the readings fade more deeply than the targets' receiver will."""
        return self.fading and bool(self.receiver.bandwidth_mhz) and not self.antenna.bandwidth_mhz

    @property
    def floors(self) -> list[Area]:
        return [area for area in self.areas if area.limit_db is None]

    @property
    def keep_outs(self) -> list[Area]:
        return [area for area in self.areas if area.limit_db is not None]

    @property
    def receiver(self) -> PlacedProbe:
        """The one that the targets speak of. A design in angles has none of its own."""
        return design_receiver(self.site, self.design) if self.floor_plan else self.antenna

    def area(self, place: Place) -> Area | None:
        """Where floors overlap, the one that asks for the most."""
        holding = (area for area in self.areas if area.holds(place))
        return max(holding, key=lambda area: area.target_dbm or 0.0, default=None)

    def budget_dbm(self, point: Point) -> float:
        return self.site.budget.dbm(point.distance_m or 0, self.antenna.net_gain_db)

    def predict_db(self, points: Sequence[Point], progress: Progress | None = None) -> Floats:
        """The gain that the antenna should find at each point."""
        return self._gains_db(self._channel, self.antenna, points, progress)

    def advantage_db(self, places: Sequence[Place]) -> float:
        """How much more the antenna reads at these places than the targets' receiver would."""
        antenna, receiver = self.antenna, self.receiver
        gain_db = antenna.net_gain_db - receiver.net_gain_db
        same_pattern = antenna.gain_db == receiver.gain_db or not self.fading
        if not places or (same_pattern and antenna.polarization == receiver.polarization):
            return gain_db
        # A horn misses most reflections, and another polarization meets another part of the wave.
        points = [place.point for place in places[:: math.ceil(len(places) / REFERENCE_POINTS)]]
        channel = site_channel(self.site, self.calibration, receiver)
        others_db = self._gains_db(channel, receiver, points)
        return gain_db + float(np.median(self.predict_db(points) - others_db))

    def bare_dbm(self, places_m: Floats, antenna: PlacedProbe) -> Floats | None:
        """At rows of (x, y, z), with no surface there. Only a drawn room tells."""
        channel = self.site.drawn_channel(antenna)
        if not (self.site.room and isinstance(channel, Multipath)):
            return None
        fields = channel.direct(places_m, self._band_hz(antenna)) * channel.scale(1.0)
        gains = np.maximum(np.mean(np.abs(fields) ** 2, axis=0), LEAST_GAIN)
        return decibels(gains) + self.site.budget.dbm(1.0, antenna.net_gain_db)

    @cached_property
    def _channel(self) -> Channel:
        return site_channel(self.site, self.calibration, self.antenna)

    def _band_hz(self, antenna: PlacedProbe) -> Floats:
        return band_steps_hz(self.site.frequency_hz, (antenna.bandwidth_mhz or 0) * 1e6)

    def _gains_db(
        self,
        channel: Channel,
        antenna: PlacedProbe,
        points: Sequence[Point],
        progress: Progress | None = None,
    ) -> Floats:
        band_hz, gains_db = self._band_hz(antenna).tolist(), np.empty(len(points))
        size = max(BATCH_COEFFICIENTS // (len(band_hz) * self.weights.size), 1)
        for start in range(0, len(points), size):
            batch = slice(start, start + size)
            gains_db[batch] = channel.paths(points[batch], band_hz).gains_db(self.weights)
            if progress:
                progress(start / len(points), "predicting")
        return gains_db
