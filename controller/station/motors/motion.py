"""What a move asks of the motors, before it is made. Pure, so a dry run is free."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.errors import InputError
from controller.site import Site
from drivers.elements import Steps, TableElement
from drivers.panels import Motion, move_time_s, travel_steps


@dataclass(frozen=True)
class Move:
    """Panels move at the same time, so `motor_s` is that of the slowest."""

    targets: Mapping[str, Steps] = field(default_factory=dict, repr=False)
    panels: tuple[str, ...] = ()
    motors: int = 0
    travel_steps: int = 0
    motor_s: float = 0.0


def site_motion(site: Site) -> Motion:
    motors = site.motors
    if motors is None:
        remedy = "It is set by hand: `qsirs assemble` prints the sheets."
        raise InputError("this site has no motors", remedy, site.path)
    pace = motors.speed_steps_per_s, motors.takeup_steps, motors.settle_s
    if site.curve is None:
        return Motion(*pace, steps_per_turn=site.element.steps_per_turn)
    limit = TableElement(site.curve, site.element.steps_per_unit or 1.0).travel_steps
    return Motion(*pace, travel_steps=(0, limit))


def plan_move(
    site: Site,
    positions: Mapping[str, Steps],
    targets: Mapping[str, Steps],
    max_moving: Mapping[str, int],
) -> Move:
    """Panels that already stand at their targets are not counted among `panels`."""
    motion = site_motion(site)
    moving = [name for name in targets if (targets[name] != positions[name]).any()]
    trips = {name: (positions[name].tolist(), targets[name].tolist()) for name in moving}
    steps = [each for trip in trips.values() for each in travel_steps(*trip, motion) if each]
    times_s = [move_time_s(*trips[name], motion, max_moving[name]) for name in moving]
    return Move(targets, tuple(moving), len(steps), sum(steps), max(times_s, default=0.0))
