"""The Python API: design, home, apply and measure. Every other module is internal."""

import asyncio
import logging
from collections.abc import Collection, Coroutine, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from controller import designs
from controller.designs import Design
from controller.designs.choosing import choose_design
from controller.designs.scenarios import parse_scenario
from controller.errors import InputError, RunError
from controller.files.output import check_folder
from controller.reports import publish_design
from controller.site import Site, load_site
from controller.station.results import Applied, Homed, Measurement
from controller.station.tasks.applying import apply_design, home_site, measure_site
from drivers.errors import HardwareError
from optimizer.errors import ProblemError, SolverError

__all__ = [
    "Applied",
    "Design",
    "HardwareError",
    "Homed",
    "InputError",
    "Measurement",
    "RunError",
    "Site",
    "apply",
    "design",
    "home",
    "load_design",
    "load_site",
    "measure",
]

_T = TypeVar("_T")
_log = logging.getLogger(__name__)


@contextmanager
def _documented_errors() -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise InputError(str(error).rstrip("."), "") from error
    except SolverError as error:
        raise RunError(str(error).rstrip("."), "") from error


@_documented_errors()
def design(
    scenario: Path | str | Mapping[str, Any],
    *,
    out: Path | str | None = None,
    site: Site | Path | str | None = None,
    method: str = "direct",
    seed: int = 0,
    report: bool = True,
) -> Design:
    """Design for a scenario file, an example's name, or the file's tables as a dict.

    With `site`, only phases that its mechanics reach are used. With `out`, the files are written.
    """
    if isinstance(scenario, Mapping):
        name, parsed = "design", parse_scenario(dict(scenario), Path("scenario"))
    else:
        name = Path(scenario).stem
        parsed = designs.load_scenario(designs.find_scenario(Path(scenario)))
    if out is not None:
        check_folder(Path(out))
    levels = None
    if site is not None:
        (site := _site(site)).check_match(parsed.aperture, name)
        levels = site.mechanics.levels
    made = designs.make_design(parsed, name, method=method, seed=seed, levels=levels)
    if out is not None:
        publish_design(made, Path(out), report=report)
    return made


def load_design(folder: Path | str) -> Design:
    """Read what `design(..., out=folder)` or `qsirs design` wrote."""
    return designs.load_design(Path(folder))


def home(site: Site | Path | str, panels: Collection[str] | None = None) -> Homed:
    """Home these panels, or all. Motors that find no home are in the result."""
    return _run(home_site(_site(site), panels))


@_documented_errors()
def apply(
    site: Site | Path | str,
    design: Design | Path | str,
    *,
    without: Collection[str] = (),
    home: bool = False,
    dry_run: bool = False,
) -> Applied:
    """Move to a design, a design's folder or a scenario. Returns once every motor has settled."""
    site = _site(site)
    chosen = design if isinstance(design, Design) else choose_design(site, Path(design))
    return _run(apply_design(site, chosen, without, dry_run=dry_run, home=home))


def measure(site: Site | Path | str) -> Measurement:
    """The realized gain at the site's probe, beside its prediction."""
    return _run(measure_site(_site(site)))


def _site(site: Site | Path | str) -> Site:
    return site if isinstance(site, Site) else load_site(site)


def _run(work: Coroutine[Any, Any, _T]) -> _T:
    """On a loop and thread of its own, since a notebook's loop is already running."""
    loop = asyncio.SelectorEventLoop()
    task = loop.create_task(work)

    async def outcome() -> _T:
        try:
            return await task
        except HardwareError as error:
            # The caller gets KeyboardInterrupt, yet must learn of a halt that was not confirmed.
            if task.cancelling():
                _log.warning("%s", error)
            raise

    def drive() -> _T:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            return runner.run(outcome())

    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(drive)
            while not future.done():
                wait([future], 0.1)  # On Windows, Ctrl-C cannot end a wait that has no timeout.
            return future.result()
        except KeyboardInterrupt:
            # Cancelling halts the panels, and leaving the pool waits for that.
            with suppress(RuntimeError):  # The work has just ended, and its loop with it.
                loop.call_soon_threadsafe(task.cancel)
            raise
