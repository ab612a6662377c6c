"""The order of the readings and fits of a full commissioning."""

from controller.calibration import Calibration
from controller.commissioning.fitting import exchange, mounting
from controller.commissioning.fitting.estimate import Estimate, fit_panels
from controller.commissioning.measuring.patterns import informative, scattered, telling
from controller.commissioning.measuring.recorder import Recorder, compute
from controller.commissioning.procedures.acquire import DOUBT_DEG, check_strength, find_signal
from controller.commissioning.procedures.positions import place, reconcile, visit

# A fit that leaves more than this share of a reading unexplained may be a false minimum.
ROUGH = 0.06
# An exchange that the readings favour 5 to 1 is worth more of them, in so many batches at most.
CLOSE_ODDS = 5 * exchange.PRIOR_ODDS
MOST_HEARINGS = 3


async def calibrate(recorder: Recorder, draft: Calibration) -> Calibration:
    """All but the verification. The probe ends at the last of the draft's spots."""
    estimate = await _first_fit(recorder, await find_signal(recorder, draft))
    estimate = await _mend(recorder, await _unswap(recorder, estimate))
    dark = mounting.dark_panels(estimate.calibration)
    # A second position tells far more of an exchange than the panels' gains do.
    heard = sum(map(recorder.scene.heard, estimate.calibration.panels))
    weigh = len(draft.spots) == 1 < heard and exchange.hidden_pairs(recorder.scene, draft).any()
    weighings = recorder.plan.weighings if weigh else 0
    estimate = await _sharpen(recorder, estimate, recorder.plan.chosen - weighings)
    if not set(mounting.dark_panels(estimate.calibration)) <= set(dark):
        estimate = await _sharpen(recorder, await _mend(recorder, estimate), recorder.plan.batch)
    estimate = await compute(mounting.simplest, estimate, recorder.at(0))
    draft = mounting.unproven(recorder.scene.site, estimate.calibration)
    check_strength(recorder, draft.gain_db)
    if len(draft.spots) == 1:
        return await _place_from_here(recorder, draft, weighings)
    draft, _ = await compute(place, recorder.scene, draft, recorder.samples)
    for position in range(1, len(draft.spots)):
        draft = await visit(recorder, draft, position, max(2 * ROUGH, 3 * estimate.roughness))
    return await compute(reconcile, recorder.scene, draft, recorder.samples)


async def _first_fit(recorder: Recorder, draft: Calibration) -> Estimate:
    count = max(recorder.plan.blind - len(recorder.samples), recorder.plan.blind // 2)
    while True:
        phases = scattered(
            recorder.scene.site, draft, 0, recorder.room(count), recorder.rng, DOUBT_DEG
        )
        await recorder.take("probing", draft, 0, phases)
        estimate = await compute(fit_panels, recorder.scene, draft, recorder.at(0), fresh=True)
        # These mistakes light a panel in readings that were already taken, and roughen the fit.
        for turn_deg in (0, 180):
            if estimate.roughness > ROUGH:
                estimate = await compute(mounting.explain, estimate, recorder.at(0), turn_deg)
        count = recorder.plan.batch
        enough = len(recorder.samples) >= 1.5 * recorder.plan.blind or not recorder.room(count)
        if estimate.roughness < ROUGH or enough:
            return estimate


async def _unswap(recorder: Recorder, estimate: Estimate) -> Estimate:
    """Try dark panels in each other's places."""
    for pair in exchange.dark_pairs(recorder.scene, estimate.calibration):
        if set(pair) & set(mounting.dark_panels(estimate.calibration)):
            guess = exchange.moved(estimate.calibration, pair)
            estimate = await _drive(recorder, estimate, guess, len(pair))
            estimate = await compute(mounting.adopt, estimate, recorder.at(0), guess)
    return estimate


async def _drive(
    recorder: Recorder, estimate: Estimate, guess: Calibration, suspects: int
) -> Estimate:
    """Take readings as the guess would have it, and see what the old draft makes of them."""
    phases = scattered(recorder.scene.site, guess, 0, recorder.room(6 + 3 * suspects), recorder.rng)
    await recorder.take("mounting", guess, 0, phases)
    return await compute(
        fit_panels, recorder.scene, estimate.calibration, recorder.at(0), fresh=False
    )


async def _mend(recorder: Recorder, estimate: Estimate) -> Estimate:
    """Try each turn on the panels that are dark."""
    site = recorder.scene.site
    for turn_deg in mounting.QUARTERS_DEG:
        draft = estimate.calibration
        dark = mounting.dark_panels(draft)
        guess = mounting.Mistake(turn_deg, False)
        suspects = [p.id for p in draft.panels if p.id in dark and guess.possible(site, p)]
        if turn_deg and suspects:
            guessed = guess.made_by(site, draft, suspects)
            estimate = await _drive(recorder, estimate, guessed, len(suspects))
        estimate = await compute(mounting.explain, estimate, recorder.at(0), turn_deg)
    return estimate


async def _place_from_here(recorder: Recorder, draft: Calibration, weighings: int) -> Calibration:
    """Weigh the panels against each other, then look closer at any exchange that is near a tie."""
    scene, count, suspects = recorder.scene, weighings, set[str]()
    for _ in range(1 + MOST_HEARINGS):
        if count := recorder.room(count):
            estimate = await compute(
                fit_panels, scene, draft, recorder.at(0), fresh=False, pool=True
            )
            phases = await compute(telling, estimate, suspects, count, recorder.rng)
            await recorder.take("comparing", draft, 0, phases)
            estimate = await compute(
                fit_panels, scene, draft, recorder.at(0), fresh=False, pool=True
            )
            draft = estimate.calibration
        draft, rivals = await compute(place, scene, draft, recorder.samples)
        suspects = {each for rival in rivals if rival.odds > CLOSE_ODDS for each in rival.moves}
        if not (suspects and (count := recorder.room(recorder.plan.batch))):
            break
    return draft


async def _sharpen(recorder: Recorder, estimate: Estimate, least: int) -> Estimate:
    """Take the readings that tell most: at least so many, then until the error is small enough."""
    taken, target_deg = 0, recorder.scene.settings.target_error_deg
    while True:
        wanted = (
            min(least - taken, recorder.plan.batch) if taken < least else recorder.plan.batch // 2
        )
        draft = estimate.calibration
        if count := recorder.room(wanted):
            phases = await compute(informative, estimate, count, recorder.rng)
            taken += len(await recorder.take("refining", draft, 0, phases))
        fresh = estimate.roughness > ROUGH
        estimate = await compute(
            fit_panels, recorder.scene, draft, recorder.at(0), fresh=fresh, pool=True
        )
        if estimate.roughness > ROUGH:
            # Of two mistakes that light a panel alike, few readings may have picked the wrong one.
            twin = await compute(mounting.explain, estimate, recorder.at(0), 0)
            draft = twin.calibration
            estimate = await compute(
                fit_panels, recorder.scene, draft, recorder.at(0), fresh=False, pool=True
            )
        if not count or (taken >= least and estimate.error_deg <= target_deg):
            return estimate
