"""Centre lines and thicknesses, from the faces of walls as an architect draws them.

A ray loses power at each traced wall, so two faces that were both traced would double the loss.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.files.plans.layer import Layer, at
from controller.files.plans.segments import IN_LINE_M, Neighbours, axes, lengths_m, seen_from
from optimizer.model.arrays import Floats

MAX_NEIGHBOURS = 200
# The chords of two concentric arcs are not quite parallel.
_PARALLEL = np.sin(np.radians(15))
_SAME_THICKNESS_M = 0.04


@dataclass
class _Stretch:
    """Of one face, with the offsets of its wall's outermost faces. Both are 0 on a lone line."""

    start_m: float
    end_m: float
    right_m: float
    left_m: float

    @property
    def length_m(self) -> float:
        return self.end_m - self.start_m

    @property
    def thickness_m(self) -> float:
        return self.left_m - self.right_m


def centre_lines(faces_m: Floats, thickest_m: float, layer: Layer) -> tuple[Floats, Floats]:
    """From merged pieces, longest first. A line without a second face has a thickness of 0."""
    faces_m = faces_m[~_wall_ends(faces_m, thickest_m)]
    neighbours = Neighbours(faces_m)
    taken: list[list[Floats]] = [[] for _ in faces_m]
    centres_m, thicknesses_m = [], []
    for index, face_m in enumerate(faces_m):
        near = neighbours.of(index, thickest_m + IN_LINE_M)
        near = near[near > index]
        aside_m = seen_from(face_m, faces_m[near])[1]
        near = near[np.ptp(aside_m, axis=1) <= _PARALLEL * lengths_m(faces_m[near])]
        if len(near) > MAX_NEIGHBOURS:
            raise layer.refusal(
                f"{len(near):,} parallel lines lie along the one at {at(face_m[0])}",
                "Move hatching and details to another layer.",
            )
        stretches = _stretches(faces_m, index, near.tolist(), taken, thickest_m)
        for each in _without_scraps(stretches, bool(taken[index]), thickest_m):
            middle_m = (each.left_m + each.right_m) / 2
            local_m = np.array([[each.start_m, middle_m], [each.end_m, middle_m]])
            centres_m.append(face_m[0] + local_m @ axes(face_m))
            thicknesses_m.append(each.thickness_m)
    pieces_m, widths_m = np.array(centres_m).reshape(-1, 2, 2), np.array(thicknesses_m)
    kept = ~_steps(pieces_m, widths_m, thickest_m)
    return _joined(pieces_m[kept], widths_m[kept]), widths_m[kept]


def _steps(pieces_m: Floats, thicknesses_m: Floats, thickest_m: float) -> NDArray[np.bool_]:
    """The short lone lines on a wall, where its thickness changes or it juts out."""
    walls = shapely.STRtree(np.asarray(shapely.linestrings(pieces_m[thicknesses_m > 0])))
    middles = np.asarray(shapely.points(pieces_m.mean(axis=1)))
    on_a_wall = np.zeros(len(pieces_m), bool)
    on_a_wall[walls.query(middles, "dwithin", distance=thickest_m / 2 + IN_LINE_M)[0]] = True
    return np.asarray(on_a_wall & (thicknesses_m == 0) & (lengths_m(pieces_m) <= thickest_m))


def _wall_ends(faces_m: Floats, thickest_m: float) -> NDArray[np.bool_]:
    """The short lines across a wall, from one longer face to another."""
    neighbours, sizes_m = Neighbours(faces_m), lengths_m(faces_m)
    found = np.zeros(len(faces_m), bool)
    for index in np.flatnonzero(sizes_m <= thickest_m + IN_LINE_M):
        near = neighbours.of(int(index), IN_LINE_M)
        along_m, aside_m = seen_from(faces_m[index], faces_m[near])
        across = np.ptp(aside_m, axis=1) > np.ptp(along_m, axis=1)
        along_m, aside_m = along_m[across], aside_m[across]
        # Where each of them meets this line.
        share = aside_m[:, 0] / (aside_m[:, 0] - aside_m[:, 1])
        meets_m = along_m[:, 0] + share * (along_m[:, 1] - along_m[:, 0])
        for side in (1, -1):
            long = (side * aside_m).max(axis=1) > sizes_m[index] + IN_LINE_M
            apart_m = np.abs(meets_m[long, None] - [0, sizes_m[index]])
            found[index] |= (apart_m <= 2 * IN_LINE_M).any(axis=0).all()
    return found


