"""Further probe positions, and making one calibration of them all."""

from itertools import groupby

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import exchange, parameters
from controller.commissioning.fitting.estimate import fit_panels, fit_phases
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.patterns import scattered
from controller.commissioning.measuring.recorder import Recorder, RefusedError, compute
from controller.commissioning.procedures.acquire import check_strength
from controller.station.operator import describe_point
from drivers.elements import wrap_deg

# A probe that seems not to have moved may be off by the first, and any other by the second.
PROBE_OFF_DEG = 1.0, 3.0


async def visit(
    recorder: Recorder, draft: Calibration, position: int, roughest: float
) -> Calibration:
    """Only the last position is verified, so each has to earn its say here."""
    draft = parameters.edit_spot(draft, position, gain_db=draft.gain_db)
    phases = scattered(recorder.scene.site, draft, position, recorder.plan.visit, recorder.rng)
    samples = await recorder.take("further position", draft, position, phases)
    estimate = await compute(fit_phases, recorder.scene, draft, samples)
    if estimate.roughness > roughest:
        raise RefusedError(
            f"poor fit with the probe at {describe_point(draft.spots[position].point)}",
            "Check that it stood there, facing the surface, with nothing moving in the path.",
        )
    spot, last = estimate.calibration.spots[position], draft.spots[position - 1]
    check_strength(recorder, spot.gain_db)
    seemed = parameters.found_point(spot)
    off_deg = seemed.apart_deg(spot.point)
    if off_deg > np.clip(seemed.apart_deg(parameters.found_point(last)), *PROBE_OFF_DEG):
        raise RefusedError(
            f"the probe seems {off_deg:.1f}° off, between {describe_point(last.point)} and "
            f"{describe_point(spot.point)}",
            "Check that it was moved as asked. Move a simulated one with `qsirs sim --do`.",
        )
    return estimate.calibration


def place(
    scene: Scene, draft: Calibration, samples: list[Sample]
) -> tuple[Calibration, list[exchange.Rival]]:
    """Each panel in its likeliest place, as far as the readings so far tell, and what is open."""
    rivals = exchange.rivals(scene, draft, samples)
    for _ in draft.panels:
        if not rivals or rivals[0].odds <= 1:
            break
        draft = _refit(scene, exchange.moved(draft, rivals[0].moves), samples)
        rivals = exchange.rivals(scene, draft, samples)
    return draft, rivals


def reconcile(scene: Scene, draft: Calibration, samples: list[Sample]) -> Calibration:
    """Let every position have its say."""
    draft = _share_directions(scene, place(scene, draft, samples)[0])
    return _share_phases(_refit(scene, draft, samples))


def _refit(scene: Scene, draft: Calibration, samples: list[Sample]) -> Calibration:
    first, *others = (list(taken) for _, taken in groupby(samples, lambda s: s.position))
    draft = fit_panels(scene, draft, first, fresh=True, pool=True).calibration
    for taken in others:
        draft = fit_phases(scene, draft, taken).calibration
    return draft


def _share_directions(scene: Scene, draft: Calibration) -> Calibration:
    """So far the first position was taken as exact. An error that all share is the source's."""
    errors = [parameters.found_point(spot).unit - spot.point.unit for spot in draft.spots]
    shared = np.mean(errors, axis=0)[1:]
    for position, spot in enumerate(draft.spots):
        found = parameters.shifted(parameters.found_point(spot), -shared)
        draft = parameters.edit_spot(draft, position, found=found)
    source = parameters.shifted(draft.source_point(scene.site), shared)
    return draft.model_copy(update={"source": source})


def _share_phases(draft: Calibration) -> Calibration:
    """Each panel's offset becomes its mean over the positions. No spot's prediction changes."""
    ids = [panel.id for panel in draft.panels]
    extra_deg = np.array([[s.panel_phases_deg.get(each, 0) for each in ids] for s in draft.spots])
    mean_deg = np.degrees(np.angle(np.exp(1j * np.radians(extra_deg)).sum(axis=0)))
    for position, rest_deg in enumerate(wrap_deg(extra_deg - mean_deg).tolist()):
        rest = dict(zip(ids, rest_deg, strict=True))
        draft = parameters.edit_spot(draft, position, panel_phases_deg=rest)
    return parameters.add_offsets(draft, dict(zip(ids, mean_deg.tolist(), strict=True)))
