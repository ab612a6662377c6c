"""The order of the readings and fits of a full commissioning."""

from dataclasses import replace

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import bearing, exchange, link, mounting
from controller.commissioning.fitting.accuracy import error_deg
from controller.commissioning.fitting.bearing import Bearings
from controller.commissioning.fitting.echoes import (
    with_echoes,
    with_floor_and_ceiling,
    without_echoes,
)
from controller.commissioning.fitting.estimate import Estimate, fit
from controller.commissioning.fitting.parameters import edit_panels
from controller.commissioning.fitting.samples import DIFFUSE
from controller.commissioning.fitting.scene import SOURCE, Draft
from controller.commissioning.fitting.search import WIDEST_SHIFT, locate, search, unstick
from controller.commissioning.measuring.patterns import diffuse, informative, scattered
from controller.commissioning.measuring.recorder import FURTHER, Recorder
from controller.commissioning.procedures.acquire import MOST_READINGS, check_strength, find_signal
from controller.commissioning.procedures.positions import visit
from controller.site import Site
from controller.station.sessions import compute

DESCENTS = 6
# A source found this far from where its leg was traced is traced again.
RETRACE_DEG = 2.0
# Before the first fit its direction is known only roughly, so it has to be further off.
ASTRAY_DEG = 6.0
# Shares of the planned readings that may be added: for `target_error_deg`, and for an error that
# costs the coverage 0.2 dB or more.
FOR_TARGET, FOR_COVERAGE, COSTLY_DEG = 0.16, 0.45, 12.0
# Elements that seem to err this much, or a link that lacks this much, call for so many readings
# without a beam.
SUSPECT_DEG, SUSPECT_DB, SCATTER_READINGS = 20.0, 1.5, 18
ECHO_READINGS = 8
# A probe of whose readings the fit explains less than half is no witness.
USELESS = 0.5
# In free space, several probes leave far less of their readings unexplained.
ECHOING = 0.02
PROBING, MOUNTING = "probing", "mounting"


async def calibrate(recorder: Recorder, draft: Draft) -> exchange.Placed:
    """All but the verification. A carried probe ends at its last position."""
    plan = recorder.plan
    estimate = await _first_fit(recorder, draft, await find_signal(recorder, draft))
    estimate = await mend(recorder, await _unswap(recorder, await sift(recorder, estimate)))
    dark = estimate.dark
    while (lacking := plan.blind + plan.chosen - _taken(recorder)) > 0:
        if not (wanted := recorder.room(min(lacking, plan.batch))):
            break
        estimate = await _sharpen(recorder, estimate, wanted)
    estimate = await _polish(recorder, estimate)
    if not set(estimate.dark) <= set(dark):
        estimate = await mend(recorder, await _unswap(recorder, estimate))
    estimate = await sift(recorder, await _extend(recorder, estimate))
    if mounting.oddness(recorder.scene.site, estimate.draft.mounting):
        estimate = await compute(_simplify, estimate)
    check_strength(recorder, estimate.gains_db)
    estimate = await _refit(recorder, await _weigh_scatter(recorder, estimate))
    placed = await compute(_place, estimate)
    for position in range(1, recorder.positions):
        placed = await compute(exchange.place, await visit(recorder, placed.estimate, position))
    check_strength(recorder, placed.estimate.gains_db)
    return placed


def unproven(estimate: Estimate, found: Calibration) -> Calibration:
    """A panel that is dark in the end has shown no mistake, whatever was guessed on the way."""
    keys, panels = {"orientation_deg", "direction"}, estimate.scene.site.panels
    return edit_panels(
        found, {p.id: p.model_dump(include=keys) for p in panels if p.id in estimate.suspects}
    )


def _taken(recorder: Recorder) -> int:
    return len(recorder.samples) - recorder.count(MOUNTING, FURTHER)


