"""The channel that a calibration implies.

Every array here is indexed by where an element really is, so it goes with the weights of
`calibration.mounted(site)`, not those of the site file as written.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from controller.calibration.model import Calibration, Spot
from controller.site import Site
from controller.site.schema import PlacedProbe
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats, Singles
from optimizer.model.channel import Channel, FreeSpace, Paths, band_steps_hz
from optimizer.model.geometry import Point
from optimizer.model.schema import Antenna

if TYPE_CHECKING:
    from optimizer.model.multipath import Lighting


@dataclass(frozen=True, eq=False)
class CalibratedChannel(Channel):
    """The source's leg as found, with each panel's gain, phase and tilt.

    At a spot that was measured, the receiver's leg and the background are as found too. Elsewhere
    they are the drawing's, or those of free space for a calibration that learned no `waves`.
    """

    site: Site
    calibration: Calibration
    receiver: Antenna | None = None

    def paths(
        self, receivers: Sequence[Point], frequencies_hz: Sequence[float] | None = None
    ) -> Paths:
        found, name = self.calibration, getattr(self.receiver, "name", None)
        band_hz = [self.site.frequency_hz] if frequencies_hz is None else list(frequencies_hz)
        spots = [found.spot(receiver, name) for receiver in receivers]
        points = [
            spot.found_point if spot else at for spot, at in zip(spots, receivers, strict=True)
        ]
        sums, static = self._flawless(points, spots, band_hz)
        own_db = [spot.gain_db for spot in found.spots if name and spot.name == name]
        for index, (spot, point) in enumerate(zip(spots, points, strict=True)):
            gain = 10 ** ((spot.gain_db if spot else np.mean(own_db or found.gain_db)) / 20)
            errors = gain * self.errors(point, spot.panel_phases_deg if spot else {})
            sums[:, index] *= errors[: len(sums), None]
            static[index] = spot.backgrounds(band_hz) if spot else gain * static[index]
        steady = np.array([spot.steady if spot else 0.0 for spot in spots])
        if self.site.mechanics.rotates and len(sums) == 2:
            return Paths(sums[0], static, sums[1], steady)
        return Paths(sums.sum(axis=0), static, None, steady)

    def illumination(self, toward: Point) -> Complexes:
        """Without the gain that the meter found, which may be its own."""
        wave = self._free.incident * self.errors(toward)[0] * self.calibration.coherence
        if self.calibration.waves is None:
            return np.asarray(wave)
        ratios = self.calibration.waves.at([self.site.frequency_hz])[:, 0]
        steered = ratios[: 1 if self.site.mechanics.rotates else None]
        return np.asarray(wave * np.linalg.norm(steered, axis=0) * np.exp(1j * np.angle(ratios[0])))

    def errors(self, toward: Point, extra_deg: Mapping[str, float] = {}) -> Complexes:
        """[hand, column, row]: what the panels multiply the two sums of `Paths` by."""
        zeros = self.zeros(extra_deg)
        second = zeros.conj() if self.site.mechanics.rotates else zeros
        return np.asarray(np.array([zeros, second]) * self._heights(toward))

    def zeros(self, extra_deg: Mapping[str, float] = {}) -> Complexes:
        """The part of those that acts as a weight does: each panel's amplitude and offset."""
        zeros = np.ones(self.site.aperture.shape, np.complex128)
        for panel in self.calibration.panels:
            phase = np.radians(panel.offset_deg + extra_deg.get(panel.id, 0.0))
            zeros[panel.placement.area] = panel.amplitude * np.exp(1j * phase)
        return zeros

    def lighting(self, toward: Point | None) -> Lighting:
        """The source's leg for a calibration with `waves`: with the rest of `errors` that way."""
        from optimizer.model.multipath import Lighting

        waves, shape = self.calibration.waves, self.site.aperture.shape
        assert waves
        heights = self._heights(toward) if toward else np.ones((2, *shape))
        ratios = [
            (_both_hands(each.ratios) * heights[:, None]).astype(np.complex64)
            for each in (waves, *self.calibration.alternatives * bool(toward))
        ]
        return Lighting(self._free.source, np.array(waves.frequencies_hz), ratios[0], ratios[1:])

    @cached_property
    def _free(self) -> FreeSpace:
        return replace(self.site.channel, source=self.calibration.source_point(self.site))

    def _flawless(
        self, points: Sequence[Point], spots: Sequence[Spot | None], band_hz: Sequence[float]
    ) -> tuple[Complexes, Complexes]:
        """[hand, receiver, frequency, column, row], and the static field, with flawless panels."""
        waves, free = self.calibration.waves, self._free.paths(points, band_hz)
        lit = waves.at(band_hz) if waves else np.ones((1, 1, 1, 1), np.complex64)
        lit = lit if self.site.mechanics.rotates else lit[::-1]
        sums, static = free.coefficients * lit[:, None], free.static
        if len(lit) == 2 and (others := [n for n, spot in enumerate(spots) if spot is None]):
            channel = replace(self.site.multipath(self.receiver), lighting=self.lighting(None))
            drawn = channel.paths([points[index] for index in others], band_hz)
            sums[0, others], static[others] = drawn.coefficients, drawn.static
            sums[1, others] = 0 if drawn.mirrored is None else drawn.mirrored
        for index, spot in enumerate(spots):
            if spot and spot.waves:
                sums[:, index] *= _both_hands(spot.waves.at(band_hz))[: len(sums)]
        return sums, static

    def _heights(self, toward: Point) -> Complexes:
        """[hand, column, row]: what a panel adds by standing proud, or tilted."""
        phases = np.zeros((2, *self.site.aperture.shape))
        slopes = slope_per_tilt(self.site.aperture, self._free.source, toward)
        for panel in self.calibration.panels:
            ramp = centred_steps(panel.columns, panel.rows) @ (slopes * panel.tilt_deg)
            phases[:, *panel.placement.area] = ramp, ramp + np.radians(panel.mirror_deg)
        return np.asarray(np.exp(1j * phases))


