"""Between a calibration, as it is stored, and the draft that a fit works on."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from controller.calibration import Calibration, Direction, PanelCalibration, Spot
from controller.calibration.channel import CalibratedChannel
from controller.calibration.model import basis
from controller.calibration.waves import Waves
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.legs import Leg
from controller.commissioning.fitting.scene import SOURCE, Draft, Key, Scene
from controller.site import Site
from drivers.elements import wrap_deg
from optimizer.model.arrays import Floats, Singles
from optimizer.model.geometry import Point

# How far the source may have moved by the time of a refresh.
DRIFT_SIGMA_DEG = 2.0


def as_written(site: Site) -> Calibration:
    """It takes the site file to be exactly right."""
    panels = [panel.model_dump(include=set(PanelCalibration.model_fields)) for panel in site.panels]
    return Calibration(
        created=datetime.now(UTC),
        basis=basis(site),
        handedness=site.element.handedness,
        source=_direction(site.source.point),
        panels=tuple(PanelCalibration(**panel) for panel in panels),
    )


def edit_panels(calibration: Calibration, edits: dict[str, dict[str, Any]]) -> Calibration:
    panels = tuple(panel.model_copy(update=edits.get(panel.id)) for panel in calibration.panels)
    return calibration.model_copy(update={"panels": panels})


def first_draft(scene: Scene) -> Draft:
    legs = {end: scene.drawn_leg(end) for end in (SOURCE, *range(len(scene.spots)))}
    return Draft(as_written(scene.site), legs)


def as_draft(scene: Scene, old: Calibration) -> Draft:
    """For a refresh. The legs stay as they were found, but a new probe's has to be learned."""
    flawless = {panel.id: panel for panel in as_written(scene.site).panels}
    places = {"column", "row"}
    old = edit_panels(old, {k: flawless[k].model_dump(exclude=places) for k in scene.replaced})
    lit = _stored_ratio(scene, old.waves, scene.frequencies_hz)
    legs = {SOURCE: Leg.fixed(old.source_point(scene.site), np.radians(DRIFT_SIGMA_DEG), lit)}
    panels = sorted(old.panels, key=scene.place)
    values: dict[Key, Floats] = {
        "amplitude": np.array([panel.amplitude for panel in panels]),
        "phase": np.radians([panel.offset_deg for panel in panels]),
        "mirror": np.radians([panel.mirror_deg for panel in panels]),
        "tilt": np.ravel([panel.tilt_deg for panel in panels]),
    }
    for index, probe in enumerate(scene.spots):
        spot, band_hz = old.spot(probe.point, probe.name), scene.frequencies_hz[scene.steps(index)]
        if spot is None:
            drawn = scene.drawn_leg(index)
            free = Leg.fixed(drawn.point, drawn.sigma, _stored_ratio(scene, None, band_hz))
            legs[index] = drawn if len(drawn.mean) == len(lit) else free
            ratio = legs[index].mean
        else:
            extra = np.radians([spot.panel_phases_deg.get(panel.id, 0) for panel in panels])
            ratio = _stored_ratio(scene, spot.waves, band_hz)
            ratio = ratio * np.exp(1j * extra).astype(np.complex64)[scene.tiling.owners]
            legs[index] = Leg.fixed(spot.found_point, 0.0, ratio)
        if len(ratio) < len(lit):
            legs[index] = Leg.fixed(
                legs[index].point, legs[index].sigma, np.vstack([ratio, 0 * ratio])
            )
    return Draft(old, legs, values)


def as_calibration(estimate: Estimate) -> Calibration:
    """The panels, the source and the spots. A refresh keeps what it did not measure."""
    site, values = estimate.scene.site, estimate.draft.values
    if estimate.model.sees_common_phase:
        return _counted_from(estimate, 0.0)
    mean = float(np.angle(values["amplitude"] @ np.exp(1j * values["phase"])))
    found = _counted_from(estimate, mean)
    if not (site.room and found.waves):
        return found
    return _counted_from(estimate, mean + _against_direct_path(estimate, found))


def _against_direct_path(estimate: Estimate, found: Calibration) -> float:
    """How far the backgrounds, as the probes heard them beside the beams, lead the drawing's.

    Where a strong direct path keeps step with the surface all over the floor, this decides
    whether a design adds to it or cancels it. Elsewhere it is chance, and no matter.
    """
    scene, drawing, total = estimate.scene, found.model_copy(update={"spots": ()}), 0j
    for index, spot in zip(estimate.model.spots, found.spots, strict=True):
        probe = scene.spots[index]
        heard = CalibratedChannel(scene.site, found, probe).paths([spot.point])
        drawn = CalibratedChannel(scene.site, drawing, probe).paths([spot.found_point])
        sizes = np.linalg.norm(heard.coefficients) * np.linalg.norm(drawn.coefficients)
        beams = np.vdot(heard.coefficients, drawn.coefficients) / (sizes**2 + 1e-30)
        total += np.vdot(drawn.static, heard.static) * beams
    return float(np.angle(total))


