"""Which tile goes where, and which of those that stand can stay."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.assembly.kits import SAME_PHASE_DEG, Kit, Tile
from controller.assembly.panels import Panel
from controller.calibration import response
from controller.designs import Design
from controller.designs.summary import target_verdict
from controller.errors import InputError
from controller.site import Site
from controller.station.cautions import link_cautions
from drivers.elements import wrap_deg
from optimizer.model.arrays import Floats

# Phase errors of this size cost the gap about 1 dB.
NOTICEABLE_DEG = 5.0


@dataclass(frozen=True)
class Material:
    """One line of the bill: a pattern, or a setting of a table element."""

    pattern: str
    setting: float | None
    phase_deg: float
    count: int
    twins: int
    """How many of them are mirrored or given a quarter turn."""
    needed: int
    """How many to make or fetch, once the tiles taken out are used again."""
    spare: int


@dataclass(frozen=True, eq=False)
class Plan:
    design: Design
    kit: Kit
    panels: tuple[Panel, ...]
    global_phase_deg: float = 0.0
    """Added to every phase of the design. It leaves the beam as it is."""
    earlier_deg: Floats | None = None
    """The phases of the tiles that stand."""

    @cached_property
    def phases_deg(self) -> Floats:
        return self.kit.snap(self.design.phases_deg + self.global_phase_deg)

    @cached_property
    def tiles(self) -> list[list[Tile]]:
        """Indexed [column][row]."""
        return self._tiles(self.phases_deg)

    @cached_property
    def earlier_tiles(self) -> list[list[Tile]] | None:
        return None if self.earlier_deg is None else self._tiles(self.earlier_deg)

    @cached_property
    def to_set(self) -> NDArray[np.bool_]:
        """The places that need work: all of them on a new surface."""
        if self.earlier_deg is None:
            return np.ones(self.phases_deg.shape, np.bool_)
        return np.abs(wrap_deg(self.phases_deg - self.earlier_deg)) > SAME_PHASE_DEG

    @cached_property
    def materials(self) -> list[Material]:
        placed = [tile for column in self.tiles for tile in column]
        standing = [tile for column in self.earlier_tiles or [] for tile in column]
        count, stock = Counter(map(_part, placed)), Counter(map(_part, standing))
        twins = Counter(_part(tile) for tile in placed if self.kit.is_twin(tile))
        upright_deg = {_part(tile): self._upright_deg(tile) for tile in {*placed, *standing}}
        needed, spare = count - stock, stock - count
        return [
            Material(*part, phase_deg, count[part], twins[part], needed[part], spare[part])
            for part, phase_deg in sorted(upright_deg.items())
        ]

    def _upright_deg(self, tile: Tile) -> float:
        if self.kit.kind == "rotation":
            return 0.0
        return round(tile.phase_deg - 180 * self.kit.is_twin(tile), 6) % 360

    def _tiles(self, phases_deg: Floats) -> list[list[Tile]]:
        tiles = {
            phase_deg: self.kit.tile(phase_deg) for phase_deg in np.unique(phases_deg).tolist()
        }
        return [[tiles[phase_deg] for phase_deg in column] for column in phases_deg.tolist()]


def _part(tile: Tile) -> tuple[str, float | None]:
    return tile.pattern, tile.setting


def make_plan(
    design: Design, kit: Kit, panels: tuple[Panel, ...], earlier_deg: Floats | None = None
) -> Plan:
    """Refuses a design that the tiles cannot give exactly, since rounding would spoil its gap."""
    if (error_deg := kit.error_deg(design.phases_deg)) > SAME_PHASE_DEG:
        raise InputError(
            f"the elements miss this design's phases by up to {error_deg:.2g}°",
            "Design on their levels: `qsirs design SCENARIO --site SITE --out DIR`.",
        )
    if earlier_deg is None:
        return Plan(design, kit, panels)
    shift_deg = best_global_phase_deg(kit, design.phases_deg, earlier_deg) * design.may_shift
    return Plan(design, kit, panels, shift_deg, kit.snap(earlier_deg))


def best_global_phase_deg(kit: Kit, phases_deg: Floats, earlier_deg: Floats) -> float:
    """Of the shifts that the tiles can follow, the one that keeps most of them in place."""
    differences_deg = (earlier_deg - phases_deg).ravel() % 360
    keys = np.rint(differences_deg / SAME_PHASE_DEG) % round(360 / SAME_PHASE_DEG)
    _, first, kept = np.unique(keys, return_index=True, return_counts=True)
    used_deg = np.unique(phases_deg)
    for shift_deg in differences_deg[first[np.argsort(-kept, kind="stable")]]:
        if _follows(kit, used_deg, shift_deg):
            return round(float(shift_deg), 6) % 360
    return 0.0


def _follows(kit: Kit, phases_deg: Floats, shift_deg: float) -> bool:
    """Whether each shifted phase has a tile, and one with the same loss."""
    if kit.levels is None:
        return True
    before, after = (
        kit.levels.amplitudes[kit.levels.nearest(phases_deg + shift)] for shift in (0, shift_deg)
    )
    return kit.error_deg(phases_deg + shift_deg) <= SAME_PHASE_DEG and np.allclose(before, after)


def cautions(plan: Plan, site: Site | None) -> list[str]:
    """What to know before building. No calibration can mend a surface that is set by hand."""
    design, found = plan.design, []
    if not design.score.gap_met:
        found.append(f"This design misses its sidelobe gap by {design.score.shortfall_db:.2f} dB.")
    if not design.score.target_met:
        found.append(target_verdict(design.score))
    if site is None and plan.kit.kind == "rotation":
        found.append("The angles are for right-handed elements. For left-handed ones, give --site.")
    if site is not None:
        apart = response(site, None, design.source, design.centre)
        if (error_deg := np.angle(apart * apart.sum().conj(), deg=True).std()) > NOTICEABLE_DEG:
            found.append(
                f"The site's source is not the design's, by {error_deg:.0f}° rms across the "
                "surface, and the sheets do not allow for it. Give the scenario the same source, "
                "with its distance_m, and design again."
            )
        found += link_cautions(site, design.scenario)
    return found
