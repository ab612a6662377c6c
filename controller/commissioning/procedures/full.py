"""The order of the readings and fits of a full commissioning."""

from controller.calibration import Calibration
from controller.commissioning.fitting import exchange, mounting
from controller.commissioning.fitting.estimate import Estimate, fit_panels
from controller.commissioning.measuring.patterns import informative, scattered, telling
from controller.commissioning.measuring.recorder import Bench, think
from controller.commissioning.procedures.acquire import DOUBT_DEG, check_strength, find_signal
from controller.commissioning.procedures.positions import place, reconcile, visit

# A fit that leaves more than this share of a reading unexplained may be a false minimum.
ROUGH = 0.06
# An exchange that the readings favour 5 to 1 is worth more of them, in so many batches at most.
CLOSE_ODDS = 5 * exchange.PRIOR_ODDS
MOST_HEARINGS = 3


async def calibrate(bench: Bench, belief: Calibration) -> Calibration:
    """All but the verification. The probe ends at the last of the belief's spots."""
    estimate = await _first_fit(bench, await find_signal(bench, belief))
    estimate = await _mend(bench, await _unswap(bench, estimate))
    dark = mounting.dark_panels(estimate.calibration)
    # A second position tells far more of an exchange than the panels' gains do.
    heard = sum(map(bench.scene.heard, estimate.calibration.panels))
    weigh = len(belief.spots) == 1 < heard and exchange.hidden_pairs(bench.scene, belief).any()
    weighings = bench.plan.weighings if weigh else 0
    estimate = await _sharpen(bench, estimate, bench.plan.chosen - weighings)
    if not set(mounting.dark_panels(estimate.calibration)) <= set(dark):
        estimate = await _sharpen(bench, await _mend(bench, estimate), bench.plan.batch)
    estimate = await think(mounting.simplest, estimate, bench.at(0))
    belief = mounting.unproven(bench.scene.site, estimate.calibration)
    check_strength(bench, belief.gain_db)
    if len(belief.spots) == 1:
        return await _place_from_here(bench, belief, weighings)
    belief, _ = await think(place, bench.scene, belief, bench.samples)
    for position in range(1, len(belief.spots)):
        belief = await visit(bench, belief, position, max(2 * ROUGH, 3 * estimate.roughness))
    return await think(reconcile, bench.scene, belief, bench.samples)


async def _first_fit(bench: Bench, belief: Calibration) -> Estimate:
    count = max(bench.plan.blind - len(bench.samples), bench.plan.blind // 2)
    while True:
        phases = scattered(bench.scene.site, belief, 0, bench.room(count), bench.rng, DOUBT_DEG)
        await bench.take("probing", belief, 0, phases)
        estimate = await think(fit_panels, bench.scene, belief, bench.at(0), fresh=True)
        # These mistakes light a panel in readings that were already taken, and roughen the fit.
        for turn_deg in (0, 180):
            if estimate.roughness > ROUGH:
                estimate = await think(mounting.explain, estimate, bench.at(0), turn_deg)
        count = bench.plan.batch
        enough = len(bench.samples) >= 1.5 * bench.plan.blind or not bench.room(count)
        if estimate.roughness < ROUGH or enough:
            return estimate


async def _unswap(bench: Bench, estimate: Estimate) -> Estimate:
    """Try dark panels in each other's places."""
    for pair in exchange.dark_pairs(bench.scene, estimate.calibration):
        if set(pair) & set(mounting.dark_panels(estimate.calibration)):
            guess = exchange.moved(estimate.calibration, pair)
            estimate = await _drive(bench, estimate, guess, len(pair))
            estimate = await think(mounting.adopt, estimate, bench.at(0), guess)
    return estimate


async def _drive(bench: Bench, estimate: Estimate, guess: Calibration, suspects: int) -> Estimate:
    """Take readings as the guess would have it, and see what the old belief makes of them."""
    phases = scattered(bench.scene.site, guess, 0, bench.room(6 + 3 * suspects), bench.rng)
    await bench.take("mounting", guess, 0, phases)
    return await think(fit_panels, bench.scene, estimate.calibration, bench.at(0), fresh=False)


async def _mend(bench: Bench, estimate: Estimate) -> Estimate:
    """Try each turn on the panels that are dark."""
    site = bench.scene.site
    for turn_deg in mounting.QUARTERS_DEG:
        belief = estimate.calibration
        dark = mounting.dark_panels(belief)
        guess = mounting.Mistake(turn_deg, False)
        suspects = [p.id for p in belief.panels if p.id in dark and guess.possible(site, p)]
        if turn_deg and suspects:
            guessed = guess.made_by(site, belief, suspects)
            estimate = await _drive(bench, estimate, guessed, len(suspects))
        estimate = await think(mounting.explain, estimate, bench.at(0), turn_deg)
    return estimate


async def _place_from_here(bench: Bench, belief: Calibration, weighings: int) -> Calibration:
    """Weigh the panels against each other, then look closer at any exchange that is near a tie."""
    scene, count, suspects = bench.scene, weighings, set[str]()
    for _ in range(1 + MOST_HEARINGS):
        if count := bench.room(count):
            estimate = await think(fit_panels, scene, belief, bench.at(0), fresh=False, pool=True)
            phases = await think(telling, estimate, suspects, count, bench.rng)
            await bench.take("comparing", belief, 0, phases)
            estimate = await think(fit_panels, scene, belief, bench.at(0), fresh=False, pool=True)
            belief = estimate.calibration
        belief, rivals = await think(place, scene, belief, bench.samples)
        suspects = {each for rival in rivals if rival.odds > CLOSE_ODDS for each in rival.moves}
        if not (suspects and (count := bench.room(bench.plan.batch))):
            break
    return belief


async def _sharpen(bench: Bench, estimate: Estimate, least: int) -> Estimate:
    """Take the readings that tell most: at least so many, then until the error is small enough."""
    taken, target_deg = 0, bench.scene.settings.target_error_deg
    while True:
        wanted = min(least - taken, bench.plan.batch) if taken < least else bench.plan.batch // 2
        belief = estimate.calibration
        if count := bench.room(wanted):
            phases = await think(informative, estimate, count, bench.rng)
            taken += len(await bench.take("refining", belief, 0, phases))
        fresh = estimate.roughness > ROUGH
        estimate = await think(fit_panels, bench.scene, belief, bench.at(0), fresh=fresh, pool=True)
        if estimate.roughness > ROUGH:
            # Of two mistakes that light a panel alike, few readings may have picked the wrong one.
            twin = await think(mounting.explain, estimate, bench.at(0), 0)
            belief = twin.calibration
            estimate = await think(
                fit_panels, bench.scene, belief, bench.at(0), fresh=False, pool=True
            )
        if not count or (taken >= least and estimate.error_deg <= target_deg):
            return estimate
