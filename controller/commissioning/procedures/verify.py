"""Holding a fit against readings that it has not seen, and turning it into a calibration."""

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import accuracy, link
from controller.commissioning.fitting.accuracy import HeldOut
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.parameters import as_calibration
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Draft
from controller.commissioning.measuring.patterns import focused, scattered
from controller.commissioning.measuring.recorder import Recorder, RefusedError, compute
from controller.commissioning.report.result import Check, Verification

# Fresh readings may miss by so many of the fit's own sigmas, or by this many dB whatever those are.
MOST_SIGMAS, HARMLESS_DB = 4.0, 0.75
# Up to this, their miss is chance. Beyond it, the fit's uncertainty grows with it.
CHANCE_SIGMAS = 1.5
# The share of the readings' variance that a fit may leave unexplained and still be of use.
POOREST = 0.6
# With less than this over the noise floor, noise is the likeliest cause of a poor fit.
LEAST_MARGIN_DB = 10.0


async def verify(recorder: Recorder, before: Draft, estimate: Estimate) -> Verification:
    """Leaves the surface focused on the first probe that still answers."""
    scene, draft, position = recorder.scene, estimate.draft, recorder.positions - 1
    spots = [spot for spot in recorder.spots(position) if spot in estimate.model.spots]
    count = recorder.plan.verify - 2
    candidates = scattered(scene, draft, spots, 2 * count, recorder.rng)
    model = estimate.at(scene.ideal_weights(candidates))
    # Near a null, decibels measure the elements' scatter and not the fit.
    strength = (await compute(model.predict, estimate.solution.x))[spots[0]].amplitudes
    chosen = candidates[:count] if spots[1:] else candidates[strength.argsort()[count:]]
    others = await recorder.take("verifying", draft.mounting, position, chosen)
    while True:
        spot = next(spot for spot in recorder.spots(position) if spot in spots)
        (old,) = await recorder.take(
            "before", before.mounting, position, focused(scene, before, spot)[None]
        )
        (new,) = await recorder.take(
            "after", draft.mounting, position, focused(scene, draft, spot)[None]
        )
        if spot in old.heard and spot in new.heard:
            break
    *checks, last = await compute(_checks, estimate, [*others, new])
    strong = [
        check
        for each in checks
        for k, check in each.items()
        if not spots[1:]
        or check.predicted_db >= np.median([c[k].predicted_db for c in checks if k in c])
    ]
    return Verification(old.heard[spot].gain_db, last[spot], tuple(strong), spot)


def calibration(
    estimate: Estimate, verification: Verification, held_out: HeldOut | None
) -> Calibration:
    """With an uncertainty that is the largest of what the fit and the two checks give."""
    found, own_deg = as_calibration(estimate), accuracy.error_deg(estimate)
    widen = max(
        verification.sigmas / CHANCE_SIGMAS,
        held_out.error_deg / (own_deg + 1e-9) if held_out else 1,
        1,
    )
    gains_db, old = [spot.gain_db for spot in found.spots], estimate.draft.mounting
    figures: dict[str, object] = {
        "phase_sigma_deg": own_deg * widen,
        "gain_db": np.mean(gains_db).item(),
    }
    error_deg = old.element_error_deg
    if estimate.evidence.refresh:
        known = [(s, old.spot(s.point, s.name)) for s in found.spots]
        changes_db = [now.gain_db - (was or old).gain_db for now, was in known]
        figures |= {
            "refreshed_from": old.version,
            "gain_db": old.gain_db + np.mean(changes_db).item(),
        }
    else:
        error_deg = link.element_error_deg(
            link.scatter(estimate), gains_db, estimate.scene.settings.element_error_deg
        )
        figures["alternatives"] = accuracy.alternatives(estimate, widen)
        figures["pointing_sigma_deg"] = accuracy.pointing_sigma_deg(estimate)
    # One probe has one gain, wherever it is carried.
    by_name = {
        s.name: np.mean([t.gain_db for t in found.spots if t.name == s.name]) for s in found.spots
    }
    figures["link_db"], figures["link_sigma_db"] = link.link_db(
        [*map(float, by_name.values())],
        error_deg,
        estimate.echoes or bool(estimate.scene.site.room),
    )
    return found.model_copy(update=figures | {"element_error_deg": error_deg})


def refusal(
    recorder: Recorder, estimate: Estimate, verification: Verification
) -> RefusedError | None:
    allowed_db, misfit_db = recorder.scene.settings.max_misfit_db, verification.misfit_db
    missed = f"fresh readings miss their prediction by {misfit_db:.1f} dB rms"
    if allowed_db and misfit_db > allowed_db:
        problem = f"{missed}, and max_misfit_db is {allowed_db:g}"
    elif not allowed_db and verification.sigmas > MOST_SIGMAS and misfit_db > HARMLESS_DB:
        problem = f"{missed}, which is {verification.sigmas:.0f} times what the earlier ones did"
    elif estimate.roughness > POOREST:
        problem = (
            f"the fit explains only {max(1 - estimate.roughness, 0):.0%} of how the readings vary"
        )
    elif 2 * len(estimate.dark) > len(recorder.scene.site.panels):
        problem = "most panels do not steer toward the probe"
    else:
        return None
    heard = [each for sample in recorder.samples for each in sample.heard.values()]
    margin_db = np.median([each.gain_db - 10 * np.log10(each.floor_gain) for each in heard])
    if margin_db < LEAST_MARGIN_DB:
        return RefusedError(
            f"the signal is too weak: a typical reading is only {margin_db:.0f} dB above the "
            f"meter's noise floor, so {problem}",
            "Raise the transmit power, the probe's gain or the meter's averages.",
        )
    return RefusedError(
        f"poor fit: {problem}",
        "Keep people and vehicles out of the beam, and check the mechanics in [element] and "
        "[motors] and the positions of the source and the probes. Indoors, draw the [room] and "
        "use more [[probes]].",
    )


def _checks(estimate: Estimate, samples: list[Sample]) -> list[dict[int, Check]]:
    """For each sample, by spot."""
    solution, found = estimate.solution, [dict[int, Check]() for _ in samples]
    model = estimate.at(estimate.scene.weights(estimate.draft.mounting, samples))
    for spot, predicted in model.predict(solution.x, solution.problem.free).items():
        noise = estimate.sigmas(model, solution.x, spot, predicted)
        sigmas = np.sqrt(noise**2 + solution.variances(predicted))
        for checks, sample, amplitude, sigma in zip(
            found, samples, predicted.amplitudes, sigmas, strict=True
        ):
            if heard := sample.heard.get(spot):
                off = (heard.amplitude - amplitude) / sigma
                checks[spot] = Check(float(20 * np.log10(amplitude)), heard.gain_db, float(off))
    return found
