"""Whether the probe hears the surface at all, and with which handedness."""

from collections.abc import Sequence

import numpy as np

from controller.calibration import Calibration, site_channel
from controller.commissioning.fitting.mounting import Mistake, opposite
from controller.commissioning.fitting.parameters import edit_spot
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.measuring.patterns import scattered
from controller.commissioning.measuring.recorder import GUESSING, Recorder, RefusedError, silence
from controller.errors import InputError
from controller.site import Site
from optimizer.model.geometry import Point

DOUBT_DEG = 4.0
ROUNDS = 3
DECISIVE = 3.0
# So few readings give the level only roughly. The fit has the last word.
ROUGH_DB = 5.0
# What a squinting panel keeps of its field, on average.
SQUINT_LOSS = 0.65


async def find_signal(recorder: Recorder, draft: Calibration) -> Calibration:
    """Drive the surface as the site file says, and as it would need if the file were wrong.

    Only a right guess steers the panels' beams onto the probe, so that the readings swing.
    """
    site, guesses = recorder.scene.site, _guesses(recorder.scene.site, draft)
    heard: list[list[Sample]] = [[] for _ in guesses]
    for attempt in range(ROUNDS):
        for index, guess in enumerate(guesses if attempt else guesses[:2]):
            count = 6 if (attempt, index) == (0, 0) else 4
            phases = scattered(site, guess, 0, count, recorder.rng, DOUBT_DEG)
            heard[index] += await recorder.take(GUESSING, guess, 0, phases)
        levels = np.array([_level(samples) for samples in heard])
        if attempt and all(sample.below_floor for sample in recorder.samples):
            raise RefusedError(*silence(recorder.samples[-1].power_dbm))
        if levels.max() > DECISIVE * np.sort([0, *levels])[-2]:
            break
    # Without a clear winner, as when half of the panels run backwards, trust the site file.
    best = int(levels.argmax()) if levels.max() > DECISIVE / 2 * levels[0] else 0
    gain_db = _gain_db(site, draft, heard[best])
    check_strength(recorder, gain_db, ROUGH_DB)
    return edit_spot(guesses[best], 0, gain_db=gain_db)


def check_strength(recorder: Recorder, gain_db: float, allowance_db: float = 0.0) -> None:
    if -gain_db > recorder.scene.settings.max_shortfall_db + allowance_db:
        raise RefusedError(
            f"the signal is too weak: about {-gain_db:.0f} dB below the link budget",
            "Check the probe's aim, polarization and cable, the transmit power, and the "
            "positions and gains in [source] and [probe].",
        )


def check_geometry(site: Site, probe: Point) -> None:
    """Where the panels need no steering to reach the probe, no mistake can steer them off it."""
    panel = max(site.panels, key=lambda each: each.columns * each.rows)
    if min(panel.columns, panel.rows) < 4:
        return
    paths = site.channel.toward(probe)[panel.placement.area]
    wrong = [paths.conj(), np.rot90(paths)] if panel.columns == panel.rows else [paths.conj()]
    if max(abs(np.vdot(each, paths)) for each in wrong) > 0.6 * np.vdot(paths, paths).real:
        raise InputError(
            "the probe stands where a plain mirror or a turned panel would send the beam too, "
            "so handedness and mounting cannot be told from there",
            "Move it about 10° to one side and give its new position.",
            site.path,
            f"probe at azimuth {probe.azimuth_deg:g}°, zenith {probe.zenith_deg:g}°",
        )


def _guesses(site: Site, draft: Calibration) -> list[Calibration]:
    ids = [panel.id for panel in draft.panels]
    half, *quarters = (Mistake(turn, False).made_by(site, draft, ids) for turn in (180, 90, 270))
    square = all(panel.columns == panel.rows for panel in draft.panels)
    mirrored = opposite(draft) if site.mechanics.rotates else half
    return [draft, mirrored, *(quarters if square else [])]


def _level(samples: Sequence[Sample]) -> float:
    """The rms amplitude that the surface adds. A steady background does not swing."""
    if not samples:
        return 0.0
    amplitudes = np.array([max(sample.amplitude, sample.floor) for sample in samples])
    swing = max(4 * amplitudes.std(ddof=1), 1e-3 * amplitudes.mean())
    return float(min(np.sqrt(np.mean(amplitudes**2)), swing))


def _gain_db(site: Site, draft: Calibration, samples: Sequence[Sample]) -> float:
    field = np.abs(site_channel(site, draft).toward(draft.spots[0].point))
    panels = [field[panel.placement.area].sum() for panel in draft.panels]
    return float(20 * np.log10(_level(samples) / (SQUINT_LOSS * np.linalg.norm(panels))))
