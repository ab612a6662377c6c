"""Checking, characterizing, commissioning and surveying. Each returns what its --json prints.

Commissioning needs scipy, which is slow to import, so it is loaded only when it is called for.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from controller.api.arguments import left_out, whole_number
from controller.api.blocking import Call, documented_errors
from controller.api.connection import Where, perform, site_of
from controller.calibration import catalogue
from controller.calibration import restore as restore_calibration
from controller.designs import Design, as_it_stands, load_design
from controller.errors import InputError
from controller.files.output import as_plain
from controller.site.load import PanelIds, load_unmeasured
from controller.station import Station
from controller.station.operator import Operator, Place, place_point
from controller.station.tasks.checking import check_site
from controller.survey.columns import Options
from controller.survey.request import Request, default_folder
from optimizer.model.geometry import Point
from optimizer.results import Progress

ProbeMover = Callable[[float, float, float], object]
TransmitterSwitch = Callable[[bool], object]

_log = logging.getLogger(__name__)


def check(
    site: Where,
    *,
    zero: bool = False,
    conformance: Collection[str] | bool = False,
    move: bool = False,
) -> dict[str, Any]:
    """Check every link and the meter.

    `conformance` tests the firmware of these panels, or of all, instead. Only with `move` may that
    test home and move their motors.
    """
    if (move and not conformance) or (zero and conformance):
        raise InputError("move belongs to conformance, and zero does not", "Give one of them.")
    names = None
    if conformance:
        names = site_of(site).panel_ids(None if conformance is True else conformance)
    task = partial(check_site, zero=zero, conformance=names, move=move, warn=_log.warning)
    checks = perform(site, "check", lambda station, _: task(station))
    return as_plain({"passed": all(each.passed for each in checks), "checks": checks})


@documented_errors()
def characterize(
    site: Where,
    *,
    panel: str | int | None = None,
    only: str | None = None,
    steer_deg: float | None = None,
    design: Design | Path | str | None = None,
    out: Path | str | None = None,
    adopt: bool = False,
    restart: bool = False,
    seed: int = 0,
    switch_transmitter: TransmitterSwitch | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Measure one panel on a bench: its "elements", and with a turntable its "pattern".

    With `adopt` nothing moves, and the last run's keys, curve or trim are written to the site.
    """
    from controller import bench

    site = load_unmeasured(site) if isinstance(site, str | PathLike) else site
    if adopt:
        if restart or any(each is not None for each in (only, steer_deg, design, out)):
            raise InputError("adopt measures nothing", "Give it alone, or with panel.")

        async def take_over(station: Station, _: Call) -> dict[str, Any]:
            return bench.adopt(station.site, panel)

        return as_plain(perform(site, "characterize --adopt", take_over, record=False))
    if not isinstance(steer_deg, Real | None):
        raise InputError(f"steer_deg is {steer_deg!r}", "Give an azimuth in degrees.")
    if design is not None:
        design = as_it_stands(design) if isinstance(design, Design) else load_design(Path(design))
    seed, folder = whole_number(seed, "seed", least=0), None if out is None else Path(out)
    steer_deg = None if steer_deg is None else float(steer_deg)
    asked = bench.Bench.of(site_of(site), panel, only, steer_deg, design, seed)

    async def task(station: Station, call: Call) -> dict[str, Any]:
        hands = _operator(call, None, switch_transmitter, progress)
        return (await bench.characterize(station, asked, hands, restart, folder)).as_json()

    return as_plain(perform(site, "characterize", task))