def site_channel(
    site: Site, calibration: Calibration | None, receiver: Antenna | None = None
) -> Channel:
    """Without a calibration the site file is taken at its word, by default with its first probe."""
    receiver = receiver or site.first_probe
    if calibration:
        return CalibratedChannel(site, calibration, receiver)
    return site.drawn_channel(receiver)


def response(
    site: Site, calibration: Calibration | None, source: Point, toward: Point
) -> Complexes:
    """Each element's field at this site, over that of a flawless one lit from `source`."""
    # A design for a room has allowed for the room already.
    there = CalibratedChannel(site, calibration) if calibration else site.channel
    return there.illumination(toward) / replace(site.channel, source=source).incident


def centred_steps(columns: int, rows: int) -> Floats:
    """[column, row, axis]: how many elements each element lies from the centre of its grid."""
    grid = np.moveaxis(np.mgrid[:columns, :rows], 0, -1)
    return np.asarray(grid - (np.array([columns, rows]) - 1) / 2, np.float64)


def slope_per_cosine(aperture: Aperture) -> Floats:
    """Radians from one column, and one row, to the next for a unit change of direction cosine."""
    spacing = [aperture.column_spacing_wavelengths, aperture.row_spacing_wavelengths]
    return np.asarray(2 * np.pi * np.array(spacing), np.float64)


def slope_per_tilt(aperture: Aperture, source: Point, toward: Point) -> Floats:
    """The same for one degree of tilt, which shortens both legs."""
    obliquity = source.unit[0] + toward.unit[0]
    return np.asarray(slope_per_cosine(aperture) * obliquity * np.radians(1), np.float64)


def probe_paths(site: Site, calibration: Calibration | None, probe: PlacedProbe) -> Paths:
    """What this probe should read: at the carrier, or over its band."""
    band_hz = band_steps_hz(site.frequency_hz, (probe.bandwidth_mhz or 0) * 1e6)
    return site_channel(site, calibration, probe).paths([probe.point], band_hz.tolist())


def _both_hands(ratios: Singles) -> Singles:
    """A leg that was learned with one circular part has nothing in the other."""
    return np.concatenate([ratios, 0 * ratios])[:2]
