"""The channel that a calibration implies.

Every array here is indexed by where an element really is, so it goes with the weights of
`calibration.mounted(site)`, not those of the site file as written.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.calibration.model import Calibration
from controller.site import Site
from controller.site.schema import PlacedProbe
from optimizer.model.aperture import Aperture
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.channel import Channel, FreeSpace, Paths, band_steps_hz
from optimizer.model.geometry import Point
from optimizer.model.schema import Antenna


@dataclass(frozen=True, eq=False)
class CalibratedChannel(Channel):
    """Free space from the source as found, with each panel's gain, phase and tilt.

    At a spot that was measured it adds what holds only there. What was found at the carrier is
    taken to hold at other frequencies too.
    """

    site: Site
    calibration: Calibration

    def paths(
        self, receivers: Sequence[Point], frequencies_hz: Sequence[float] | None = None
    ) -> Paths:
        found, points, errors = self.calibration, [], []
        for receiver in receivers:
            spot = found.spot(receiver)
            points.append(replace(receiver, **spot.found.model_dump()) if spot else receiver)
            amplitude = 10 ** ((spot or found).gain_db / 20)
            errors.append(
                amplitude * self._errors(points[-1], spot.panel_phases_deg if spot else {})
            )
        flawless = self._flawless.paths(points, frequencies_hz)
        static = np.array([found.background(receiver) for receiver in receivers])
        return Paths(
            flawless.coefficients * np.array(errors)[:, None], flawless.static + static[:, None]
        )

    def illumination(self, toward: Point) -> Complexes:
        """Without the gain that the meter found, which may be its own."""
        return self._flawless.incident * self._errors(toward, {})

    @cached_property
    def _flawless(self) -> FreeSpace:
        return replace(self.site.channel, source=self.calibration.source_point(self.site))

    def _errors(self, toward: Point, extra_deg: Mapping[str, float]) -> Complexes:
        aperture = self._flawless.aperture
        errors = np.ones(aperture.shape, np.complex128)
        slopes = slope_per_tilt(aperture, self._flawless.source, toward)
        for panel in self.calibration.panels:
            steps = centred_steps(panel.columns, panel.rows)
            phase = np.radians(panel.offset_deg + extra_deg.get(panel.id, 0.0))
            ramp = steps @ (slopes * panel.tilt_deg)
            errors[panel.placement.area] = panel.amplitude * np.exp(1j * (phase + ramp))
        return errors


def site_channel(
    site: Site, calibration: Calibration | None, receiver: Antenna | None = None
) -> Channel:
    """Without a calibration the site file is taken at its word, by default with its own probe."""
    if calibration:
        return CalibratedChannel(site, calibration)
    return site.drawn_channel(receiver or site.probe)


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
