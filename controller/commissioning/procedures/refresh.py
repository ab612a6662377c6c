"""The readings and fits of a refresh: one phase for each panel, and the source's direction.

A panel that has been replaced is measured whole: its strength, its tilt and how it hangs too.
"""

from dataclasses import replace

import numpy as np

from controller.commissioning.fitting.estimate import Estimate, fit
from controller.commissioning.fitting.exchange import Placed
from controller.commissioning.fitting.scene import SOURCE, Draft
from controller.commissioning.fitting.search import search
from controller.commissioning.measuring.patterns import informative, scattered
from controller.commissioning.measuring.recorder import Recorder
from controller.commissioning.procedures.acquire import check_strength
from controller.commissioning.procedures.full import mend, sift
from controller.station.sessions import compute

# With so few readings for each panel, a search may end in a false minimum.
DESCENTS = 32


async def rephase(recorder: Recorder, old: Draft) -> Placed:
    scene, plan, rng = recorder.scene, recorder.plan, recorder.rng
    await recorder.take(
        "probing", old.mounting, 0, scattered(scene, old, recorder.spots(), plan.blind, rng)
    )
    estimate = await compute(search, recorder.evidence(), old, DESCENTS)
    check_strength(recorder, estimate.gains_db)
    if estimate.rough:
        phases = scattered(scene, old, recorder.spots(), plan.chosen, rng)
    else:
        phases = await compute(informative, estimate, recorder.spots(), plan.chosen, rng)
    await recorder.take("refining", old.mounting, 0, phases)
    estimate = await compute(fit, recorder.evidence(), estimate.draft)
    if estimate.rough:
        fresh = await compute(search, recorder.evidence(), old, DESCENTS)
        estimate = min(estimate, fresh, key=lambda each: each.surprise)
    if estimate.suspects:
        estimate = await mend(recorder, estimate)
    return Placed(_in_step(await sift(recorder, estimate), old))


def _in_step(estimate: Estimate, old: Draft) -> Estimate:
    """A panel that was not heard keeps its place among the others."""
    scene, draft = estimate.scene, estimate.draft
    heard = np.array([scene.heard(panel) for panel in sorted(old.mounting.panels, key=scene.place)])
    moved = draft.values["shift", SOURCE] @ scene.tiling.centres
    drift = draft.values["phase"] - old.values["phase"] + moved
    common = np.angle(np.exp(1j * drift[heard]).sum())
    phases = np.where(heard, draft.values["phase"], old.values["phase"] + common - moved)
    return replace(estimate, draft=draft.edited({"phase": phases}))
