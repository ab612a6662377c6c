"""Builds the simulated panel of each kind of driver."""

from dataclasses import replace

from drivers.panels import kinds
from simulators.clock import Clock
from simulators.panels.feetech import ServoBus
from simulators.panels.grbl import GrblBoard
from simulators.panels.lines import OpenSourceRis, PlainBoard
from simulators.panels.motors import Mechanics
from simulators.panels.panel import SimulatedPanel
from simulators.panels.shafts import Shafts

AnyPanel = SimulatedPanel | Shafts

_FEWEST_AXES = 3
_SERIAL_NUMBER = 12


def build(spec: kinds.PanelSpec, mechanics: Mechanics, clock: Clock, seed: int) -> AnyPanel:
    if spec.driver == kinds.NATIVE:
        return SimulatedPanel(spec.id, spec.motors, mechanics, clock, seed)
    if spec.driver == kinds.OPEN_SOURCE_RIS:
        mechanics = replace(mechanics, backlash_steps=0)
    shafts = Shafts(spec.id, spec.motors, mechanics, clock, seed)
    if spec.driver == kinds.GRBL:
        shafts.devices = _boards(shafts, spec)
    elif spec.driver == kinds.FEETECH:
        servos = kinds.FeetechOptions(**spec.options)
        ids, scale = servos.ids or range(1, spec.motors + 1), servos.scale(spec.steps_per_turn)
        shafts.devices = [ServoBus(shafts, ids, scale, servos.zero_count)]
    elif spec.driver == kinds.OPEN_SOURCE_RIS:
        shafts.devices = [OpenSourceRis(shafts, spec.options.get("serial_number", _SERIAL_NUMBER))]
    else:
        shafts.devices = [PlainBoard(shafts)]
    return shafts


def _boards(shafts: Shafts, spec: kinds.PanelSpec) -> list[GrblBoard]:
    options, count = kinds.GrblOptions(**spec.options), len(spec.links)
    used = options.axes_per_board or min(max(-(-spec.motors // count), _FEWEST_AXES), 9)
    return [
        GrblBoard(
            shafts,
            range(min(n * used, spec.motors), min((n + 1) * used, spec.motors)),
            max(used, _FEWEST_AXES),
            options.board_steps_per_step,
            options.names[n] if options.names else "",
        )
        for n in range(count)
    ]
