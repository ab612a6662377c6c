"""Panels whose motors each turn several elements."""

from dataclasses import dataclass

import numpy as np

from controller.site.schema import PanelSettings
from controller.wording import count
from drivers.elements import Complexes, Element, Floats, Steps
from optimizer.model.groups import Groups


@dataclass(frozen=True)
class Geared:
    """Converts between positions by motor and phases by element.

    `each` has the mechanics of every element, and `first` those of each group's first.
    """

    each: Element
    first: Element
    groups: Groups

    def weights(self, positions: Steps) -> Complexes:
        return self.each.weights(positions[..., self.groups.owners])

    def targets(self, phases_deg: Floats, positions: Steps) -> Steps:
        return self.first.targets(self.groups.nearest_deg(phases_deg), positions)


def gearing_fault(panel: PanelSettings) -> tuple[str, str, str] | None:
    """The key at fault, the problem and its remedy."""
    layout = panel.placement
    columns, rows = layout.upright_shape
    has = f"panel {panel.id} has" + ", when upright," * bool(panel.orientation_deg % 180)
    if not panel.motor_map:
        for axis, side, size in zip(("column", "row"), (columns, rows), layout.block, strict=True):
            if side % size:
                problem = f"{has} {count(side, axis)}, which is no whole number of groups of {size}"
                return f"group_{axis}s", problem, "Correct it, or list uneven groups in motor_map."
        return None
    if layout.block != (1, 1):
        remedy = "Keep motor_map, or group_columns and group_rows. Under a grid, set those to 1."
        return "motor_map", f"the groups of panel {panel.id} are given twice", remedy
    if [len(line) for line in panel.motor_map] != [columns] * rows:
        return (
            "motor_map",
            f"{has} {count(rows, 'row')} of {count(columns, 'element')}, and the map does not",
            "Write one list for each row, from the top, with the motor of each of its elements.",
        )
    used = sorted({motor for line in panel.motor_map for motor in line})
    for motor in np.flatnonzero([motor != index for index, motor in enumerate(used)]):
        problem = f"motor {motor} of panel {panel.id} turns no element"
        return "motor_map", problem, "Number the motors from 0, and leave none out."
    return None
