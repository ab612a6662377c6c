"""The tiles that a surface is built from, and the one that gives each phase."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.errors import InputError
from controller.site import Site
from controller.site.mechanics import Mechanics, Rotating, Tabled
from drivers.elements import wrap_deg
from optimizer.model.arrays import Floats
from optimizer.model.levels import Levels

Kind = Literal["mirror", "quarter-turn", "rotation", "table"]

# Without I and O, which read as digits.
LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
SAME_PHASE_DEG = 1e-3


@dataclass(frozen=True)
class Tile:
    """One way to fill a place. `turn_deg` is counter-clockwise, seen from the front as mounted."""

    phase_deg: float
    pattern: str = LETTERS[0]
    mirrored: bool = False
    turn_deg: float = 0.0
    setting: float | None = None


@dataclass(frozen=True, eq=False)
class Kit:
    """`tiles` has one tile for each of the `levels`. Without levels, one pattern turns freely."""

    kind: Kind
    levels: Levels | None = None
    tiles: tuple[Tile, ...] = ()
    sign: int = 1

    def tile(self, phase_deg: float) -> Tile:
        if self.levels is None:
            return _turned(phase_deg, self.sign)
        return self.tiles[int(self.levels.nearest(phase_deg))]

    def snap(self, phases_deg: Floats) -> Floats:
        """The nearest phases that the tiles give."""
        if self.levels is None:
            return np.round(phases_deg, 6) % 360
        return self.levels.phases_deg[self.levels.nearest(phases_deg)]

    def error_deg(self, phases_deg: Floats) -> float:
        return float(np.abs(wrap_deg(self.snap(phases_deg) - phases_deg)).max())

    def label(self, tile: Tile) -> str:
        """What a sheet prints for the tile."""
        if self.kind == "table":
            return f"{tile.setting:.6g}"
        if self.kind == "rotation":
            return f"{round(tile.turn_deg, 1) % 180:g}°"
        return tile.pattern + "*" * self.is_twin(tile)

    def is_twin(self, tile: Tile) -> bool:
        """Whether the tile is its pattern mirrored or given a quarter turn."""
        return tile.mirrored or (self.kind == "quarter-turn" and tile.turn_deg != 0)


def choose_kit(kind: Kind | None, levels: Levels | None, site: Site | None) -> Kit:
    """The kit asked for, or else the one that the site's element and the design's levels imply."""
    mechanics = site.mechanics if site else None
    if site and isinstance(mechanics, Tabled):
        if kind not in (None, "table"):
            remedy = "Leave out --tiles: the sheets will give each element's setting."
            raise InputError("this site has a table element", remedy, site.path, "element")
        return _table_kit(mechanics)
    if kind == "table":
        raise InputError(
            "settings need the element's curve",
            'Give --site with a site file whose [element] has kind = "table".',
        )
    if kind is None:
        rotating = site is not None and bool(site.element.model_fields_set)
        few = levels is not None and len(_patterns_deg(levels)) <= len(LETTERS)
        kind = "mirror" if few and not rotating else "rotation"
    return _rotation_kit(mechanics) if kind == "rotation" else _paired_kit(kind, levels)


def _patterns_deg(levels: Levels) -> Floats:
    """Two phases share a pattern when they are 180° apart."""
    return np.unique(np.round(levels.phases_deg % 180, 4) % 180)


def _paired_kit(kind: Kind, levels: Levels | None) -> Kit:
    if levels is None or len(patterns_deg := _patterns_deg(levels)) > len(LETTERS):
        raise InputError(
            f"this design would need more than {len(LETTERS)} patterns",
            "Design with phase_bits from 1 to 5, or use --tiles rotation.",
        )
    tiles = []
    for phase_deg in levels.phases_deg.tolist():
        index = np.abs(wrap_deg(2 * (patterns_deg - phase_deg))).argmin()
        twin = bool(abs(wrap_deg(phase_deg - patterns_deg[index])) > 90)
        mirrored, turned = twin and kind == "mirror", twin and kind != "mirror"
        tiles.append(Tile(phase_deg, LETTERS[index], mirrored, 90.0 * turned))
    return Kit(kind, levels, tuple(tiles))


def _turned(phase_deg: float, sign: int) -> Tile:
    return Tile(phase_deg, turn_deg=round(sign * phase_deg / 2 % 180, 7) % 180)


def _rotation_kit(mechanics: Mechanics | None) -> Kit:
    if not isinstance(mechanics, Rotating):
        return Kit("rotation")
    sign = mechanics.sign
    if (levels := mechanics.levels) is None:
        return Kit("rotation", sign=sign)
    tiles = tuple(_turned(phase_deg, sign) for phase_deg in levels.phases_deg.tolist())
    return Kit("rotation", levels, tiles, sign)


def _table_kit(mechanics: Tabled) -> Kit:
    curve, steps_per_unit = mechanics.curve, mechanics.settings.steps_per_unit
    settings = curve.settings
    if steps_per_unit is not None:
        steps = np.arange(mechanics.along_curve.travel_steps + 1)
        settings = settings[0] + steps / steps_per_unit
    weights = curve.weights(settings)
    phases_deg = np.angle(weights, deg=True)
    levels = Levels(phases_deg, np.abs(weights))
    # Of two settings with one phase, the one with less loss is written last, and stays.
    chosen, order = np.empty(len(levels)), np.argsort(np.abs(weights), kind="stable")
    chosen[levels.nearest(phases_deg[order])] = settings[order]
    pairs = zip(levels.phases_deg.tolist(), chosen.round(9).tolist(), strict=True)
    return Kit("table", levels, tuple(Tile(phase, setting=setting) for phase, setting in pairs))
