"""Homing, applying and measuring from start to end, for the command line and the Python API."""

from collections.abc import Collection

from controller.designs import Design
from controller.errors import InputError
from controller.site import Site
from controller.station.fleet import PanelsError
from controller.station.results import Applied, Homed, Measurement
from controller.station.station import Station
from optimizer.results import Progress

# Half the power. A sound surface is within a few tenths of a dB of its prediction.
SHORT_DB = 3.0


async def home_site(
    site: Site, panels: Collection[str] | None, progress: Progress | None = None
) -> Homed:
    async with Station(site, "home") as station:
        homed = await station.home(panels, progress)
        if homed.stuck:
            station.store.history.conclude("short", f"stuck motors: {len(homed.stuck)}")
        return homed


async def apply_design(
    site: Site,
    design: Design | None,
    without: Collection[str] = (),
    progress: Progress | None = None,
    *,
    dry_run: bool = False,
    home: bool = False,
    reoptimize: bool = True,
) -> Applied:
    """None stands for the design last asked for, which also completes a move that was cut short."""
    async with Station(site, "apply", record=not dry_run) as station:
        if (design := design or station.last_design()) is None:
            raise InputError("no design has been applied here yet", "Name one.", site.path)
        applied = await station.apply(
            design,
            without=without,
            reoptimize=reoptimize,
            home=home,
            dry_run=dry_run,
            progress=progress,
        )
        if not applied.score.gap_met:
            station.store.history.conclude(
                "short", f"the gap is {applied.score.shortfall_db:.2f} dB short"
            )
        return applied


async def measure_site(site: Site) -> Measurement:
    """Completes a killed move first. A panel that is silent, unhomed or astray fails the run."""
    if site.meter is None:
        raise InputError("this site has no meter", "Add [meter] and [probe].", site.path)
    async with Station(site, "measure") as station:
        await station.finish()
        result = await station.measure()
        if result.panel_problems:
            raise PanelsError(
                result.panel_problems,
                f"The meter reads {result.power_dbm:.2f} dBm, or {result.measured_db:.2f} dB.",
            )
        if problem := shortfall(result):
            station.store.history.conclude("short", problem)
        return result


def shortfall(result: Measurement) -> str | None:
    """What is wrong with a measurement, and what to do."""
    if result.below_floor:
        return "The meter sees only noise. Check the transmitter, the probe and its cable."
    if (result.loss_db or 0) <= SHORT_DB:
        return None
    if result.calibration:
        return "The gain is short of its prediction. Try `qsirs home`, then `commission --refresh`."
    return "The gain is short of its prediction. Check the link budget, then `qsirs commission`."
