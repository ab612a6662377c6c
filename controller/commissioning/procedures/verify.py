"""Holding a calibration against readings that no fit has seen."""

import numpy as np

from controller.calibration import Calibration, site_channel
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.patterns import focused, scattered
from controller.commissioning.measuring.recorder import Recorder, RefusedError
from controller.commissioning.report.result import Check, Verification
from controller.station.motors.mapping import surface_weights

# How far the fit's own error may exceed its target before the calibration is of no use.
LOOSEST = 4.0
# With less than this over the noise floor, noise is the likeliest cause of a poor fit.
LEAST_MARGIN_DB = 10.0


async def verify(recorder: Recorder, before: Calibration, after: Calibration) -> Verification:
    """At the last spot. Leaves the surface focused on the probe."""
    scene, site, position = recorder.scene, recorder.scene.site, len(after.spots) - 1
    count = recorder.plan.verify - 2
    candidates = scattered(site, after, position, 2 * count, recorder.rng)
    field = site_channel(site, after).toward(after.spots[position].point)
    background = after.background(after.spots[position].point)
    # Near a null, decibels measure the elements' scatter and not the fit.
    strength = np.abs(np.tensordot(np.exp(1j * np.radians(candidates)), field) + background)
    others = await recorder.take(
        "verifying", after, position, candidates[strength.argsort()[count:]]
    )
    (old,) = await recorder.take("before", before, position, focused(site, before, position)[None])
    (new,) = await recorder.take("after", after, position, focused(site, after, position)[None])
    return Verification(
        old.gain_db, _check(scene, after, new), tuple(_check(scene, after, s) for s in others)
    )


def refusal(
    recorder: Recorder, found: Calibration, verification: Verification
) -> RefusedError | None:
    settings = recorder.scene.settings
    if verification.misfit_db > settings.max_misfit_db:
        problem = (
            f"fresh readings miss their prediction by {verification.misfit_db:.1f} dB rms, "
            f"and {settings.max_misfit_db:g} dB is allowed"
        )
    elif found.phase_sigma_deg > LOOSEST * settings.target_error_deg:
        problem = f"the phases stay uncertain by {found.phase_sigma_deg:.0f}° rms"
    elif 2 * sum(panel.dark for panel in found.panels) > len(found.panels):
        problem = "most panels do not steer toward the probe"
    else:
        return None
    margin_db = np.median([s.gain_db - 10 * np.log10(s.floor_gain) for s in recorder.samples])
    if margin_db < LEAST_MARGIN_DB:
        return RefusedError(
            f"the signal is too weak: a typical reading is only {margin_db:.0f} dB above the "
            f"meter's noise floor, so {problem}",
            "Raise the transmit power, the probe's gain or the meter's averages.",
        )
    return RefusedError(
        f"poor fit: {problem}",
        "Keep people and vehicles out of the beam, shield the probe from the direct path, and "
        "check the mechanics in [element] and [motors] and the positions in [source] and [probe].",
    )


def _check(scene: Scene, found: Calibration, sample: Sample) -> Check:
    mounted = found.mounted(scene.site)
    weights = surface_weights(mounted, sample.steps)
    for panel in mounted.panels:
        weights[panel.placement.elements] *= scene.working.get(panel.id, False)
    point = found.spots[sample.position].point
    return Check(site_channel(scene.site, found).gain_db(weights, point), sample.gain_db)
