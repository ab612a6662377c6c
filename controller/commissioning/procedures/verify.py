"""Holding a fit against readings that it has not seen, and turning it into a calibration."""

from statistics import fmean

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import accuracy, link
from controller.commissioning.fitting.accuracy import HeldOut
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.parameters import as_calibration
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Draft
from controller.commissioning.measuring.patterns import focused, scattered
from controller.commissioning.measuring.recorder import Recorder
from controller.commissioning.report.result import Check, Verification
from controller.station.sessions import RefusedError, compute

# Fresh readings may miss by so many of the fit's own sigmas, or by this many dB whatever those are.
MOST_SIGMAS, HARMLESS_DB = 4.0, 0.75
# Up to this, their miss is chance. Beyond it, the fit's uncertainty grows with it.
CHANCE_SIGMAS = 1.5
# The share of the readings' variance that a fit may leave unexplained and still be of use.
# A refresh has to do better, since it would take the place of a calibration that did.
POOREST, POOREST_REFRESH = 0.6, 0.3
# With less than this over the noise floor, noise is the likeliest cause of a poor fit.
LEAST_MARGIN_DB = 10.0
FOCUS_DB, FOCUS_READINGS = 0.5, 4


async def verify(recorder: Recorder, before: Draft, estimate: Estimate) -> Verification:
    """Leaves the surface focused on a probe."""
    scene, draft, position = recorder.scene, estimate.draft, recorder.positions - 1
    spots = [spot for spot in recorder.spots(position) if spot in estimate.model.spots]
    count = recorder.plan.verify - 2
    candidates = scattered(scene, draft, spots, 2 * count, recorder.rng)
    model = estimate.at(scene.ideal_weights(candidates))
    # Near a null, decibels measure the elements' scatter and not the fit.
    strength = (await compute(model.predict, estimate.solution.x))[spots[0]].amplitudes
    chosen = candidates[:count] if spots[1:] else candidates[strength.argsort()[count:]]
    others = await recorder.take("verifying", draft.mounting, position, chosen)
    checks = await compute(_checks, estimate, others)
    spot, before_db, after = await _focus(recorder, before, estimate)
    strong = [
        check
        for each in checks
        for k, check in each.items()
        if not spots[1:]
        or check.predicted_db >= np.median([c[k].predicted_db for c in checks if k in c])
    ]
    return Verification(
        before_db, after, tuple(strong), scene.spots[spot], _allowed_db(estimate, spot)
    )


async def _focus(recorder: Recorder, before: Draft, estimate: Estimate) -> tuple[int, float, Check]:
    """A spot, and the beam focused on it as it was driven before and as it is now.

    A beam that falls short is tried again, on the next probe if there is one. Someone may have
    stood in it, or the fault may lie in that probe's own leg, which no user shares.
    """
    position, old_db, tried = recorder.positions - 1, dict[int, float](), list[tuple[int, Check]]()

    async def read(stage: str, draft: Draft, spot: int) -> list[Sample]:
        phases = focused(recorder.scene, draft, spot)[None]
        return await recorder.take(stage, draft.mounting, position, phases)

    while len(tried) < FOCUS_READINGS:
        live = [spot for spot in recorder.spots(position) if spot in estimate.model.spots]
        if (spot := live[len(tried) % len(live)]) not in old_db:
            if heard := (await read("before", before, spot))[0].heard.get(spot):
                old_db[spot] = heard.gain_db
            continue
        (checks,) = await compute(_checks, estimate, await read("after", estimate.draft, spot))
        if check := checks.get(spot):
            tried.append((spot, check))
            if check.error_db > -_allowed_db(estimate, spot):
                return spot, old_db[spot], check
    spot, check = max(tried, key=lambda each: each[1].error_db)
    if spot != tried[-1][0]:
        await read("after", estimate.draft, spot)
    return spot, old_db[spot], check


def _allowed_db(estimate: Estimate, spot: int) -> float:
    """How far the meter's noise, and the fit's, may leave a focused beam under its prediction."""
    return FOCUS_DB + 2 * estimate.meter_db(spot)


def calibration(
    estimate: Estimate, verification: Verification, held_out: HeldOut | None
) -> tuple[Calibration, bool]:
    """With the largest uncertainty that fit and checks give, and whether there are echoes."""
    found, own_deg, old = (
        as_calibration(estimate),
        accuracy.error_deg(estimate),
        estimate.draft.mounting,
    )
    # One probe has one gain, wherever it is carried.
    names = {spot.name for spot in found.spots}
    gains_db = [fmean(s.gain_db for s in found.spots if s.name == name) for name in names]
    element_deg, stray_deg = old.element_error_deg, 0.0
    if not estimate.evidence.refresh:
        usual_deg = estimate.scene.settings.element_error_deg
        element_deg, stray_deg = link.blame(link.scatter(estimate), gains_db, usual_deg)
    # Unless probes were held out, nothing shows how much of a stray reflection the fit took in.
    checked_deg = held_out.error_deg if held_out else np.hypot(own_deg, stray_deg)
    error_deg = float(max(own_deg * max(verification.sigmas / CHANCE_SIGMAS, 1), checked_deg))
    if -verification.after.error_db > verification.allowed_db:
        # What the focused beam lacks, every beam will lack.
        lacking = np.sqrt(10 ** (-verification.after.error_db / 10) - 1)
        error_deg = max(error_deg, float(np.degrees(lacking)))
    echoes = bool(estimate.echoes or estimate.rough or stray_deg or estimate.scene.site.room)
    link_db, link_sigma_db = link.link_db(gains_db, element_deg, echoes)
    figures: dict[str, object] = {
        "gain_db": fmean(gains_db),
        "phase_sigma_deg": error_deg,
        "element_error_deg": element_deg,
        # A reflection that favours one or two probes is no stronger link.
        "link_db": min(link_db, 0.0)
        if echoes and len(names) < accuracy.FEWEST_HELD_OUT
        else link_db,
        "link_sigma_db": link_sigma_db,
    }
    if estimate.evidence.refresh:
        changes_db = (s.gain_db - (old.spot(s.point, s.name) or old).gain_db for s in found.spots)
        figures |= {"refreshed_from": old.version, "gain_db": old.gain_db + fmean(changes_db)}
    else:
        figures["alternatives"] = accuracy.alternatives(estimate, error_deg / (own_deg + 1e-9))
        figures["pointing_sigma_deg"] = accuracy.pointing_sigma_deg(estimate)
    return found.model_copy(update=figures), echoes


def refusal(
    recorder: Recorder, estimate: Estimate, verification: Verification
) -> RefusedError | None:
    allowed_db, misfit_db = recorder.scene.settings.max_misfit_db, verification.misfit_db
    missed = f"fresh readings miss their prediction by {misfit_db:.1f} dB rms"
    if allowed_db and misfit_db > allowed_db:
        problem = f"{missed}, and max_misfit_db is {allowed_db:g}"
    elif not allowed_db and verification.sigmas > MOST_SIGMAS and misfit_db > HARMLESS_DB:
        problem = f"{missed}, which is {verification.sigmas:.0f} times what the earlier ones did"
    elif estimate.roughness > (POOREST_REFRESH if estimate.evidence.refresh else POOREST):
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
