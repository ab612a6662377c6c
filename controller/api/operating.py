"""Everyday control. Each function does what the command of its name does."""

from collections.abc import Coroutine, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, get_args, overload

from numpy.typing import ArrayLike, NDArray

from controller import calibration as calibrations
from controller.api.arguments import column_and_row, left_out, whole_number
from controller.api.blocking import Call, Loop, documented_errors
from controller.api.connection import Connection, Where, perform, site_of
from controller.designs import Design, make_design
from controller.designs.choosing import choose_design, choose_scenario
from controller.errors import InputError
from controller.files.stored import state_dir
from controller.site.load import PanelIds
from controller.state.export import Subject, records
from controller.station import Station
from controller.station.daemon_client import find_daemon
from controller.station.results import Applied, Homed, Measurement, PhasesSet
from controller.station.tasks.applying import apply_design, home_panels, measure_gain
from controller.station.tasks.jogging import jog_motors, resolve_jog
from controller.station.tasks.overview import overview, overview_held
from controller.station.tasks.stop import allow_moves, stop_site


def home(site: Where, panels: PanelIds | None = None) -> Homed:
    """Home these panels, or all. Motors that find no home are in the result."""
    return perform(site, "home", lambda station, _: home_panels(station, panels))


@overload
def apply(
    site: Where,
    design: Design | Path | str | Mapping[str, Any] | None = None,
    *,
    without: PanelIds | None = (),
    home: bool = False,
    dry_run: bool = False,
    as_is: bool = False,
    shift: bool = True,
) -> Applied: ...


@overload
def apply(
    site: Where,
    design: NDArray[Any] | Sequence[Sequence[float]],
    *,
    without: PanelIds | None = (),
    home: bool = False,
    dry_run: bool = False,
    as_is: bool = False,
    shift: bool = True,
) -> PhasesSet: ...


@documented_errors()
def apply(
    site: Where,
    design: Design | Path | Mapping[str, Any] | ArrayLike | None = None,
    *,
    without: PanelIds | None = (),
    home: bool = False,
    dry_run: bool = False,
    as_is: bool = False,
    shift: bool = True,
) -> Applied | PhasesSet:
    """Move to a design, a design's folder or a scenario. Returns once every motor has settled.

    None stands for the design last asked for. An array of phases gets the calibration in force,
    and is neither optimized nor shifted.
    """
    where = site if isinstance(site, Connection) else site_of(site)
    names = left_out(site_of(where), without)
    if isinstance(design, str | PathLike):
        design = choose_design(site_of(where), Path(design))
    elif isinstance(design, Mapping):
        scenario, name, levels, groups = choose_scenario(design, site_of(where))
        design = make_design(scenario, name, levels=levels, groups=groups)
    chosen, options = design, {"home": home, "dry_run": dry_run}

    async def task(station: Station, _: Call) -> Applied | PhasesSet:
        if chosen is None or isinstance(chosen, Design):
            return await apply_design(
                station, chosen, names, None, as_is=as_is, shift=shift, **options
            )
        calibration = calibrations.current(station.site)
        return await station.set_phases(chosen, calibration, without=names, **options)

    return perform(where, "apply --dry-run" if dry_run else "apply", task, record=not dry_run)


def measure(site: Where) -> Measurement:
    """The realized gain at each of the site's probes, beside its prediction."""
    return perform(site, "measure", lambda station, _: measure_gain(station))


def jog(
    site: Where,
    *,
    panel: str | int | None = None,
    motor: int | None = None,
    element: tuple[int, int] | None = None,
    steps: int | None = None,
    deg: float | None = None,
) -> dict[str, Any]:
    """Nudge a panel, one of its motors or the element at (column, row), by steps or degrees."""
    for name, size in (("steps", steps), ("deg", deg)):
        if not isinstance(size, Real | None):
            raise InputError(f"{name} is {size!r}", "Give one number.")
    panel = None if panel is None else str(panel)
    motor = None if motor is None else whole_number(motor, "motor")
    element = None if element is None else column_and_row(element)
    order = resolve_jog(site_of(site), panel, motor, element, steps, deg)
    return perform(site, "jog", lambda station, _: jog_motors(station, order))


def stop(site: Where, *, clear: bool = False) -> None:
    """Halt all panels now, whoever holds the site, and refuse moves until `clear` is given."""
    if clear:
        return allow_moves(_path(site))

    def run(halt: Coroutine[Any, Any, list[str]]) -> list[str]:
        with Loop() as loop:
            return loop.run(lambda _: halt)

    stop_site(_path(site), run)
    return None


def status(site: Where) -> dict[str, Any]:
    """Each panel's state and the last move, or the status of the daemon that owns the site."""
    if isinstance(site, Connection):
        return perform(site, "status", lambda station, _: overview_held(station), record=False)
    if daemon := find_daemon(state_dir(_path(site))):
        return daemon.status()
    loaded = site_of(site)
    with Loop() as loop:
        return loop.run(lambda _: overview(loaded))


def history(site: Where, of: Subject = "runs", limit: int | None = None) -> list[dict[str, Any]]:
    """Past "runs" or "gains", the newest first, or the motors' "wear". Waits for no lock."""
    if of not in get_args(Subject):
        raise InputError(f"there is no history of {of!r}", 'Ask for "runs", "gains" or "wear".')
    limit = None if limit is None else whole_number(limit, "limit", least=1)
    return records(site_of(site), of, limit)


def _path(site: Where) -> Path:
    """Without reading the file, since a stop has to work even if that is broken."""
    return Path(site) if isinstance(site, str | PathLike) else site_of(site).absolute_path