def _counted_from(estimate: Estimate, mean: float) -> Calibration:
    """`mean` is the phase, in radians, that counts as zero."""
    scene, draft, values = estimate.scene, estimate.draft, estimate.draft.values
    columns: dict[str, list[Any]] = {
        "offset_deg": wrap_deg(np.degrees(values["phase"] - mean)).tolist()
    }
    found = {"source": _direction(draft.point(SOURCE)), "created": datetime.now(UTC)}
    shapes: dict[str, list[Any]] = {}
    if scene.replaced or not estimate.evidence.refresh:
        at, sigma = estimate.model.at, np.sqrt(np.diag(estimate.solution.covariance))
        shapes = {
            "amplitude": values["amplitude"].tolist(),
            "mirror_deg": wrap_deg(np.degrees(values["mirror"])).tolist(),
            "tilt_deg": [*map(tuple, values["tilt"].reshape(-1, 2).tolist())],
            "amplitude_sigma": sigma[at["amplitude"]].tolist(),
            "offset_sigma_deg": _offset_sigmas_deg(estimate).tolist(),
            "tilt_sigma_deg": [*map(tuple, sigma[at["tilt"]].reshape(-1, 2).tolist())],
        }
    if not estimate.evidence.refresh:
        found["waves"] = _waves(
            scene, draft.ratio(SOURCE) / draft.excess(SOURCE), scene.frequencies_hz
        )
        found["source_sigma_deg"] = _source_sigma_deg(estimate)
    edits = {}
    for panel in draft.mounting.panels:
        kept = estimate.evidence.refresh and panel.id not in scene.replaced
        measured = columns if kept else columns | shapes
        edits[panel.id] = {name: column[scene.place(panel)] for name, column in measured.items()}
    found["spots"] = tuple(_spot(estimate, spot, mean) for spot in estimate.model.spots)
    return edit_panels(draft.mounting, edits).model_copy(update=found)


def _spot(estimate: Estimate, spot: int, mean: float) -> Spot:
    scene, draft, probe = estimate.scene, estimate.draft, estimate.scene.spots[spot]
    gain, band_hz = np.exp(draft.values["gain", spot][0]), scene.frequencies_hz[scene.steps(spot)]
    static = draft.values["static", spot].view(complex) * gain * np.exp(-1j * mean)
    band = np.column_stack([band_hz, static.real, static.imag]).tolist()
    return Spot(
        **vars(probe.point),
        name=probe.name,
        found=_direction(draft.point(spot)),
        gain_db=estimate.gains_db[spot],
        background=band[len(band) // 2][1:],
        band_background=band if len(band) > 1 else (),
        steady=max(draft.values["steady", spot][0], 0) * gain**2,
        waves=_waves(
            scene, draft.ratio(spot)[: estimate.model.hands] / draft.excess(spot), band_hz
        ),
    )


def _waves(scene: Scene, ratio: Singles, frequencies_hz: Floats) -> Waves | None:
    return None if np.all(ratio == 1) else Waves.of(scene.tiling.spread(ratio), frequencies_hz)


def _stored_ratio(scene: Scene, waves: Waves | None, frequencies_hz: Floats) -> Singles:
    if waves is None:
        return np.ones((1, len(frequencies_hz), len(scene.tiling.owners)), np.complex64)
    return scene.tiling.gather(waves.at(frequencies_hz))


def _direction(point: Point) -> Direction:
    return Direction(azimuth_deg=point.azimuth_deg, zenith_deg=point.zenith_deg)


def _source_sigma_deg(estimate: Estimate) -> float:
    at, unit = estimate.model.at["shift", SOURCE], estimate.draft.point(SOURCE).unit
    # Toward the surface's plane, a small change of cosine is a large change of angle.
    turn = np.vstack([np.eye(2), unit[1:] / unit[0]])
    return float(
        np.degrees(np.sqrt(np.trace(turn @ estimate.solution.covariance[at, at] @ turn.T)))
    )


def _offset_sigmas_deg(estimate: Estimate) -> Floats:
    """Against the mean of the lit panels."""
    at, lit = estimate.model.at["phase"], np.ones(len(estimate.model.weights))
    dark = [
        estimate.scene.place(p) for p in estimate.draft.mounting.panels if p.id in estimate.dark
    ]
    lit[dark] = 1e-6
    rows = np.eye(len(lit)) - lit / lit.sum()
    variances = np.sum(rows @ estimate.solution.covariance[at, at] * rows, axis=1)
    # In steps: with these calls nested, mypy spends minutes on NumPy's overloads.
    sigmas_rad: Floats = np.sqrt(variances.clip(min=0))
    return np.degrees(sigmas_rad).clip(max=180)
