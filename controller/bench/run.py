"""A whole run on the bench, from the first check to the stored result."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import numpy as np

from controller.bench import store
from controller.bench.measuring.assessing import assess
from controller.bench.measuring.elements import FAR_TURNS, Examination
from controller.bench.measuring.pattern import measure_pattern, silent_motors
from controller.bench.measuring.recorder import Journal, Recorder
from controller.bench.measuring.turning import Turner
from controller.bench.report.findings import keys
from controller.bench.report.result import Result
from controller.bench.results import Elements
from controller.bench.setup import Bench
from controller.files.toml import key_error
from controller.site import Site
from controller.site.trims import with_measured
from controller.station import Station
from controller.station.motors.mapping import plan_move
from controller.station.operator import Operator
from controller.station.sessions import RefusedError, check_links, compute, zero_meters
from controller.wording import describe_time
from drivers.errors import HardwareError
from drivers.panels import home_time_s


async def characterize(
    station: Station, bench: Bench, operator: Operator, restart: bool, out: Path | None
) -> Result:
    """An unfinished run is resumed unless `restart` is set.

    Raises RunError, and changes nothing, if the readings will not do.
    """
    site, name = bench.site, bench.panel.id
    store.check_outputs(site, bench.panel, out, "elements" in bench.parts)
    states, dead = await check_links(station, [each for each in site.panel_ids() if each != name])
    first = (await station.read_all([bench.probe.name]))[bench.probe.name]
    if isinstance(first, HardwareError):
        raise first
    phased = first.field is not None
    expected = _expected(bench, phased)
    async with AsyncExitStack() as stack:
        if turner := site.turntable and Turner(station, site.turntable):
            stack.push_async_callback(turner.close)
            await turner.open([0.0, *(bench.turns_deg if "pattern" in bench.parts else ())])
        journal = Journal(bench.folder / "unfinished.jsonl", bench.terms | {"phased": phased})
        recalled, told = journal.resume(restart)
        if told:
            operator.tell(told)
        identity = states[name].identity
        operator.tell(
            _forecast(bench, phased, len(recalled), identity.max_moving if identity else 1)
        )
        await zero_meters(station, operator, dead)
        operator.progress(0, "homing")
        if not recalled or states[name].state == "unhomed":
            await station.home([name])
        await station.locate([name])
        probes = [probe.name for probe in site.all_probes if probe.name not in dead]
        recorder = Recorder(station, bench, operator, turner or None, journal, recalled, probes)
        recorder.expected = expected
        await recorder.check_unchanged()
        try:
            result = await _measure(recorder, phased)
        except RefusedError as error:
            journal.file_as("failed")
            raise RefusedError(error.problem, f"{error.remedy} Nothing was changed.") from None
        if turner:
            await turner.turn(0.0)
    result, folder = await asyncio.to_thread(store.save, result, out)
    journal.path.replace(folder / "readings.jsonl")
    result.conclude(station.store.history)
    return result


async def _measure(recorder: Recorder, phased: bool) -> Result:
    bench, station, name = recorder.bench, recorder.station, recorder.bench.panel.id
    site, found, pattern, failure = bench.site, None, None, None
    if "elements" in bench.parts:
        exam = Examination(recorder, phased)
        await exam.measure_elements()
        backlash, turn = await exam.measure_backlash(), await exam.measure_turn()
        basis = await exam.settle_sense()
        # Some motors are turns away, where a wrong gear would count, and some have slipped.
        recorder.operator.progress(len(recorder.samples) / recorder.expected, "homing")
        await station.move({name: np.zeros(len(exam.free), np.int64)})
        await station.home([name])
        exam.note_jams()
        found = _with_mechanics(bench, await compute(assess, exam, basis, turn, backlash))
        site = _as_found(bench, found)
        silent = np.flatnonzero(np.isnan(found.errors_deg)).tolist()
    else:
        silent = silent_motors(site.panel_trims.get(name))
    if "pattern" in bench.parts:
        try:
            stuck = station.faults().stuck.get(name, ())
            pattern = await measure_pattern(recorder, site, [*silent, *stuck])
        except RefusedError as error:
            if found is None:
                raise
            failure = f"There is no pattern, since {error}"
    motor_s = sum(each.motor_s for each in recorder.samples)
    return Result(bench, found, pattern, len(recorder.samples), motor_s, failure)


def _with_mechanics(bench: Bench, found: Elements) -> Elements:
    if found.trim is None:
        return found
    mechanics: dict[str, object] = {
        "steps_per_turn": bench.range_steps if found.steps_per_turn else None,
        "takeup_steps": bench.site.motion.takeup_steps,
    }
    for table in keys(bench, found).values():
        mechanics |= table
    return replace(found, trim=found.trim.model_copy(update=mechanics))


def _as_found(bench: Bench, found: Elements) -> Site:
    site = bench.site
    if found.trim is None:
        return site.model_copy(update={"curve": found.curve})
    element = site.element.model_copy(update=keys(bench, found).get("element", {}))
    trim = with_measured(site.written_trim, element, [(bench.panel, found.trim)])
    return site.model_copy(update={"element": element, "trim": trim})


def _expected(bench: Bench, phased: bool) -> int:
    readings, most = (
        bench.plan(phased).total * ("elements" in bench.parts),
        bench.settings.max_readings,
    )
    if most and most < readings:
        problem = f"this panel needs {readings} readings, but max_readings is {most}"
        raise key_error(
            bench.site.path, ("bench", "max_readings"), problem, "Raise it or remove it."
        )
    return readings + (len(bench.turns_deg) + 1 if "pattern" in bench.parts else 0)


def _forecast(bench: Bench, phased: bool, done: int, at_once: int) -> str:
    """The motor time ahead, from a few moves like those to come."""
    site, name, motors = bench.site, bench.panel.id, bench.panel.placement.motors
    total, moves = _expected(bench, phased), bench.plan(phased).total * ("elements" in bench.parts)
    span = bench.range_steps / (1 + bench.rotates)
    stops = np.random.default_rng(0).integers(0, int(span) + 1, (7, motors))
    run_up = max(bench.run_up_steps - site.motion.takeup_steps, 0)

    def move_s(start: np.ndarray, end: np.ndarray) -> float:
        return plan_move(site, {name: start}, {name: end}, {name: at_once}).motor_s

    belows = [(a, b - run_up * (b < a), b) for a, b in pairwise(stops)]
    each_s = fmean(move_s(a, below) + move_s(below, b) for a, below, b in belows)
    motor_s = max(moves - done, 1) * each_s
    homings = (not done) + bool(moves) * (1 + bool(bench.plan(phased).homed))
    motor_s += homings * home_time_s(motors, site.motion, at_once)
    if bench.rotates and moves > done and bench.panel.travel_steps is None:
        far = round(FAR_TURNS * bench.range_steps) * (np.arange(motors) % 2)
        motor_s += 2 * move_s(0 * far, far)
    text = f"{max(total - done, 0)} readings ahead: about {describe_time(motor_s)} of motor time"
    if total > moves:
        text += f", and {np.ptp(bench.turns_deg):g}° on the turntable"
    return f"{text}.{' Each faulty element adds some.' * bool(moves)}"
