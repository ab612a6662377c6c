"""The draft, which is the calibration as it stands during a run, to and from the fit's vector."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from controller.calibration import Calibration, Direction, PanelCalibration, Spot
from controller.calibration.channel import slope_per_cosine
from controller.calibration.model import basis
from controller.commissioning.fitting.field import NEPERS_PER_DB, Unknowns
from controller.site import Site
from drivers.elements import wrap_deg
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Point


def as_written(site: Site, probes: list[Point]) -> Calibration:
    """The first draft, which takes the site file to be exactly right."""
    panels = [panel.model_dump(exclude={"link", "baud"}) for panel in site.panels]
    return Calibration(
        created=datetime.now(UTC),
        basis=basis(site),
        handedness=site.element.handedness,
        source=shifted(site.source.point, np.zeros(2)),
        panels=tuple(PanelCalibration(**panel) for panel in panels),
        spots=tuple(new_spot(probe) for probe in probes),
    )


def new_spot(probe: Point, gain_db: float = 0.0) -> Spot:
    return Spot(**vars(probe), found=shifted(probe, np.zeros(2)), gain_db=gain_db)


def found_point(spot: Spot) -> Point:
    return replace(spot.point, **spot.found.model_dump())


def shifted(point: Point, cosines: Floats) -> Direction:
    moved = point.shifted(cosines)
    return Direction(azimuth_deg=moved.azimuth_deg, zenith_deg=moved.zenith_deg)


def edit_panels(draft: Calibration, edits: dict[str, dict[str, Any]]) -> Calibration:
    panels = tuple(panel.model_copy(update=edits.get(panel.id)) for panel in draft.panels)
    return draft.model_copy(update={"panels": panels})


def add_offsets(draft: Calibration, phases_deg: dict[str, float]) -> Calibration:
    sums = {p.id: float(wrap_deg(p.offset_deg + phases_deg[p.id])) for p in draft.panels}
    return edit_panels(draft, {each: {"offset_deg": total} for each, total in sums.items()})


def edit_spot(draft: Calibration, position: int, **edits: Any) -> Calibration:
    spots = list(draft.spots)
    spots[position] = spots[position].model_copy(update=edits)
    return draft.model_copy(update={"spots": tuple(spots)})


def as_vector(draft: Calibration, position: int, gain_steps: int) -> Floats:
    at, spot = Unknowns(len(draft.panels)), draft.spots[position]
    x = np.zeros(at.gain.start + gain_steps)
    x[at.amplitude] = [panel.amplitude for panel in draft.panels]
    x[at.phase] = np.radians(
        [panel.offset_deg + spot.panel_phases_deg.get(panel.id, 0) for panel in draft.panels]
    )
    x[at.tilt] = np.ravel([panel.tilt_deg for panel in draft.panels])
    x[at.background] = np.array(spot.background) / 10 ** (spot.gain_db / 20)
    x[at.gain.start] = spot.gain_db * NEPERS_PER_DB
    return x


def with_panels(
    site: Site, draft: Calibration, position: int, x: Floats, covariance: Floats, gain_db: float
) -> Calibration:
    """The fit as a property of the panels and of the source."""
    at, before = Unknowns(len(draft.panels)), draft.source_point(site)
    moved = draft.model_copy(update={"source": shifted(before, x[at.shift])})
    phases = x[at.phase] - path_change(site, draft, before, moved.source_point(site))
    offsets_deg, background = _centred(phases, x, gain_db)
    sigma = np.sqrt(np.diag(covariance))
    columns = {
        "amplitude": x[at.amplitude].tolist(),
        "offset_deg": offsets_deg.tolist(),
        "tilt_deg": map(tuple, x[at.tilt].reshape(-1, 2).tolist()),
        "amplitude_sigma": sigma[at.amplitude].tolist(),
        "offset_sigma_deg": _offset_sigmas_deg(site, draft, covariance).tolist(),
        "tilt_sigma_deg": map(tuple, sigma[at.tilt].reshape(-1, 2).tolist()),
    }
    rows = zip(draft.panels, zip(*columns.values(), strict=True), strict=True)
    moved = edit_panels(moved, {p.id: dict(zip(columns, row, strict=True)) for p, row in rows})
    moved = edit_spot(moved, position, gain_db=gain_db, background=background, panel_phases_deg={})
    # Toward the surface's plane, a small change of cosine is a large change of angle.
    turn = np.vstack([np.eye(2), before.unit[1:] / before.unit[0]])
    variance = np.trace(turn @ covariance[at.shift, at.shift] @ turn.T)
    source_sigma_deg = float(np.degrees(np.sqrt(variance)))
    return moved.model_copy(update={"gain_db": gain_db, "source_sigma_deg": source_sigma_deg})


def with_spot(
    site: Site, draft: Calibration, position: int, x: Floats, covariance: Floats, gain_db: float
) -> Calibration:
    """The fit as a property of one probe position: its direction, and a phase for each panel."""
    at, before = Unknowns(len(draft.panels)), found_point(draft.spots[position])
    moved = edit_spot(draft, position, found=shifted(before, x[at.shift]))
    phases = x[at.phase] - np.radians([panel.offset_deg for panel in draft.panels])
    phases -= path_change(site, draft, before, found_point(moved.spots[position]))
    extra_deg, background = _centred(phases, x, gain_db)
    extra = {p.id: float(extra) for p, extra in zip(draft.panels, extra_deg, strict=True)}
    return edit_spot(
        moved, position, gain_db=gain_db, background=background, panel_phases_deg=extra
    )


def path_change(site: Site, draft: Calibration, before: Point, after: Point) -> Floats:
    """The phase that each panel gains when one end of the link moves."""
    ratio = site.aperture.leg(after) / site.aperture.leg(before)
    changes = []
    for panel in draft.panels:
        # Only the middle, since a large panel's ramp could cancel itself.
        block = ratio[panel.placement.area]
        middle = tuple(slice((size - 1) // 2, size // 2 + 1) for size in block.shape)
        changes.append(np.angle(block[middle].sum()))
    return np.array(changes)


def centres(site: Site, draft: Calibration) -> Floats:
    """[panel, axis]: in elements from the surface's centre."""
    corners = [(p.column + p.columns / 2, p.row + p.rows / 2) for p in draft.panels]
    return np.asarray(np.array(corners) - np.array(site.aperture.shape) / 2)


def _centred(phases: Floats, x: Floats, gain_db: float) -> tuple[Floats, tuple[float, float]]:
    """A power meter cannot see a phase that everything shares, so take the mean out."""
    at = Unknowns(len(phases))
    mean = np.angle(x[at.amplitude] @ np.exp(1j * phases))
    background = complex(*x[at.background]) * 10 ** (gain_db / 20) * np.exp(-1j * mean)
    return wrap_deg(np.degrees(phases - mean)), (float(background.real), float(background.imag))


def _offset_sigmas_deg(site: Site, draft: Calibration, covariance: Floats) -> Floats:
    """Against the mean of the lit panels, with the share that the source's direction leaves."""
    at, unit = Unknowns(len(draft.panels)), np.eye(len(covariance))
    lever = centres(site, draft) * slope_per_cosine(site.aperture)
    rows = unit[at.phase] - lever @ unit[at.shift]
    lit = np.array([1e-6 if panel.dark else 1 for panel in draft.panels])
    rows -= lit @ rows / lit.sum()
    sigmas = np.sqrt(np.sum(rows @ covariance * rows, axis=1))
    return np.asarray(np.minimum(np.degrees(sigmas), 180))
