"""Further probe positions, and making one calibration of them all."""

from itertools import groupby

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.fitting import exchange
from controller.commissioning.fitting import parameters as beliefs
from controller.commissioning.fitting.estimate import fit_panels, fit_phases
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.patterns import scattered
from controller.commissioning.measuring.recorder import Bench, RefusedError, think
from controller.commissioning.procedures.acquire import check_strength
from controller.commissioning.report.findings import apart_deg
from controller.station.operator import describe_point
from drivers.elements import wrap_deg

# A probe that seems not to have moved may be off by the first, and any other by the second.
PROBE_OFF_DEG = 1.0, 3.0


async def visit(bench: Bench, belief: Calibration, position: int, roughest: float) -> Calibration:
    """Only the last position is verified, so each has to earn its say here."""
    belief = beliefs.edit_spot(belief, position, gain_db=belief.gain_db)
    phases = scattered(bench.scene.site, belief, position, bench.plan.visit, bench.rng)
    samples = await bench.take("further position", belief, position, phases)
    estimate = await think(fit_phases, bench.scene, belief, samples)
    if estimate.roughness > roughest:
        raise RefusedError(
            f"poor fit with the probe at {describe_point(belief.spots[position].point)}",
            "Check that it stood there, facing the surface, with nothing moving in the path.",
        )
    spot, last = estimate.calibration.spots[position], belief.spots[position - 1]
    check_strength(bench, spot.gain_db)
    seemed = beliefs.found_point(spot)
    off_deg = apart_deg(seemed, spot.point)
    if off_deg > np.clip(apart_deg(seemed, beliefs.found_point(last)), *PROBE_OFF_DEG):
        raise RefusedError(
            f"the probe seems {off_deg:.1f}° off, between {describe_point(last.point)} and "
            f"{describe_point(spot.point)}",
            "Check that it was moved as asked. Move a simulated one with `qsirs sim --do`.",
        )
    return estimate.calibration


def place(
    scene: Scene, belief: Calibration, samples: list[Sample]
) -> tuple[Calibration, list[exchange.Rival]]:
    """Each panel in its likeliest place, as far as the readings so far tell, and what is open."""
    rivals = exchange.rivals(scene, belief, samples)
    for _ in belief.panels:
        if not rivals or rivals[0].odds <= 1:
            break
        belief = _refit(scene, exchange.moved(belief, rivals[0].moves), samples)
        rivals = exchange.rivals(scene, belief, samples)
    return belief, rivals


def reconcile(scene: Scene, belief: Calibration, samples: list[Sample]) -> Calibration:
    """Let every position have its say."""
    belief = _share_directions(scene, place(scene, belief, samples)[0])
    return _share_phases(_refit(scene, belief, samples))


def _refit(scene: Scene, belief: Calibration, samples: list[Sample]) -> Calibration:
    first, *others = (list(taken) for _, taken in groupby(samples, lambda s: s.position))
    belief = fit_panels(scene, belief, first, fresh=True, pool=True).calibration
    for taken in others:
        belief = fit_phases(scene, belief, taken).calibration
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
