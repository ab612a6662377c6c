"""A whole commissioning or refresh, from the first check to the stored calibration."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from controller import calibration as calibrations
from controller.calibration import Calibration
from controller.commissioning.fitting import exchange
from controller.commissioning.fitting.parameters import as_written
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.measuring.journal import Journal
from controller.commissioning.measuring.recorder import Recorder, RefusedError, compute
from controller.commissioning.procedures import prepare
from controller.commissioning.procedures.acquire import check_geometry
from controller.commissioning.procedures.full import calibrate
from controller.commissioning.procedures.refresh import rephase, seen_from
from controller.commissioning.procedures.verify import refusal, verify
from controller.commissioning.report.findings import findings, limits, open_question
from controller.commissioning.report.result import Result
from controller.commissioning.settings import Plan, read_settings
from controller.errors import InputError
from controller.files.output import check_writable
from controller.site import Site
from controller.station import Station
from controller.station.operator import Operator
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
    settings, points = read_settings(site), positions(site, probes)
    plan, start = Plan.full(site, settings, len(points)), as_written(site, points)
    check_geometry(site, points[0])
    if len(points) > 1 and operator.move_probe is None:
        remedy = "Give move_probe, or remove the further positions."
        raise InputError("nobody is there to move the probe", remedy, site.path, "[commissioning]")
    _check_report(report)
    terms = {"site": start.basis, "probes": [vars(point) for point in points], "seed": seed}
    journal = Journal(folder(site) / "unfinished.jsonl", terms)
    recalled = [] if restart else journal.recall()

    states = await prepare.check_links(station, ())
    if recalled:
        operator.tell(f"Resuming after {len(recalled)} readings. --restart would start afresh.")
    elif journal.path.exists():
        operator.tell("Starting afresh. The unfinished run's readings go to abandoned.jsonl.")
        journal.file_as("abandoned")
    ahead = max(plan.total - len(recalled), plan.verify)
    operator.tell(prepare.forecast(site, start, states, ahead, homing=not recalled))
    await prepare.zero_meter(station, operator)
    operator.progress(0, "homing")
    await (station.home_if_needed() if recalled else station.home())
    scene = prepare.survey_motors(station, settings, ())
    recorder = Recorder(station, scene, plan, operator, journal, recalled, seed)
    return await _conclude(recorder, calibrate, start, report)


async def refresh(
    station: Station,
    operator: Operator | None = None,
    *,
    without: Collection[str] = (),
    seed: int = 0,
    report: Path | bool = False,
) -> Result:
    """Re-phase the panels after drift, leaving those in `without` alone. Asks nobody anything."""
    site, operator = station.site, replace(operator or NOBODY, switch_transmitter=None)
    probe, settings, plan = prepare.site_probe(site), read_settings(site), Plan.refresh(site)
    without = site.panel_ids(without)
    if (old := calibrations.current(site)) is None:
        remedy = "Run `qsirs commission` without --refresh first."
        raise InputError("there is no calibration to refresh", remedy, site.path)
    _check_report(report)

    states = await prepare.check_links(station, without)
    await prepare.zero_meter(station, operator)
    await station.home_if_needed(without)
    start = seen_from(old, probe)
    operator.tell(prepare.forecast(site, start, states, plan.total, homing=False))
    scene = prepare.survey_motors(station, settings, without)
    journal = Journal(folder(site) / "refresh.jsonl", {"refreshes": old.version, "seed": seed})
    recorder = Recorder(station, scene, plan, operator, journal, [], seed)
    return await _conclude(recorder, rephase, start, report)


def folder(site: Site) -> Path:
    """Where the readings and reports are kept."""
    return site.state_dir / "commissioning"


def positions(site: Site, probes: Sequence[Point]) -> list[Point]:
    """The site's own probe comes last, so that it ends where `measure` expects it."""
    last = prepare.site_probe(site)
    further = [*(each.point for each in read_settings(site).probes), *probes]
    return [*(point for point in dict.fromkeys(further) if point != last), last]


def second_position(site: Site, probes: Sequence[Point] = ()) -> Point | None:
    """A further position that would rule out exchanged panels, if these positions cannot."""
    draft = as_written(site, positions(site, probes)[::-1])
    scene = Scene(site, read_settings(site), {})
    hidden = exchange.hidden_pairs(scene, draft)
    return exchange.telling_position(scene, draft, hidden) if hidden.any() else None


async def _conclude(
    recorder: Recorder,
    procedure: Callable[[Recorder, Calibration], Awaitable[Calibration]],
    start: Calibration,
    report: Path | bool,
) -> Result:
    site, result = recorder.scene.site, None
    try:
        result = await _assess(recorder, start, await procedure(recorder, start))
        if refused := refusal(recorder, result.calibration, result.verification):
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


async def _assess(recorder: Recorder, start: Calibration, found: Calibration) -> Result:
    scene, spot = recorder.scene, found.spots[-1]
    verification = await verify(recorder, start, found)
    flawless_db = scene.site.channel.paths([spot.point]).focused_db[0]
    stamp = {"created": datetime.now(UTC), "readings": len(recorder.samples)}
    # What a refresh inherits was told when it was found.
    thorough = found.refreshed_from is None
    rivals = await compute(exchange.rivals, scene, found, recorder.samples) if thorough else []
    return Result(
        found.model_copy(update=stamp),
        verification,
        float(flawless_db + spot.gain_db),
        len(recorder.samples),
        sum(sample.motor_s for sample in recorder.samples),
        dict(recorder.station.faults().stuck),
        tuple(findings(scene, found, rivals)) if thorough else (),
        tuple(limits(found)) if thorough else (),
        tuple(tuple(rival.moves) for rival in rivals),
        open_question(scene, found, rivals),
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
