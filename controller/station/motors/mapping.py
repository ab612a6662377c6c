"""From the surface's phases to motor targets and the move there. Pure, so a dry run is free."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.site import Site
from drivers.elements import (
    Complexes,
    Floats,
    Steps,
    wrap_deg,
)
from drivers.panels import move_time_s, travel_steps

SHIFTS_TRIED = 72


def surface_weights(site: Site, positions: Mapping[str, Steps]) -> Complexes:
    """The reflection of every element, as [column, row]. A panel that is left out gives zeros."""
    weights = np.zeros(site.aperture.shape, np.complex128)
    for panel in site.panels:
        if panel.id in positions:
            element = site.mechanics.element(panel)
            weights[panel.placement.elements] = element.weights(positions[panel.id])
    return weights


def panel_targets(
    site: Site, phases_deg: Floats, positions: Mapping[str, Steps]
) -> dict[str, Steps]:
    """Targets for the panels in `positions`, by the shortest way from there."""
    return {
        panel.id: site.mechanics.element(panel).targets(
            phases_deg[panel.placement.elements], positions[panel.id]
        )
        for panel in site.panels
        if panel.id in positions
    }


def home_positions(site: Site) -> dict[str, Steps]:
    return {panel.id: np.zeros(panel.placement.motors, np.int64) for panel in site.panels}


def reached_weights(site: Site, phases_deg: Floats) -> Complexes:
    """The reflection of every element, on the steps that come closest to these phases."""
    return surface_weights(site, panel_targets(site, phases_deg, home_positions(site)))


def cheapest_shift_deg(site: Site, phases_deg: Floats, standing: Complexes) -> float:
    """The phase to add to every element that leaves the least travel from `standing`.

    It is a whole number of steps, so the beam is the same. A bounded curve has no such freedom.
    """
    needed_deg = wrap_deg(np.degrees(np.angle(standing)) - phases_deg)[standing != 0]
    step_deg, groups = site.mechanics.shift_step_deg, site.groups
    # Elements that are geared to turn against each other cannot all gain one phase.
    if step_deg is None or not needed_deg.size or (groups and groups.backward.any()):
        return 0.0
    # The mean finds the shift of the last move exactly, so the same design again moves nothing.
    mean_deg = np.degrees(np.angle(np.exp(1j * np.radians(needed_deg)).sum())) % 360
    tried_deg = np.append(np.linspace(0, 360, SHIFTS_TRIED, endpoint=False), mean_deg)
    shifts_deg = np.rint(tried_deg / step_deg) * step_deg
    travel_deg = [np.abs(wrap_deg(needed_deg - shift_deg)).sum() for shift_deg in shifts_deg]
    return float(shifts_deg[np.argmin(np.round(travel_deg, 6))] % 360)


@dataclass(frozen=True)
class Move:
    """Panels move at the same time, so `motor_s` is that of the slowest."""

    targets: Mapping[str, Steps] = field(default_factory=dict, repr=False)
    panels: tuple[str, ...] = ()
    motors: int = 0
    travel_steps: int = 0
    motor_s: float = 0.0
    unverified: tuple[str, ...] = ()
    """The panels whose drivers cannot tell where their motors stand."""
    alone: bool = field(default=False, repr=False)
    """No motor runs but those whose targets change, not even to take up its play."""
    loose: bool = field(default=False, repr=False)
    """Motors that go backward do not take up their play."""


def plan_move(
    site: Site,
    positions: Mapping[str, Steps],
    targets: Mapping[str, Steps],
    max_moving: Mapping[str, int],
) -> Move:
    """Panels that already stand at their targets are not counted among `panels`."""
    motion = site.motion
    moving = [name for name in targets if (targets[name] != positions[name]).any()]
    trips = {name: (positions[name].tolist(), targets[name].tolist()) for name in moving}
    steps = [each for trip in trips.values() for each in travel_steps(*trip, motion) if each]
    times_s = [move_time_s(*trips[name], motion, max_moving[name]) for name in moving]
    return Move(targets, tuple(moving), len(steps), sum(steps), max(times_s, default=0.0))
