"""A whole commissioning or refresh, from the first check to the stored calibration."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller import calibration as calibrations
from controller.calibration import probe_paths
from controller.calibration.model import basis
from controller.commissioning.fitting import accuracy, exchange
from controller.commissioning.fitting.parameters import as_draft, first_draft
from controller.commissioning.fitting.scene import Draft, Scene
from controller.commissioning.measuring.journal import Journal
from controller.commissioning.measuring.recorder import Recorder
from controller.commissioning.procedures import positions, prepare, verify
from controller.commissioning.procedures.full import calibrate, unproven
from controller.commissioning.procedures.refresh import rephase
from controller.commissioning.report import findings
from controller.commissioning.report.result import ProbeFit, Result, Verification
from controller.commissioning.settings import Plan, read_settings
from controller.errors import InputError
from controller.files.output import check_writable
from controller.site import Site
from controller.station import Station
from controller.station.operator import Operator
from controller.station.sessions import RefusedError, check_links, compute, zero_meters
from optimizer.model.geometry import Point

NOBODY = Operator()


async def commission(
    station: Station,
    operator: Operator | None = None,
    *,
    probes: Sequence[Point] = (),
    seed: int = 0,
    restart: bool = False,
    report: Path | bool = True,
) -> Result:
    """Calibrate the surface, store the calibration and put it in force.

    `probes` are further positions, beside those in the site file. An unfinished run is resumed
    unless `restart` is set. Raises RunError, and stores nothing, if the readings will not do.
    """
    site, operator = station.site, operator or NOBODY
    prepare.check_site(site)
    settings, spots = read_settings(site), positions.spots(site, probes)
    plan = Plan.full(site, settings, len(spots) - len(site.all_probes) + 1)
    if plan.visits and operator.move_probe is None:
        remedy = "Give move_probe, or remove the further positions."
        raise InputError("nobody is there to move the probe", remedy, site.path, "[commissioning]")
    _check_report(report)
    terms = {"site": basis(site), "probes": [vars(spot.point) for spot in spots], "seed": seed}
    journal = Journal(folder(site) / "unfinished.jsonl", terms)

    states, dead = await check_links(station, ())
    recalled, told = journal.resume(restart)
    if told:
        operator.tell(told)
    ahead = max(plan.total - len(recalled), plan.verify)
    operator.tell(prepare.forecast(site, states, ahead, homing=not recalled))
    if plan.visits and site.all_probes[1:]:
        operator.tell(f"Probe {spots[0].name} is the one to move. The others stay where they are.")
    await zero_meters(station, operator, dead)
    operator.progress(0, "homing")
    await (station.home_if_needed() if recalled else station.home())
    scene = Scene(site, settings, spots, prepare.working_motors(station, ()))
    recorder = Recorder(station, scene, plan, operator, journal, recalled, seed)
    return await conclude(recorder, dead, calibrate, await compute(first_draft, scene), report)


async def refresh(
    station: Station,
    operator: Operator | None = None,
    *,
    without: Collection[str] = (),
    replaced: Collection[str] = (),
    seed: int = 0,
    report: Path | bool = False,
) -> Result:
    """Re-phase the panels after drift, leaving those in `without` alone. Asks nobody anything.

    Those in `replaced` are new, so nothing that was known of them is kept.
    """
    site, operator = station.site, replace(operator or NOBODY, switch_transmitter=None)
    prepare.check_site(site)
    without, replaced = site.panel_ids(without), site.panel_ids(replaced)
    if both := [name for name in replaced if name in without]:
        raise InputError(f"panel {both[0]} is both replaced and left out", "Name it only once.")
    settings, plan = read_settings(site), Plan.refresh(site, len(replaced))
    if (old := calibrations.current(site, replaced)) is None:
        remedy = "Run `qsirs commission` without --refresh first."
        raise InputError("there is no calibration to refresh", remedy, site.path)
    _check_report(report)

    states, dead = await check_links(station, without)
    await zero_meters(station, operator, dead)
    if replaced:
        station.ledger.forget_wear(replaced)
        await station.home(replaced)
    await station.home_if_needed(without)
    operator.tell(prepare.forecast(site, states, plan.total, homing=False))
    scene = Scene(
        site, settings, site.all_probes, prepare.working_motors(station, without), replaced
    )
    journal = Journal(folder(site) / "refresh.jsonl", {"refreshes": old.version, "seed": seed})
    recorder = Recorder(station, scene, plan, operator, journal, [], seed)
    return await conclude(recorder, dead, rephase, await compute(as_draft, scene, old), report)


def folder(site: Site) -> Path:
    """Where the readings and reports are kept."""
    return site.state_dir / "commissioning"


async def conclude(
    recorder: Recorder,
    dead: Mapping[str, str],
    procedure: Callable[[Recorder, Draft], Awaitable[exchange.Placed]],
    start: Draft,
    report: Path | bool,
) -> Result:
    """`dead` has the probes that failed before the run, each with its reason."""
    site, result = recorder.scene.site, None
    for name, why in dead.items():
        recorder.leave_out(name, why)
    try:
        placed = await procedure(recorder, start)
        verification = await verify.verify(recorder, start, placed.estimate)
        result = await compute(_assess, recorder, placed, verification)
        if refused := verify.refusal(recorder, placed.estimate, verification):
            raise refused
    except RefusedError as error:
        recorder.journal.file_as("failed")
        kept = calibrations.current_version(site)
        outcome = f"Calibration {kept} stays in force." if kept else "No calibration was stored."
        if path := await _report(site, report, "failed", result, f"{error} {outcome}"):
            outcome += f" Report: {path}"
        raise RefusedError(error.problem, f"{error.remedy} {outcome}") from None
    result = replace(result, calibration=calibrations.save(site, result.calibration))
    name = f"{result.calibration.version:04d}"
    recorder.journal.file_as(name)
    return replace(result, report=await _report(site, report, name, result, None))


def _assess(recorder: Recorder, placed: exchange.Placed, verification: Verification) -> Result:
    scene, estimate, thorough = recorder.scene, placed.estimate, not recorder.plan.refreshes
    held_out = accuracy.hold_out(estimate) if thorough else None
    found, echoes = verify.calibration(estimate, verification, held_out)
    focused_db = probe_paths(scene.site, found, verification.probe).focused_db[0]
    sizes = [panel.amplitude for panel in found.panels]
    kept = found.coherence * min(np.mean(sizes) / (np.median(sizes) + 1e-9), 1)
    result = Result(
        found.model_copy(update={"readings": len(recorder.samples)}),
        verification,
        float(focused_db - 20 * np.log10(kept + 1e-9)),
        len(recorder.samples),
        sum(sample.motor_s for sample in recorder.samples),
        dict(recorder.station.faults().stuck),
        tuple(ProbeFit.of(estimate, spot, held_out) for spot in estimate.model.spots),
        dict(recorder.left_out),
    )
    if not thorough:
        # What a refresh inherits was told when it was found.
        found = unproven(estimate, result.calibration)
        return replace(result, calibration=found, findings=findings.of_new(scene, found))
    found, unsettled = unproven(estimate, result.calibration), exchange.unsettled(estimate)
    further = [spot.point for spot in scene.spots[: recorder.plan.visits]]
    telling = positions.second_position(scene.site, further) if unsettled else None
    return replace(
        result,
        calibration=found,
        findings=tuple(findings.findings(placed, found, unsettled, echoes)),
        limits=tuple(findings.limits(found)),
        unsettled=tuple(unsettled),
        question=findings.open_question(unsettled, telling),
        reservations=tuple(findings.reservations(estimate, found, echoes)),
    )


def _check_report(report: Path | bool) -> None:
    if isinstance(report, Path):
        check_writable(report)


async def _report(
    site: Site, report: Path | bool, name: str, result: Result | None, failure: str | None
) -> Path | None:
    if report is False:
        return None
    from controller.commissioning.report.page import write_report

    path = report if isinstance(report, Path) else folder(site) / f"{name}.html"
    await asyncio.to_thread(write_report, path, site, result, failure)
    return path
