"""A calibration, and whether it still describes the site file."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field

from controller.calibration.waves import Waves
from controller.files.stored import digest
from controller.site import Site
from controller.site.schema import PanelSettings
from controller.site.tables import Trim
from controller.site.trims import with_measured
from drivers.config import Section
from drivers.layout import Placement
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.channel import nearest_steps
from optimizer.model.geometry import Point, Pose

# A probe this close to a calibrated spot counts as standing on it.
SAME_SPOT_DEG = 1e-3
SAME_SPOT_M = 1e-3
# A panel that gives less of its field than this does not do what it is told.
DARK_AMPLITUDE = 0.7
_MOUNTING = {"column", "row", "columns", "rows", "orientation_deg", "direction"}
_MOUNTING |= {"group_columns", "group_rows", "motor_map"}
_HANDEDNESS, _TABLES, _CURVE = "[element] handedness", "[element] table or trim", "curve"


class Direction(Section):
    azimuth_deg: float
    zenith_deg: float


class PanelCalibration(Section):
    """Where a panel really is and what it adds to the field. Each sigma is one standard deviation.

    A positive tilt brings the panel's right or top edge forward. The mirror image that a linear
    source makes gets `mirror_deg` less `offset_deg`.
    """

    id: str
    column: int
    row: int
    columns: int
    rows: int
    orientation_deg: Literal[0, 90, 180, 270] = 0
    direction: Literal[1, -1] = 1
    amplitude: float = 1.0
    offset_deg: float = 0.0
    tilt_deg: tuple[float, float] = (0.0, 0.0)
    amplitude_sigma: float = 0.0
    offset_sigma_deg: float = 0.0
    tilt_sigma_deg: tuple[float, float] = (0.0, 0.0)
    mirror_deg: float = 0.0

    @property
    def placement(self) -> Placement:
        return Placement(self.column, self.row, self.columns, self.rows, self.orientation_deg)

    @property
    def dark(self) -> bool:
        return self.amplitude < DARK_AMPLITUDE


class Spot(Section):
    """A probe position that was measured, with what holds only there."""

    azimuth_deg: float
    zenith_deg: float
    distance_m: float
    found: Direction
    gain_db: float = 0.0
    background: tuple[float, float] = (0.0, 0.0)
    """The field that no motor changes, stuck elements included."""
    panel_phases_deg: dict[str, float] = Field(default_factory=dict)
    """Only in calibrations of format 1, which had no `waves`."""
    name: str | None = None
    waves: Waves | None = None
    band_background: tuple[tuple[float, float, float], ...] = ()
    """For a probe that reads a band: each frequency, and the background's two parts there."""
    steady: float = 0.0
    """The background that adds in power, as a linear gain."""

    def backgrounds(self, frequencies_hz: Sequence[float] | Floats) -> Complexes:
        steps = np.array(self.band_background or [(0, *self.background)])
        return np.asarray(steps[nearest_steps(steps[:, 0], frequencies_hz), 1:] @ [1, 1j])

    @property
    def found_point(self) -> Point:
        return replace(self.point, **self.found.model_dump())

    @property
    def point(self) -> Point:
        return Point(self.azimuth_deg, self.zenith_deg, self.distance_m)


class Calibration(Section):
    """`version` counts a site's calibrations from 1. `basis` is the site that this one assumes."""

    version: int = 0
    created: datetime
    refreshed_from: int | None = None
    readings: int = 0
    basis: dict[str, Any]
    handedness: Literal["right", "left"]
    source: Direction
    source_sigma_deg: float = 0.0
    gain_db: float = 0.0
    phase_sigma_deg: float = 0.0
    panels: tuple[PanelCalibration, ...]
    spots: tuple[Spot, ...] = ()
    waves: Waves | None = None
    """The source's leg, if it has reflections or a polarization."""
    alternatives: tuple[Waves, ...] = ()
    """Others that the readings allow as well. They carry all of the fit's uncertainty."""
    pointing_sigma_deg: float = 0.0
    element_error_deg: float = 0.0
    link_db: float = 0.0
    """The part of `gain_db` that every receiver will see, and that the elements do not explain."""
    link_sigma_db: float = 0.0
    tables: dict[str, str] = Field(default_factory=dict)
    """As `table_digests` gave them when it was stored. Older calibrations have none."""

    @property
    def coherence(self) -> float:
        """The share of the field that the single elements' errors leave in the beam."""
        return float(np.exp(-(np.radians(self.element_error_deg) ** 2) / 2))

    @property
    def element_loss_db(self) -> float:
        return float(-20 * np.log10(self.coherence))

    @property
    def fit_loss_db(self) -> float:
        """What the fit's own error is expected to take from a beam."""
        return float(10 * np.log10(1 + np.radians(self.phase_sigma_deg) ** 2))

    def mounted(self, site: Site) -> Site:
        """The site as really built: handedness, and each panel's place, turn and direction."""
        found = {panel.id: panel for panel in self.panels}
        keys = {"column", "row", "orientation_deg", "direction"}
        panels = [p.model_copy(update=found[p.id].model_dump(include=keys)) for p in site.panels]
        element = site.element.model_copy(update={"handedness": self.handedness})
        built = {"panels": tuple(panels), "element": element, "trim": _trim_as_hung(site, panels)}
        return site.model_copy(update=built)

    def source_point(self, site: Site) -> Point:
        return replace(site.source.point, **self.source.model_dump())

    def spot(self, probe: Point, name: str | None = None) -> Spot | None:
        """Of several in one place, the one with this name."""
        for spot in sorted(self.spots, key=lambda each: each.name != name):
            apart_m = abs(spot.distance_m - (probe.distance_m or np.inf))
            if spot.point.apart_deg(probe) < SAME_SPOT_DEG and apart_m < SAME_SPOT_M:
                return spot
        return None


