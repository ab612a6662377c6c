"""The order of the readings and fits of a full commissioning."""

import numpy as np

from controller.calibration import Calibration
from controller.commissioning import belief as beliefs
from controller.commissioning import exchange, mounting
from controller.commissioning.acquire import DOUBT_DEG, check_strength, find_signal
from controller.commissioning.bench import Bench, think
from controller.commissioning.estimate import Estimate, fit_panels, fit_phases
from controller.commissioning.patterns import informative, scattered
from controller.commissioning.samples import Sample
from controller.commissioning.scene import Scene
from drivers.elements import wrap_deg

# A fit that leaves more than this share of a reading unexplained may be a false minimum.
ROUGH = 0.06


async def calibrate(bench: Bench, belief: Calibration) -> Calibration:
    """All but the verification. The probe ends at the last of the belief's spots."""
    estimate = await _first_fit(bench, await find_signal(bench, belief))
    estimate = await _mend(bench, estimate)
    dark = mounting.dark_panels(estimate.calibration)
    estimate = await _sharpen(bench, estimate, bench.plan.chosen)
    if not set(mounting.dark_panels(estimate.calibration)) <= set(dark):
        estimate = await _sharpen(bench, await _mend(bench, estimate), bench.plan.batch)
    estimate = await think(mounting.simplest, estimate, bench.at(0))
    belief = estimate.calibration
    check_strength(bench, belief.gain_db)
    for position in range(1, len(belief.spots)):
        belief = beliefs.edit_spot(belief, position, gain_db=belief.gain_db)
        phases = scattered(bench.scene.site, belief, position, bench.plan.visit, bench.rng)
        samples = await bench.take("further position", belief, position, phases)
        belief = (await think(fit_phases, bench.scene, belief, samples)).calibration
    return await think(_reconcile, bench.scene, belief, bench.samples)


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


async def _mend(bench: Bench, estimate: Estimate) -> Estimate:
    """Try each turn on the panels that are dark."""
    site = bench.scene.site
    for turn_deg in mounting.QUARTERS_DEG:
        belief = estimate.calibration
        dark = mounting.dark_panels(belief)
        guess = mounting.Mistake(turn_deg, False)
        suspects = [p.id for p in belief.panels if p.id in dark and guess.possible(site, p)]
        if turn_deg and suspects and (count := bench.room(6 + 3 * len(suspects))):
            guessed = guess.made_by(site, belief, suspects)
            await bench.take("mounting", guessed, 0, scattered(site, guessed, 0, count, bench.rng))
            estimate = await think(fit_panels, bench.scene, belief, bench.at(0), fresh=False)
        estimate = await think(mounting.explain, estimate, bench.at(0), turn_deg)
    return estimate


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
        if not count or (taken >= least and estimate.error_deg <= target_deg):
            return estimate


def _reconcile(scene: Scene, belief: Calibration, samples: list[Sample]) -> Calibration:
    """Put exchanged panels in their places, and let every position have its say."""
    # A misplaced panel bends the first fit, so that a second look may find more.
    for _ in range(3):
        if (moved := exchange.placed(scene, belief)) is belief:
            break
        belief = _refit(scene, moved, samples)
    if len(belief.spots) == 1:
        return belief
    return _share_phases(_refit(scene, _share_directions(scene, belief), samples))


def _refit(scene: Scene, belief: Calibration, samples: list[Sample]) -> Calibration:
    first, *others = ([s for s in samples if s.position == n] for n in range(len(belief.spots)))
    belief = fit_panels(scene, belief, first, fresh=True, pool=True).calibration
    for visit in others:
        belief = fit_phases(scene, belief, visit).calibration
    return belief


def _share_directions(scene: Scene, belief: Calibration) -> Calibration:
    """So far the first position was taken as exact. An error that all share is the source's."""
    errors = [beliefs.found_point(spot).unit - spot.point.unit for spot in belief.spots]
    shared = np.mean(errors, axis=0)[1:]
    for position, spot in enumerate(belief.spots):
        found = beliefs.shifted(beliefs.found_point(spot), -shared)
        belief = beliefs.edit_spot(belief, position, found=found)
    source = beliefs.shifted(belief.source_point(scene.site), shared)
    return belief.model_copy(update={"source": source})


def _share_phases(belief: Calibration) -> Calibration:
    """Each panel's offset becomes its mean over the positions. No spot's prediction changes."""
    ids = [panel.id for panel in belief.panels]
    extra_deg = np.array([[s.panel_phases_deg.get(each, 0) for each in ids] for s in belief.spots])
    mean_deg = np.degrees(np.angle(np.exp(1j * np.radians(extra_deg)).sum(axis=0)))
    for position, rest_deg in enumerate(wrap_deg(extra_deg - mean_deg).tolist()):
        rest = dict(zip(ids, rest_deg, strict=True))
        belief = beliefs.edit_spot(belief, position, panel_phases_deg=rest)
    return beliefs.add_offsets(belief, dict(zip(ids, mean_deg.tolist(), strict=True)))