def commission(
    site: Where,
    *,
    probes: Sequence[Place | str] | None = (),
    move_probe: ProbeMover | None = None,
    switch_transmitter: TransmitterSwitch | None = None,
    refresh: bool = False,
    without: PanelIds | None = (),
    replaced: PanelIds | None = (),
    restart: bool = False,
    seed: int = 0,
    report: Path | str | bool = True,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Calibrate the surface with the meter, and put the calibration in force.

    `probes` are further positions, to which `move_probe(azimuth_deg, zenith_deg, distance_m)` must
    bring the probe; "auto" is one that rules out exchanged panels.
    `switch_transmitter(on)` lets the meter be zeroed. `replaced` names new panels for a refresh.
    """
    from controller import commissioning

    without, seed = left_out(site_of(site), without), whole_number(seed, "seed", least=0)
    replaced = left_out(site_of(site), replaced)
    refresh = refresh or bool(replaced)
    if probes is None:
        probes = []
    probes = [probes] if isinstance(probes, str) or not isinstance(probes, Iterable) else [*probes]
    if (refresh and (probes or restart)) or (without and not refresh):
        problem = "without belongs to a refresh, and probes and restart do not"
        raise InputError(problem, "Leave out what does not belong.")
    points = [
        place_point(each) for each in probes if not (isinstance(each, str) and each == "auto")
    ]
    if len(points) < len(probes) and (
        second := commissioning.second_position(site_of(site), points)
    ):
        points.append(second)
    page = report if isinstance(report, bool) else Path(report)

    async def task(station: Station, call: Call) -> commissioning.Result:
        hands = _operator(call, move_probe, switch_transmitter, progress)
        result = await (
            commissioning.refresh(
                station, hands, without=without, replaced=replaced, seed=seed, report=page
            )
            if refresh
            else commissioning.commission(
                station, hands, probes=points, seed=seed, restart=restart, report=page
            )
        )
        result.conclude(station.store.history)
        return result

    command = "commission --refresh" if refresh else "commission"
    return as_plain(perform(site, command, task).as_json())


def calibrations(site: Where, *, restore: int | None = None) -> list[dict[str, Any]]:
    """List the site's calibrations, after putting the one numbered `restore` back in force."""
    if restore is not None:
        version = whole_number(restore, "calibration to restore")

        async def task(station: Station, _: Call) -> None:
            restore_calibration(station.site, version)

        perform(site, "commission --restore", task, record=False)
    return [as_plain(vars(entry)) for entry in catalogue.entries(site_of(site))]


@documented_errors()
def survey(
    site: Where,
    points: Path | str,
    *,
    move_probe: ProbeMover | None = None,
    design: Design | Path | str | None = None,
    receiver_gain_db: float | None = None,
    tolerance_db: float = 3.0,
    out: Path | str | None = None,
    bandwidth_mhz: float | None = None,
    target_dbm: float | None = None,
    share: float | None = None,
    before: Path | str | None = None,
    columns: Mapping[str, str] | None = None,
    origin: tuple[float, float] | None = None,
    bearing_deg: float | None = None,
) -> dict[str, Any]:
    """Hold the coverage at a table of points against its target and its prediction.

    With `move_probe` the site's meter reads each point. Without it, the table is a walk test that
    brings its own `power_dbm`, for the design in force or for `design`. `target_dbm` and `share`
    replace the design's. `before` is a walk test that was taken without the surface.
    `columns` gives the file's heading for each of our names. `origin` is the latitude and longitude
    of the plan's x = y = 0, and `bearing_deg` the compass bearing of its +y.
    """
    if not (isinstance(points, str | PathLike) and isinstance(before, str | PathLike | None)):
        remedy = "Write them to a CSV file with azimuth_deg, zenith_deg and distance_m."
        raise InputError("the points are not the path of a table", remedy)
    loaded, walk = site_of(site), move_probe is None
    if design is not None:
        design = as_it_stands(design) if isinstance(design, Design) else load_design(Path(design))
    if not walk and (design or receiver_gain_db is not None or bandwidth_mhz is not None):
        problem = "design, receiver_gain_db and bandwidth_mhz describe a walk test"
        raise InputError(problem, "Leave them out, or leave out move_probe.")
    folder = default_folder(loaded) if out is None else Path(out)
    earlier = None if before is None else Path(before)
    options = receiver_gain_db, tolerance_db, bandwidth_mhz, target_dbm, share, earlier
    asked = Request(
        loaded,
        Path(points),
        folder,
        walk,
        design,
        *options,
        Options(columns or {}, origin, bearing_deg),
    )
    result = asked.without_station(Operator()) or perform(
        site, "survey", lambda station, call: asked.take(station, _operator(call, move_probe))
    )
    return as_plain(result.as_json() | {"report": asked.save(result)})


def _operator(
    call: Call,
    move_probe: ProbeMover | None,
    switch_transmitter: TransmitterSwitch | None = None,
    progress: Progress | None = None,
) -> Operator:
    async def move(point: Point) -> None:
        assert move_probe and point.distance_m
        await call.in_caller(
            partial(move_probe, point.azimuth_deg, point.zenith_deg, point.distance_m)
        )

    async def switch(on: bool) -> None:
        assert switch_transmitter
        await call.in_caller(partial(switch_transmitter, on))

    return Operator(
        _log.info,
        lambda fraction, note: (
            call.tell_caller(partial(progress, fraction, note)) if progress else None
        ),
        move if move_probe else None,
        switch if switch_transmitter else None,
    )