def _trim_as_hung(site: Site, panels: Sequence[PanelSettings]) -> Trim:
    """A measured trim goes with its panel's motors, wherever the panel was found."""
    # A direction that the calibration has found counts on top of the measured ones.
    hung = [
        found.model_copy(update={"direction": written.direction})
        for written, found in zip(site.panels, panels, strict=True)
        if site.panel_trims
    ]
    if all(found == written for found, written in zip(hung, site.panels, strict=False)):
        return site.trim
    measured = [(x, site.panel_trims[x.id]) for x in hung if x.id in site.panel_trims]
    return with_measured(site.written_trim, site.element, measured)


def as_mounted(site: Site, calibration: Calibration | None) -> Site:
    """Without a calibration, the site file is taken at its word."""
    return calibration.mounted(site) if calibration else site


def basis(site: Site) -> dict[str, Any]:
    """The settings that a calibration builds on, by their place in the site file."""
    element, source, gaps = site.element, site.source, site.aperture.gaps
    return {
        "frequency_ghz": site.frequency_ghz,
        "[surface]": {
            k: x for k, x in vars(site.aperture).items() if k not in ("frequency_hz", "gaps")
        },
        "[element]": element.model_dump(include={"kind", "steps_per_turn", "steps_per_unit"}),
        _HANDEDNESS: element.handedness,
        _TABLES: site.tables_digest(),
        "[source] direction": [source.azimuth_deg, source.zenith_deg],
        "[source] distance_m": source.point.distance_m,
        **({"[surface] gaps": [*gaps.panel_shape, *gaps.wavelengths]} if gaps else {}),
        **({"[surface] mounting": _mounting(site.pose)} if site.pose else {}),
        **{
            f"panel {panel.id}": panel.model_dump(mode="json", include=_MOUNTING)
            for panel in site.panels
        },
    }


def _mounting(pose: Pose) -> list[float]:
    return [*pose.position_m, round(pose.heading_deg % 360, 9), pose.tilt_deg]


def renamed(calibration: Calibration, site: Site) -> Calibration:
    """With the site's ids, where a panel has got a new one and is written in the same place."""

    def by_place(settings: dict[str, Any], others: dict[str, Any]) -> dict[object, str]:
        own = (key for key in settings.keys() - others.keys() if key.startswith("panel "))
        return {(settings[k]["column"], settings[k]["row"]): k.removeprefix("panel ") for k in own}

    now, then = basis(site), calibration.basis
    new = by_place(now, then)
    if not (ids := {old: new[at] for at, old in by_place(then, now).items() if at in new}):
        return calibration
    keys = {f"panel {old}": f"panel {name}" for old, name in ids.items()}
    panels = [p.model_copy(update={"id": ids.get(p.id, p.id)}) for p in calibration.panels]
    spots = [
        spot.model_copy(
            update={
                "panel_phases_deg": {ids.get(k, k): x for k, x in spot.panel_phases_deg.items()}
            }
        )
        for spot in calibration.spots
    ]
    settings = {keys.get(key, key): value for key, value in then.items()}
    return calibration.model_copy(
        update={"basis": settings, "panels": tuple(panels), "spots": tuple(spots)}
    )


def table_digests(calibration: Calibration, site: Site) -> dict[str, str]:
    """Of the curve, and of each panel's trim by the place where the panel was found."""
    untrimmed = site.model_copy(update={"trim": Trim.none(site.aperture.shape)})
    trim, digests = calibration.mounted(site).trim, {_CURVE: untrimmed.tables_digest()}
    for panel in calibration.panels:
        tables = (table[panel.placement.elements] for table in (trim.direction, trim.zero_deg))
        digests[_place(panel)] = digest(*(table.round(9).tolist() for table in tables))
    return digests


def _place(panel: PanelCalibration) -> str:
    return f"{panel.column},{panel.row}"


def trim_change(panel_id: str) -> str:
    return f"the trim of panel {panel_id}"


def changes(calibration: Calibration, site: Site) -> list[str]:
    """What was edited since. Copying a calibration's own findings into the file changes nothing."""
    now, then = basis(site), calibration.basis
    if one_sided := now.keys() ^ then.keys():
        return sorted({"[[panels]]" if key.startswith("panel ") else key for key in one_sided})
    found: dict[str, Any] = {_HANDEDNESS: calibration.handedness}
    for panel in calibration.panels:
        key = f"panel {panel.id}"
        found[key] = then[key] | panel.model_dump(include=_MOUNTING)
    edited = [key for key in now if now[key] not in (then[key], found.get(key, then[key]))]
    if set(edited) - {_TABLES} or not calibration.tables:
        return edited
    digests = table_digests(calibration, site)
    other = {key for key in digests if digests[key] != calibration.tables.get(key)}
    trims = [trim_change(panel.id) for panel in calibration.panels if _place(panel) in other]
    return [_TABLES] if _CURVE in other else trims
