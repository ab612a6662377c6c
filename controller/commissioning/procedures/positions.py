"""A probe that is carried to further positions: where to, and the readings there."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from controller.commissioning.fitting import exchange
from controller.commissioning.fitting.estimate import Estimate, Evidence, fit
from controller.commissioning.fitting.mounting import remounted
from controller.commissioning.fitting.scene import Draft
from controller.commissioning.fitting.search import WIDEST_SHIFT, locate
from controller.commissioning.measuring.patterns import scattered
from controller.commissioning.measuring.recorder import FURTHER, Recorder
from controller.commissioning.settings import read_settings
from controller.site import Site
from controller.site.schema import Probe
from controller.station.operator import describe_point
from controller.station.sessions import RefusedError, compute
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Point, Pose

# A probe that seems not to have moved may be off by the first, and any other by the second.
PROBE_OFF_DEG = 1.0, 3.0
# The share of a position's readings that the fit may leave unexplained.
POOREST = 0.4
# Beyond this share so many exchanges are tried, until one lessens it so many times.
SPOILT, MOST_PAIRS, MENDED = 0.03, 48, 5
# A probe is carried so far over the floor, and held up to this much higher or lower.
STRIDES_M = (-4, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4)
LIFTS_M = (-0.7, -0.35, 0.0, 0.35, 0.7)
REACH_M = 0.4, 2.0
CLEARANCE_M = 0.3


def spots(site: Site, further: Sequence[Point]) -> list[Probe]:
    """The first probe at each of its positions, ending at its written one. Then the others."""
    first, *others = site.all_probes
    points = dict.fromkeys([*(each.point for each in read_settings(site).probes), *further])
    return [*(first.moved_to(point) for point in points if point != first.point), first, *others]


def second_position(site: Site, further: Sequence[Point] = ()) -> Point | None:
    """A further position that would rule out exchanged panels, if these positions cannot."""
    first, points = site.require_probes()[0].point, [spot.point for spot in spots(site, further)]
    hidden = exchange.hidden_pairs(site, points)
    hidden &= exchange.passable_pairs(site, first, read_settings(site).max_tilt_deg)
    if not (hidden.any() and (places := _within_reach(site, first))):
        return None

    def worth(point: Point) -> tuple[int, float]:
        changes_deg = np.abs(exchange.phase_changes_deg(site, first, point))[hidden]
        return int(np.sum(changes_deg >= exchange.TELLING_DEG)), changes_deg.min()

    return max(places, key=worth)


def _within_reach(site: Site, first: Point) -> list[Point]:
    """Places on the same floor, and on this side of every wall.

    Without a plan the floor is unknown, so the surface is taken to hang upright.
    """
    pose = site.pose or Pose((0, 0, 0))
    start_m, found = pose.place(first), []
    drawn = site.room.all_walls if site.room else ()
    walls = [shapely.LineString(each) for wall in drawn for each in wall.segments]
    for step_m in itertools.product(STRIDES_M, STRIDES_M, LIFTS_M):
        place_m = start_m + step_m
        if site.pose and step_m[2]:
            place_m[2] = np.clip(
                place_m[2], min(REACH_M[0], start_m[2]), max(REACH_M[1], start_m[2])
            )
        seen = pose.point(*place_m)
        near = (seen.distance_m or 0) < (first.distance_m or 0) / 2
        if (
            seen.unit[0] > min(first.unit[0], 0.3)
            and not near
            and _is_clear(site, walls, start_m, place_m)
        ):
            found.append(Point(*np.round([*vars(seen).values()], 1).tolist()))
    return found


def _is_clear(
    site: Site, walls: Sequence[shapely.LineString], start_m: Floats, place_m: Floats
) -> bool:
    if site.room is None:
        return True
    way = shapely.LineString([start_m[:2], place_m[:2] + 1e-9])
    under = not site.room.ceiling or place_m[2] < (site.room.height_m or np.inf) - CLEARANCE_M
    return under and not any(
        way.intersects(wall) or shapely.Point(place_m[:2]).distance(wall) < CLEARANCE_M
        for wall in walls
    )


async def visit(recorder: Recorder, estimate: Estimate, position: int) -> Estimate:
    """Only the last position is verified, so each has to earn its say here."""
    scene, draft = recorder.scene, estimate.draft
    if position not in recorder.spots():
        return estimate
    lacking = recorder.plan.visit - sum(position in sample.heard for sample in recorder.samples)
    await recorder.take(
        FURTHER,
        draft.mounting,
        position,
        scattered(scene, draft, [position], max(lacking, 0), recorder.rng),
    )
    heard = [spot for spot in recorder.spots() if spot <= position or spot >= recorder.positions]
    evidence = recorder.evidence(None).only(heard)
    if position not in evidence.listening:
        return await compute(fit, evidence, draft, pool=True)
    return await compute(_joined, recorder, estimate, evidence, position)


def _joined(recorder: Recorder, estimate: Estimate, evidence: Evidence, position: int) -> Estimate:
    scene = recorder.scene

    def located(draft: Draft) -> Estimate:
        return locate(evidence, draft, position, recorder.rng, reach=WIDEST_SHIFT)

    own = located(estimate.draft)
    # One exchange that passed for tilt is enough to spoil the fit there.
    spoilt = own.roughness > max(SPOILT, 3 * estimate.roughness)
    for pair in exchange.unsettled(estimate)[:MOST_PAIRS] if spoilt else ():
        trial = located(remounted(estimate, exchange.swapped(estimate.draft.mounting, pair)).draft)
        if trial.roughness < own.roughness / MENDED:
            own = trial
            break
    here, before = scene.spots[position].point, scene.spots[position - 1].point
    if own.roughness > max(POOREST, 3 * estimate.roughness):
        raise RefusedError(
            f"poor fit with the probe at {describe_point(here)}",
            "Check that it stood there, facing the surface, with nothing moving in the path.",
        )
    seemed = own.draft.point(position)
    off_deg = seemed.apart_deg(here)
    if off_deg > np.clip(seemed.apart_deg(own.draft.point(position - 1)), *PROBE_OFF_DEG):
        raise RefusedError(
            f"the probe seems {off_deg:.1f}° off, between {describe_point(before)} and "
            f"{describe_point(here)}",
            "Check that it was moved as asked. Move a simulated one with `qsirs sim --do`.",
        )
    return fit(evidence, own.draft, pool=True)
