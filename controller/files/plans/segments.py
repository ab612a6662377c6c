"""Straight pieces, as arrays indexed [piece, end, axis], in metres."""

import numpy as np
import shapely
from numpy.typing import NDArray

from optimizer.model.arrays import Floats

IN_LINE_M = 0.005


def lengths_m(pieces_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(pieces_m[..., 1, :] - pieces_m[..., 0, :], axis=-1))


def axes(piece_m: Floats) -> Floats:
    """The unit vectors along a piece and to its left, as rows."""
    x, y = (piece_m[1] - piece_m[0]) / lengths_m(piece_m)
    return np.array([[x, y], [-y, x]])


def seen_from(piece_m: Floats, points_m: Floats) -> tuple[Floats, Floats]:
    """How far the points lie along the piece from its start, and how far to its left."""
    local_m = (points_m - piece_m[0]) @ axes(piece_m).T
    return local_m[..., 0], local_m[..., 1]


class Neighbours:
    def __init__(self, pieces_m: Floats) -> None:
        self._lines = np.asarray(shapely.linestrings(pieces_m))
        self._tree = shapely.STRtree(self._lines)

    def of(self, index: int, within_m: float) -> NDArray[np.intp]:
        found = self._tree.query(self._lines[index], "dwithin", distance=within_m)
        return np.sort(found[found != index])


def merged(pieces_m: Floats) -> Floats:
    """Pieces that lie in one line, and touch or overlap, as one. The longest come first."""
    neighbours, free = Neighbours(pieces_m), np.ones(len(pieces_m), bool)
    found = []
    for index in np.argsort(-lengths_m(pieces_m), kind="stable"):
        if not free[index]:
            continue
        free[index] = False
        group = [index]
        for member in group:
            if not free.any():
                break
            near = neighbours.of(member, IN_LINE_M)
            near = near[free[near]]
            aside_m = seen_from(pieces_m[index], pieces_m[near])[1]
            near = near[(np.abs(aside_m) <= IN_LINE_M).all(axis=1)]
            free[near] = False
            group += list(near)
        ends_m = pieces_m[group].reshape(-1, 2)
        along_m = seen_from(pieces_m[index], ends_m)[0]
        found.append(ends_m[[along_m.argmin(), along_m.argmax()]])
    whole_m = np.array(found).reshape(-1, 2, 2)
    return whole_m[np.argsort(-lengths_m(whole_m), kind="stable")]