async def _first_fit(recorder: Recorder, written: Draft, found: Bearings) -> Estimate:
    plan, draft = recorder.plan, await compute(_aimed, recorder, written, found)
    wanted = max(plan.blind - len(recorder.samples), 3 * plan.blind // 4 - recorder.count(PROBING))
    over = _taken(recorder) + wanted + plan.batch - plan.blind - plan.chosen
    recorder.expect(max(min(over, wanted), 0), "since the source took long to find")
    await _probe(recorder, PROBING, draft, wanted)
    estimate = await compute(_searched, recorder, draft)
    while estimate.rough and (
        wanted := recorder.room(min(plan.batch, plan.blind + plan.chosen - _taken(recorder)))
    ):
        await _probe(recorder, PROBING, draft, wanted)
        fresh = await compute(_searched, recorder, draft)
        kept = await _refit(recorder, estimate, pool=False)
        estimate = min(fresh, kept, key=lambda each: each.surprise)
    undrawn = not recorder.scene.site.room and len(estimate.model.spots) > 1
    if undrawn and estimate.roughness > ECHOING:
        estimate = await compute(with_floor_and_ceiling, estimate)
    if estimate.rough:
        estimate = await compute(mounting.simplest, estimate, found.rivals)
    moved_deg = estimate.draft.point(SOURCE).apart_deg(draft.point(SOURCE))
    # A source at another height lights the rows of panels otherwise, and some then seem dark.
    if not (recorder.scene.site.room and (moved_deg > RETRACE_DEG or estimate.dark)):
        return estimate
    draft = await compute(_retraced, recorder, estimate.draft)
    again = await compute(search, estimate.evidence, draft, DESCENTS)
    better = again.surprise < estimate.surprise or (moved_deg > RETRACE_DEG and not again.rough)
    return again if better else estimate


async def _probe(recorder: Recorder, stage: str, draft: Draft, wanted: int) -> None:
    """A few configurations at a time, since a large surface's would fill the memory."""
    for first in range(0, wanted := recorder.room(wanted), MOST_READINGS):
        size = min(wanted - first, MOST_READINGS)
        phases = scattered(recorder.scene, draft, recorder.spots(0), size, recorder.rng)
        await recorder.take(stage, draft.mounting, 0, phases)


def _aimed(recorder: Recorder, written: Draft, found: Bearings) -> Draft:
    """In a room, echoes pull the bearing by some degrees, so the drawing is the better bet."""
    site, aimed = recorder.scene.site, found.likeliest
    if not (site.room and site.pose):
        return aimed
    apart_deg = _levelled(site, aimed).point(SOURCE).apart_deg(written.point(SOURCE))
    if apart_deg < ASTRAY_DEG and aimed.legs is written.legs:
        return replace(written, mounting=aimed.mounting)
    return _retraced(recorder, aimed)


def _levelled(site: Site, draft: Draft) -> Draft:
    """With the source at its written height, where its images in floor and ceiling pass for it."""
    if not (site.pose and site.room and site.room.ceiling):
        return draft
    written, distance_m = draft.legs[SOURCE].point, site.source.distance_m
    (x_m, y_m, _), (*_, z_m) = (
        site.pose.place(replace(each, distance_m=distance_m))
        for each in (draft.point(SOURCE), written)
    )
    shift = site.pose.point(x_m, y_m, z_m).unit - written.unit
    return draft.edited({("shift", SOURCE): shift[1:]})


def _searched(recorder: Recorder, draft: Draft) -> Estimate:
    evidence = recorder.evidence()
    if not recorder.scene.site.room:
        some = replace(evidence, samples=evidence.samples[: 2 * MOST_READINGS])
        draft = bearing.bearings(some, [bearing.Guess(draft, 0, 1)]).likeliest
    estimate = plain = search(evidence, draft, DESCENTS)
    # These mistakes light a panel in readings that were already taken, and roughen the fit.
    for turn_deg in (0, 180):
        if estimate.rough and 4 * len(estimate.dark) <= max(len(estimate.model.weights), 8):
            estimate = mounting.explain(estimate, turn_deg)
    # A guess that leaves the fit rough would hide the true mistake from the later trials.
    return plain if estimate.rough else estimate


def _retraced(recorder: Recorder, draft: Draft) -> Draft:
    """Reflections follow the source, so a leg that was traced from elsewhere is no prior."""
    draft = _levelled(recorder.scene.site, draft)
    legs = {**draft.legs, SOURCE: recorder.scene.drawn_leg(SOURCE, draft.point(SOURCE))}
    return replace(draft, legs=legs).edited({("parts", SOURCE): np.zeros(0)})


def _refound(estimate: Estimate, draft: Draft) -> Estimate:
    fresh = fit(estimate.evidence, search(estimate.evidence, draft, DESCENTS).draft, pool=True)
    return min(estimate, fresh, key=lambda each: each.surprise)


async def sift(recorder: Recorder, estimate: Estimate) -> Estimate:
    """Seek further for a probe that alone does not fit, and leave it out if that does not help."""
    for spot, share in estimate.unexplained.items():
        if share > max(USELESS / 2, 3 * estimate.roughness) and spot in recorder.spots():
            own = await compute(
                locate, estimate.evidence, estimate.draft, spot, recorder.rng, reach=WIDEST_SHIFT
            )
            if own.roughness < share / 2:
                estimate = await _refit(recorder, replace(estimate, draft=own.draft))
            elif share > USELESS:
                why = "its readings fit no model. Check its place and its cable."
                recorder.leave_out(recorder.scene.spots[spot].name, why)
    return (
        estimate
        if set(estimate.model.spots) == set(recorder.spots(0))
        else await _refit(recorder, estimate)
    )


async def _refit(recorder: Recorder, estimate: Estimate, *, pool: bool = True) -> Estimate:
    return await compute(fit, recorder.evidence(), estimate.draft, pool=pool)


async def _drive(
    recorder: Recorder, estimate: Estimate, guess: Calibration, suspects: int
) -> Estimate:
    """Take readings as the guess would have it, and see what the old draft makes of them."""
    recorder.expect(
        wanted := recorder.room(min(6 + 3 * suspects, MOST_READINGS)), "to try a mounting mistake"
    )
    await _probe(recorder, MOUNTING, replace(estimate.draft, mounting=guess), wanted)
    return await _refit(recorder, estimate, pool=False)


async def _unswap(recorder: Recorder, estimate: Estimate) -> Estimate:
    """Try dark panels in each other's places. Far apart, they have to be driven so to be heard."""
    if estimate.dark:
        estimate = (await compute(exchange.place, estimate)).estimate
    for pair in exchange.dark_pairs(estimate):
        if set(pair) & set(estimate.dark) and exchange.misses(estimate, pair):
            estimate = await _drive(
                recorder, estimate, exchange.swapped(estimate.draft.mounting, pair), 2
            )
            estimate = (await compute(exchange.place, estimate)).estimate
    return estimate


async def mend(recorder: Recorder, estimate: Estimate) -> Estimate:
    """Try each turn on the panels that are dark."""
    site = recorder.scene.site
    for turn_deg in mounting.QUARTERS_DEG:
        hanging, guess = estimate.draft.mounting, mounting.Mistake(turn_deg, False)
        suspects = [
            p.id for p in hanging.panels if p.id in estimate.suspects and guess.possible(site, p)
        ]
        if turn_deg and suspects:
            estimate = await _drive(
                recorder, estimate, guess.made_by(site, hanging, suspects), len(suspects)
            )
        estimate = await compute(mounting.explain, estimate, turn_deg)
    return estimate


async def _sharpen(recorder: Recorder, estimate: Estimate, wanted: int) -> Estimate:
    """Take the readings that tell most."""
    spots = [spot for spot in recorder.spots(0) if spot in estimate.model.spots]
    phases = await compute(informative, estimate, spots, wanted, recorder.rng)
    await recorder.take("refining", estimate.draft.mounting, 0, phases)
    estimate = await _refit(recorder, estimate)
    # Of two mistakes that light a panel alike, few readings may have picked the wrong one.
    return await compute(mounting.explain, estimate, 0) if estimate.rough else estimate


async def _polish(recorder: Recorder, estimate: Estimate) -> Estimate:
    """An echo that no beam has counted on yet may be a phantom, so a few more are made to."""
    estimate = await compute(_unstuck, estimate)
    echoed = await compute(with_echoes, estimate)
    old, new = estimate.draft, echoed.draft
    if not any(new.has_echoes(end) for end, leg in new.legs.items() if leg is not old.legs[end]):
        return echoed
    recorder.expect(wanted := recorder.room(ECHO_READINGS), "to confirm a reflection")
    return await _sharpen(recorder, echoed, wanted) if wanted else echoed


def _unstuck(estimate: Estimate) -> Estimate:
    if estimate.rough and len(estimate.model.spots) == 1:
        # More readings may show that the first fit was a false minimum.
        estimate = _refound(estimate, estimate.draft)
    estimate = unstick(estimate, np.random.default_rng(0))
    if estimate.twisted:
        estimate = _refound(estimate, replace(estimate.draft, values={}))
    return estimate


def _place(estimate: Estimate) -> exchange.Placed:
    """Panels in each other's places pass for echoes, so those are sought again."""
    placed = exchange.place(estimate)
    if (best := placed.estimate).draft.mounting == estimate.draft.mounting:
        return placed
    again = with_echoes(without_echoes(best))
    return replace(placed, estimate=min(best, again, key=lambda each: each.surprise))


def _simplify(estimate: Estimate) -> Estimate:
    unpooled = fit(estimate.evidence, replace(estimate.draft, spreads={}))
    return mounting.simplest(mounting.recant(unpooled))


async def _extend(recorder: Recorder, estimate: Estimate) -> Estimate:
    """As many more readings as the error calls for. It falls with the root of their number."""
    settings, plan, taken = recorder.scene.settings, recorder.plan, _taken(recorder)
    off_deg, target_deg = await compute(error_deg, estimate), settings.target_error_deg
    share = FOR_COVERAGE if off_deg > COSTLY_DEG or estimate.rough else FOR_TARGET
    most = int((1 + share) * (plan.blind + plan.chosen)) - taken
    if "target_error_deg" in settings.model_fields_set:
        most = plan.limit
    elif len(estimate.model.spots) > 1 or recorder.scene.site.room:
        target_deg = COSTLY_DEG  # With legs to learn, the usual target is out of reach.
    if not (wanted := recorder.room(min(int(taken * ((off_deg / target_deg) ** 2 - 1)), most))):
        return estimate
    recorder.expect(wanted, f"since the phases are still uncertain by {off_deg:.1f}°")
    for first in range(0, wanted, recorder.plan.batch):
        estimate = await _sharpen(recorder, estimate, min(wanted - first, recorder.plan.batch))
    return await _polish(recorder, estimate)


async def _weigh_scatter(recorder: Recorder, estimate: Estimate) -> Estimate:
    """The first few readings without a beam tell only whether the elements may be at fault."""
    lacking = -(-SCATTER_READINGS // len(estimate.model.spots)) - recorder.count(DIFFUSE)
    short = max(estimate.gains_db.values()) < -SUSPECT_DB
    suspect = short or link.scatter(estimate).error_deg > SUSPECT_DEG
    if suspect and (wanted := recorder.room(lacking)):
        recorder.expect(wanted, "to measure the errors of single elements")
        await recorder.take(
            DIFFUSE, estimate.draft.mounting, 0, diffuse(recorder.scene.site, wanted, recorder.rng)
        )
    return estimate
