"""An assembly's folder: the sheets, their data, and the bill of materials."""

from collections.abc import Iterator
from dataclasses import asdict, astuple, fields
from itertools import product
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from controller.assembly.kits import SAME_PHASE_DEG, Kind, Kit, Tile, choose_kit
from controller.assembly.panels import divide
from controller.assembly.plan import Material, Plan, make_plan
from controller.assembly.sheets import render_sheets
from controller.designs import Design, load_design
from controller.errors import InputError
from controller.files import stored
from controller.files.output import format_json, write_files
from controller.files.table import format_table
from controller.site import Site
from optimizer.model.arrays import Floats

RECORD, SHEETS = "assembly.json", "sheets.html"
TILES, MATERIALS, CHANGES = "tiles.csv", "materials.csv", "changes.csv"
FOLDER = "assembly"
_AFRESH = "Leave out --from to get sheets for a whole new surface."


class _Record(BaseModel):
    """What is read back from assembly.json."""

    kind: Kind
    global_phase_deg: float
    tiles: list[Tile]
    grid: list[list[int]]


def summary(plan: Plan) -> dict[str, object]:
    """The head of assembly.json, and what --json prints."""
    return {
        "version": stored.ASSEMBLY.version,
        "design": plan.design.name,
        "kind": plan.kit.kind,
        "elements": plan.to_set.size,
        "patterns": len({line.pattern for line in plan.materials if line.count}),
        "changes": None if plan.earlier_deg is None else int(plan.to_set.sum()),
        "global_phase_deg": plan.global_phase_deg,
        "materials": plan.materials,
        "panels": [{"id": panel.id, **asdict(panel.place)} for panel in plan.panels],
    }


def assemble_design(
    design: Design,
    folder: Path,
    site: Site | None,
    earlier: Path | None,
    tiles: Kind | None,
    panel_size: str | None,
) -> Plan:
    """Plan the assembly and write it. `earlier` is the assembly or design that stands now."""
    if site is not None:
        site.check_match(design.scenario, design.name)
    shape, kit = design.aperture.shape, choose_kit(tiles, design.levels, site)
    earlier_deg = read_earlier(earlier, kit, shape) if earlier else None
    plan = make_plan(design, kit, divide(shape, site, panel_size), earlier_deg)
    save_assembly(plan, folder)
    return plan


def save_assembly(plan: Plan, folder: Path) -> None:
    used_deg, grid = np.unique(plan.phases_deg, return_inverse=True)
    record = summary(plan) | {
        "tiles": [plan.kit.tile(phase_deg) for phase_deg in used_deg.tolist()],
        "grid": grid.reshape(plan.phases_deg.shape),
    }
    place, label = ["panel", "column", "row"], plan.kit.label
    files = {
        SHEETS: render_sheets(plan),
        RECORD: format_json(record),
        MATERIALS: format_table(_names(Material), map(astuple, plan.materials)),
        TILES: format_table(
            [*place, *_names(Tile)],
            ((id_, c, r, *vars(plan.tiles[c][r]).values()) for id_, c, r in _places(plan)),
        ),
    }
    if (earlier := plan.earlier_tiles) is not None:
        files[CHANGES] = format_table(
            [*place, "from", "to"],
            (
                (id_, c, r, label(earlier[c][r]), label(plan.tiles[c][r]))
                for id_, c, r in _places(plan)
                if plan.to_set[c, r]
            ),
        )
    write_files(folder, files)
    if CHANGES not in files:
        (folder / CHANGES).unlink(missing_ok=True)


def _names(kind: type[Material | Tile]) -> list[str]:
    return [field.name for field in fields(kind)]


def _places(plan: Plan) -> Iterator[tuple[str, int, int]]:
    """Panel by panel, in the order that a sheet is read."""
    for panel in plan.panels:
        columns, rows = (range(span.start, span.stop) for span in panel.place.area)
        yield from ((panel.id, column, row) for row, column in product(rows[::-1], columns))


def read_earlier(path: Path, kit: Kit, shape: tuple[int, int]) -> Floats:
    """The phases that stand: those of an assembly, or of a design that was built as it is."""
    if (path / RECORD).is_file():
        path /= RECORD
    if path.name == RECORD:
        record, phases_deg = _read_record(path)
        alike = record.kind == kit.kind and all(
            kit.label(kit.tile(tile.phase_deg)) == kit.label(tile) for tile in record.tiles
        )
    else:
        design = load_design(path)
        _check_unshifted(path / FOLDER / RECORD)
        phases_deg, levels = design.phases_deg, design.levels
        # Other levels would have given other patterns the same letters.
        alike = kit.kind in ("rotation", "table") or (
            levels is not None and len(levels) == len(kit.tiles)
        )
    if phases_deg.shape != shape:
        sizes = "{}×{} elements, and the new one has {}×{}".format(*phases_deg.shape, *shape)
        raise InputError(f"the earlier surface has {sizes}", _AFRESH, path)
    if not alike or kit.error_deg(phases_deg) > SAME_PHASE_DEG:
        raise InputError("the earlier surface is built of other tiles", _AFRESH, path)
    return phases_deg


def _check_unshifted(path: Path) -> None:
    """A design's phases do not tell which tiles stand once its sheets had a global phase."""
    if path.is_file() and (shift_deg := _read_record(path)[0].global_phase_deg):
        raise InputError(
            f"this design's sheets add {shift_deg:g}° to its phases",
            f"If the surface was set from them, give --from {path.parent}. If not, delete them.",
            path,
        )


def _read_record(path: Path) -> tuple[_Record, Floats]:
    data = stored.ASSEMBLY.read(path)
    try:
        record = _Record.model_validate(data)
        grid = np.array(record.grid)
        phases_deg = np.array([tile.phase_deg for tile in record.tiles])[grid]
        intact = bool(grid.min() >= 0 and np.isfinite(phases_deg).all())
    except ValueError, IndexError:
        intact = False
    if not intact:
        raise InputError("this assembly file is damaged", "Restore it from a copy.", path)
    return record, phases_deg
