"""Home, apply and measure as the commands do, and look at the truth only to report it."""

import asyncio
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from controller.designs import Design
from controller.designs.choosing import with_tolerance
from controller.designs.design import AnyScenario
from controller.simulated.serving import SimulatedSite
from controller.station import Station
from controller.station.results import Applied, Measurement
from optimizer.model.arrays import Complexes
from optimizer.results import Progress, Score
from simulators.flaws import Flaws

Stage = Callable[[str], AbstractContextManager[Progress]]


@dataclass(frozen=True, eq=False)
class Beam:
    """One apply. `weights` are the simulator's truth, and `score` is theirs."""

    applied: Applied
    measurement: Measurement
    weights: Complexes
    score: Score


@dataclass(frozen=True)
class Commissioned:
    verdict: str
    readings: int
    motor_s: float
    report_html: str | None


@dataclass(frozen=True)
class Outcome:
    design: Design
    beam: Beam
    panels: int
    motor_s: float
    before: Beam | None
    commissioned: Commissioned | None


def with_margin(scenario: AnyScenario) -> AnyScenario:
    """Allow for what no calibration removes, unless the scenario has a tolerance of its own."""
    if scenario.tolerance:
        return scenario
    flaws = Flaws(imperfect=True)
    # A stuck element is as bad as one with a radian of error.
    stuck_deg = math.degrees(math.sqrt(flaws.stuck_percent / 100))
    return with_tolerance(scenario, round(math.hypot(flaws.element_error_deg, stuck_deg), 1), True)


async def close_loop(
    rig: SimulatedSite, design: Design, stage: Stage, *, report: bool = False
) -> Outcome:
    flaws, before, commissioned = rig.world.flaws, None, None
    async with Station(rig.site, "demo") as station:
        with stage(f"Homing {design.phases_deg.size:,} motors") as step:
            await asyncio.to_thread(station.meter.zero)
            await station.home(progress=step)
        motor_s = max(panel.motor_s for panel in rig.panels.values())
        if flaws.imperfect:
            with stage("Applying the design uncalibrated") as step:
                before = await _show(rig, station, design, step, reoptimize=False)
            with stage("Commissioning") as step:
                commissioned = await run_commissioning(station, flaws.seed, step, report)
            motor_s += before.applied.move.motor_s + commissioned.motor_s
        with stage("Applying the design and measuring") as step:
            beam = await _show(rig, station, design, step, reoptimize=True)
    motor_s += beam.applied.move.motor_s
    return Outcome(design, beam, len(rig.panels), motor_s, before, commissioned)


async def _show(
    rig: SimulatedSite, station: Station, design: Design, step: Progress, *, reoptimize: bool
) -> Beam:
    applied = await station.apply(design, reoptimize=reoptimize, progress=step)
    measurement = await station.measure()
    # The phase that apply adds to every element to save travel is no error.
    unshift = np.exp(-1j * np.radians(applied.shift_deg))
    weights = rig.realized(design.source, design.centre) * unshift
    return Beam(applied, measurement, weights, design.evaluate(weights))


async def run_commissioning(
    station: Station, seed: int, step: Progress, report: bool
) -> Commissioned:
    from controller.commissioning import Operator, commission

    result = await commission(station, Operator(progress=step), seed=seed, report=report)
    # The page lies in the site's state, which ends with the rig.
    html = result.report.read_text(encoding="utf-8") if result.report else None
    return Commissioned(result.verdict, result.readings, result.motor_s, html)
