"""The printable page: the bill of materials, then a sheet for each panel."""

from dataclasses import dataclass

from controller.assembly.kits import Tile
from controller.assembly.panels import Panel
from controller.assembly.plan import Plan
from controller.reports.page import render
from drivers.layout import Placement

# A panel is turned counter-clockwise, and its own top edge goes with it.
OWN_TOP_EDGE = {0: "top", 90: "left", 180: "bottom", 270: "right"}


@dataclass(frozen=True)
class Cell:
    """One place on a sheet, `across` and `down` from its top left. `tile` is None if it stays."""

    across: int
    down: int
    tile: Tile | None
    earlier: Tile | None


@dataclass(frozen=True)
class Sheet:
    panel: Panel
    area: Placement
    part: str
    cells: list[Cell]
    count: int


def render_sheets(plan: Plan) -> str:
    sheets = []
    for panel in plan.panels:
        areas = panel.sheets
        for number, area in enumerate(areas, 1):
            if count := int(plan.to_set[area.area].sum()):
                part = f"part {number} of {len(areas)}" if len(areas) > 1 else ""
                sheets.append(Sheet(panel, area, part, _cells(plan, area), count))
    return render(
        "controller.assembly",
        "sheets.html",
        plan=plan,
        kit=plan.kit,
        sheets=sheets,
        changing=plan.earlier_deg is not None,
        own_top_edge=OWN_TOP_EDGE,
    )


def _cells(plan: Plan, area: Placement) -> list[Cell]:
    cells = []
    for down in range(area.rows):
        for across in range(area.columns):
            column, row = area.column + across, area.row + area.rows - 1 - down
            tile = plan.tiles[column][row] if plan.to_set[column, row] else None
            earlier = plan.earlier_tiles[column][row] if plan.earlier_tiles else None
            cells.append(Cell(across, down, tile, earlier))
    return cells
