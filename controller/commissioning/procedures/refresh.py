"""The readings and fits of a refresh: one phase for each panel, and the source's direction."""

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import parameters
from controller.commissioning.fitting.estimate import Estimate, fit_phases
from controller.commissioning.measuring.patterns import informative, scattered
from controller.commissioning.measuring.recorder import Recorder, compute
from controller.commissioning.procedures.acquire import check_strength
from controller.commissioning.procedures.full import ROUGH
from optimizer.model.geometry import Point


def seen_from(calibration: Calibration, probe: Point) -> Calibration:
    """With only this spot. What was known of the others does not outlast the drift."""
    spot = calibration.spot(probe) or parameters.new_spot(probe, calibration.gain_db)
    return calibration.model_copy(update={"spots": (spot,)})


async def rephase(recorder: Recorder, old: Calibration) -> Calibration:
    scene, plan = recorder.scene, recorder.plan
    await recorder.take("probing", old, 0, scattered(scene.site, old, 0, plan.blind, recorder.rng))
    estimate = await compute(fit_phases, scene, old, recorder.samples)
    check_strength(recorder, estimate.calibration.spots[0].gain_db)
    if estimate.roughness < ROUGH:
        phases = await compute(informative, estimate, plan.chosen, recorder.rng)
    else:
        phases = scattered(scene.site, old, 0, plan.chosen, recorder.rng)
    await recorder.take("refining", old, 0, phases)
    return _as_drift(await compute(fit_phases, scene, estimate.calibration, recorder.samples), old)


def _as_drift(estimate: Estimate, old: Calibration) -> Calibration:
    """The fit put every change down to the spot. Put it down to the panels and the source."""
    site, before, after = estimate.scene.site, old.spots[0], estimate.calibration.spots[0]
    probe, seemed, source = *map(parameters.found_point, (before, after)), old.source_point(site)
    new = old.model_copy(
        update={"source": parameters.shifted(source, (seemed.unit - probe.unit)[1:])}
    )
    drift = np.radians(
        [after.panel_phases_deg[p.id] - before.panel_phases_deg.get(p.id, 0) for p in old.panels]
    )
    drift += parameters.path_change(site, old, probe, seemed)
    # A panel that was not heard keeps its place among the others.
    heard = np.array([estimate.scene.heard(p) for p in old.panels])
    drift -= parameters.path_change(site, old, source, new.source_point(site))
    drift[~heard] = np.angle(np.exp(1j * drift[heard]).sum())
    drift_deg = np.degrees(drift).tolist()
    new = parameters.add_offsets(new, dict(zip((p.id for p in old.panels), drift_deg, strict=True)))
    new = parameters.edit_spot(new, 0, gain_db=after.gain_db, background=after.background)
    return new.model_copy(
        update={
            "refreshed_from": old.version,
            "gain_db": old.gain_db + after.gain_db - before.gain_db,
            "phase_sigma_deg": estimate.error_deg,
        }
    )