def _stretches(
    faces_m: Floats, index: int, near: list[int], taken: list[list[Floats]], thickest_m: float
) -> list[_Stretch]:
    """Walk along what is still free of a face, and take the faces beside it."""
    face_m = faces_m[index]
    along_m, aside_m = seen_from(face_m, faces_m[near])
    gone_m = {
        other: np.sort(seen_from(face_m, np.array(taken[other]).reshape(-1, 2, 2))[0], axis=1)
        for other in [index, *near]
    }
    size_m = float(lengths_m(face_m))
    cuts_m = np.concatenate([[0, size_m], along_m.ravel(), *(m.ravel() for m in gone_m.values())])
    found = []
    for start_m, end_m in pairwise(np.unique(cuts_m.clip(0, size_m))):
        middle_m = (start_m + end_m) / 2
        if end_m - start_m < 1e-6 or _covers(gone_m[index], middle_m):
            continue
        share = (middle_m - along_m[:, 0]) / (along_m[:, 1] - along_m[:, 0])
        offsets_m = aside_m[:, 0] + share * (aside_m[:, 1] - aside_m[:, 0])
        beside = np.flatnonzero((share > 0) & (share < 1))
        stretch = _Stretch(start_m, end_m, 0.0, 0.0)
        # More than two faces are the leaves of one wall, as long as they fit into it.
        for each in beside[np.abs(offsets_m[beside]).argsort()]:
            offset_m = offsets_m[each]
            right_m, left_m = min(stretch.right_m, offset_m), max(stretch.left_m, offset_m)
            fits = left_m - right_m <= thickest_m + IN_LINE_M
            if fits and not _covers(gone_m[near[each]], middle_m):
                stretch.right_m, stretch.left_m = right_m, left_m
                local_m = np.array([[start_m, offset_m], [end_m, offset_m]])
                taken[near[each]].append(face_m[0] + local_m @ axes(face_m))
        found.append(stretch)
    return found


def _covers(spans_m: Floats, place_m: float) -> bool:
    return bool(((spans_m[:, 0] <= place_m) & (place_m <= spans_m[:, 1])).any())


def _without_scraps(stretches: list[_Stretch], paired: bool, thickest_m: float) -> list[_Stretch]:
    """A face runs on alone for a little at a corner, and where another wall joins."""
    stretches = _fused(stretches, 1e-5)
    if paired or any(each.thickness_m for each in stretches):
        stretches = [each for each in stretches if each.thickness_m or each.length_m > thickest_m]
    lone = [each for each in stretches if not each.thickness_m]
    walls = _fused([each for each in stretches if each.thickness_m], thickest_m)
    return [each for each in walls + lone if each.length_m > 2 * IN_LINE_M]


def _fused(stretches: list[_Stretch], gap_m: float) -> list[_Stretch]:
    found = stretches[:1]
    for each in stretches[1:]:
        last = found[-1]
        step_m = max(abs(each.left_m - last.left_m), abs(each.right_m - last.right_m))
        alike = step_m <= _SAME_THICKNESS_M and bool(each.thickness_m) == bool(last.thickness_m)
        if alike and each.start_m - last.end_m <= gap_m:
            longer = max(last, each, key=lambda stretch: stretch.length_m)
            found[-1] = _Stretch(last.start_m, each.end_m, longer.right_m, longer.left_m)
        else:
            found.append(each)
    return found


def _joined(pieces_m: Floats, thicknesses_m: Floats) -> Floats:
    """Centre lines stop short of a corner, or overshoot it. Make them meet, so no ray slips by."""
    neighbours, sizes_m, joined_m = Neighbours(pieces_m), lengths_m(pieces_m), pieces_m.copy()
    for index in np.flatnonzero(thicknesses_m):
        piece_m = pieces_m[index]
        near = neighbours.of(int(index), 2 * (thicknesses_m[index] + thicknesses_m.max()))
        along_m, aside_m = seen_from(piece_m, pieces_m[near])
        # Thin walls may meet inside a thick one.
        least_m = 0.75 * thicknesses_m[near].max(initial=0)
        askew = np.ptp(aside_m, axis=1) > 0.01 * sizes_m[near]
        near, along_m, aside_m = near[askew], along_m[askew], aside_m[askew]
        share = aside_m[:, 0] / (aside_m[:, 0] - aside_m[:, 1])
        meets_m = along_m[:, 0] + share * (along_m[:, 1] - along_m[:, 0])
        reach_m = np.maximum(0.75 * (thicknesses_m[index] + thicknesses_m[near]), least_m)
        reached = (np.abs(share - 0.5) - 0.5) * sizes_m[near] <= reach_m
        for end, end_m in enumerate((0, sizes_m[index])):
            move_m = np.abs(meets_m - end_m)
            own_half = (meets_m > sizes_m[index] / 2) == end
            if (options := np.flatnonzero(reached & own_half & (move_m <= reach_m))).size:
                meet_m = meets_m[options[move_m[options].argmin()]]
                joined_m[index, end] = piece_m[0] + meet_m * axes(piece_m)[0]
    return joined_m
