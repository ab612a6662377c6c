"""The demo in a room that differs from its drawing, commissioned with probes on the floor."""

import asyncio
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from controller.designs import Design
from controller.designs.design import AnyScenario
from controller.errors import InputError
from controller.simulated.demo.coverage import Coverage, Covered
from controller.simulated.demo.loop import Stage, run_commissioning
from controller.simulated.demo.site import demo_rig, demo_site
from controller.simulated.serving import SimulatedSite
from controller.simulated.sites import LinkKind
from controller.station import Station
from controller.station.placing import suggest_probes
from optimizer.model.arrays import Floats, Indices
from optimizer.problems.floor.brief import USUAL_SHARE
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.evaluate import floor_dbm
from optimizer.problems.share.ground import receivers

_PROBES, _PLACES = 6, 600
_PROBE_ERROR_M = 0.1
_HEADROOM_DB = 40
FLAWS = {
    "imperfect": True,
    # The plan gives the source's place in metres, and clutter is the stray path.
    "source_error_deg": 0,
    "background_db": 300,
    "source_error_m": 0.2,
    "surface_error_deg": 0.5,
    "wall_error_m": 0.1,
    "permittivity_error_percent": 20,
    "clutter": 4,
    "probe_error_m": _PROBE_ERROR_M,
    "probe_gain_error_db": 1,
    "panel_gain_error_db": 0.5,
    "noise_db": 0.2,
}


def require_room(scenario: AnyScenario, path: Path) -> None:
    if not isinstance(scenario, FloorScenario) or scenario.room is None or scenario.channels:
        remedy = "Give one with [room] and [[floor]], such as basement, or use --imperfect."
        raise InputError("--room needs a scenario with a room to trace", remedy, path)


def room_rig(design: Design, link: LinkKind, seed: int) -> AbstractContextManager[SimulatedSite]:
    return demo_rig(design, link, floor_probes(design), seed=seed, **FLAWS)


def floor_probes(design: Design) -> list[dict[str, object]]:
    """Analysers, where `qsirs init --probes` would put them."""
    floor_of_meter_dbm = np.clip(round((design.power_dbm or 0) - _HEADROOM_DB), -200, -90)
    meter = {"dialect": "analyser", "noise_floor_dbm": floor_of_meter_dbm}
    return [
        probe.model_dump(include={"position_m", "gain_db", "polarization"})
        | {"position_error_m": _PROBE_ERROR_M, "meter": meter}
        for probe in suggest_probes(demo_site(design), design.scenario, _PROBES)
    ]


async def cover(rig: SimulatedSite, design: Design, stage: Stage, *, report: bool) -> Covered:
    """Home, apply, commission and apply as the commands do. Only then look at the truth."""
    async with Station(rig.site, "demo") as station:
        with stage(f"Homing {design.phases_deg.size:,} motors") as step:
            await station.home(progress=step)
        motor_s = max(panel.motor_s for panel in rig.panels.values())
        with stage("Applying the design uncalibrated") as step:
            first = await station.apply(design, reoptimize=False, progress=step)
        weights = [rig.weights()]
        with stage("Commissioning") as step:
            commissioned = await run_commissioning(station, rig.world.flaws.seed, step, report)
        with stage("Applying the design") as step:
            last = await station.apply(design, reoptimize=True, progress=step)
        weights.append(rig.weights())
    scenario = _on_the_floor(design)
    places_m, areas = _places_m(scenario)
    with stage("Tracing the true coverage"):
        levels_dbm = await asyncio.to_thread(
            rig.received_dbm,
            places_m,
            band=True,
            gain_db=scenario.receiver.gain_db,
            polarization=scenario.receiver.polarization,
            weights=weights,
        )
    before, after = (
        Coverage(applied, each_dbm, _p5_dbm(scenario, each_dbm, areas))
        for applied, each_dbm in zip((first, last), levels_dbm, strict=True)
    )
    world = rig.world
    probes_m = np.array([world.scene.pose.place_m(each.antenna) for each in world.probes.values()])
    motor_s += first.move.motor_s + commissioned.motor_s + last.move.motor_s
    return Covered(
        design,
        scenario,
        places_m,
        areas,
        probes_m,
        before,
        after,
        commissioned,
        len(rig.panels),
        motor_s,
    )


def _on_the_floor(design: Design) -> FloorScenario:
    assert isinstance(design.scenario, FloorScenario)
    return design.scenario


def _places_m(scenario: FloorScenario) -> tuple[Floats, Indices]:
    places_m, areas = receivers(scenario, _PLACES, np.random.default_rng(0))
    on_floor = areas < len(scenario.floor)
    return places_m[on_floor], areas[on_floor]


def _p5_dbm(scenario: FloorScenario, levels_dbm: Floats, areas: Indices) -> float:
    gains = 10 ** ((levels_dbm - scenario.budget_dbm) / 10)
    return float(floor_dbm(scenario, gains, areas, USUAL_SHARE))
