"""Whether the probes hear the surface at all, with which handedness, and from which direction."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.commissioning.fitting import bearing
from controller.commissioning.fitting.bearing import Bearings
from controller.commissioning.fitting.estimate import Evidence
from controller.commissioning.fitting.samples import DIFFUSE, Heard, Sample
from controller.commissioning.fitting.scene import Draft, Scene
from controller.commissioning.measuring.patterns import diffuse, focused, scattered
from controller.commissioning.measuring.recorder import SEEKING, Recorder
from controller.station.motors.mapping import home_positions, panel_targets
from controller.station.sessions import RefusedError, compute, silence

FIRST_READINGS, DIFFUSE_READINGS, BATCH, MOST_READINGS = 8, 3, 4, 48
# The search ends once the likeliest case steers about right under so much of the chance.
SURE, ABOUT_RIGHT = 0.9, 0.25
# So few readings give the level only roughly. The fit has the last word.
ROUGH_DB = 5.0


async def find_signal(recorder: Recorder, draft: Draft) -> Bearings:
    """Drive the surface as the site file says, then as each likely case would need."""
    scene, rng = recorder.scene, recorder.rng
    guesses = await compute(bearing.first_guesses, scene, draft)
    first = scattered(
        scene, draft, recorder.spots(0), max(FIRST_READINGS - len(recorder.samples), 0), rng
    )
    await recorder.take(SEEKING, draft.mounting, 0, first)
    wanted = max(DIFFUSE_READINGS - recorder.count(DIFFUSE), 0)
    await recorder.take(DIFFUSE, draft.mounting, 0, diffuse(scene.site, wanted, rng))
    while True:
        evidence = replace(recorder.evidence(), samples=recorder.samples[:MOST_READINGS])
        found = await compute(bearing.bearings, evidence, guesses)
        if len(recorder.samples) >= MOST_READINGS or await compute(_is_sure, evidence, found):
            break
        for _ in range(BATCH):
            case = found.drawn(rng)
            await recorder.take(
                SEEKING, case.mounting, 0, scattered(scene, case, recorder.spots(0), 1, rng)
            )
    _check_heard(recorder)
    check_strength(recorder, found.gains_db, ROUGH_DB)
    return found


def check_strength(
    recorder: Recorder, gains_db: Mapping[int, float], allowance_db: float = 0.0
) -> None:
    """Leaves out each probe that is too weak, unless all are."""
    gains_db = {spot: gain_db for spot, gain_db in gains_db.items() if spot in recorder.spots()}
    least_db = -recorder.scene.settings.max_shortfall_db - allowance_db
    names = {recorder.scene.spots[k].name: db for k, db in gains_db.items() if db < least_db}
    if set(names) >= {recorder.scene.spots[spot].name for spot in recorder.spots()}:
        raise RefusedError(
            f"the signal is too weak: about {-max(names.values()):.0f} dB below the link budget",
            "Check the probe's aim, polarization and cable, the transmit power, and the "
            "positions and gains of the source and the probe.",
        )
    for name, gain_db in names.items():
        recorder.leave_out(name, f"it reads about {-gain_db:.0f} dB below its link budget.")


def _check_heard(recorder: Recorder) -> None:
    heard = [each for sample in recorder.samples for each in sample.heard.values()]
    if all(each.below_floor for each in heard):
        raise RefusedError(*silence(heard[-1].power_dbm))


def _is_sure(evidence: Evidence, found: Bearings) -> bool:
    spot = next(iter(evidence.listening))
    beam = Evidence(evidence.scene, [_imagined(evidence.scene, found.likeliest, spot)], [spot])
    powers = np.array([bearing.lit(beam, g.draft, found.shifts)[spot][0] for g in found.guesses])
    return bool(found.chances[powers >= ABOUT_RIGHT * powers[found.best]].sum() >= SURE)


def _imagined(scene: Scene, draft: Draft, spot: int) -> Sample:
    """A move that would focus on this spot."""
    mounted = draft.mounting.mounted(scene.site)
    targets = panel_targets(mounted, focused(scene, draft, spot), home_positions(mounted))
    steps = {panel: each.astype(np.int32) for panel, each in targets.items()}
    return Sample(SEEKING, 0, steps, {spot: Heard(0, 0, 0)}, 0)
