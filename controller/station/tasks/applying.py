"""Homing, applying and measuring from start to end, for the command line and the Python API."""

from collections.abc import Collection
from dataclasses import replace

from controller import calibration as calibrations
from controller.designs import Design
from controller.errors import InputError
from controller.site.load import PanelIds
from controller.station.motors.fleet import UNCONFIRMED, AllStuckError, PanelsError
from controller.station.results import Applied, Homed, Measurement
from controller.station.station import Station
from drivers.panels import UnreachableError
from optimizer.results import Progress

# Half the power. A sound surface is within a few tenths of a dB of its prediction.
SHORT_DB = 3.0
# Failures that neither homing nor another try will mend.
_DEAD = (UnreachableError, AllStuckError)


async def home_panels(
    station: Station, panels: PanelIds | None, progress: Progress | None = None
) -> Homed:
    homed = await station.home(panels, progress)
    if homed.stuck:
        station.store.history.conclude("short", f"stuck motors: {len(homed.stuck)}")
    return homed


async def apply_design(
    station: Station,
    design: Design | None,
    without: Collection[str] = (),
    progress: Progress | None = None,
    *,
    dry_run: bool = False,
    home: bool = False,
    as_is: bool = False,
    shift: bool = True,
) -> Applied:
    """None stands for the design last asked for, which also completes a move that was cut short.

    Only a panel that the calibration has given up on is left out unasked.
    """
    site = station.site
    if (design := design or station.last_design()) is None:
        raise InputError("no design has been applied here yet", "Name one.", site.path)
    without = site.panel_ids(without)
    given_up = await _dark_and_dead(station, without)
    without += given_up
    try:
        applied = await station.apply(
            design,
            without=without,
            reoptimize=not as_is,
            shift=shift,
            home=home,
            dry_run=dry_run,
            progress=progress,
        )
    except PanelsError as error:
        _offer_way_round(error, len(site.panels) - len(without))
        raise
    score = applied.score
    details = [f"without {', '.join(without)}"] if without else []
    details += [] if score.gap_met else [f"the gap is {score.shortfall_db:.2f} dB short"]
    details += [] if score.target_met else ["the target is missed"]
    if not dry_run:
        station.store.history.conclude("passed" if score.met else "short", "; ".join(details))
    return replace(applied, warnings=(*applied.warnings, *given_up.values()))


async def read_gain(station: Station) -> Measurement:
    """Completes a killed move first. A panel that is silent, unhomed or astray is a failure."""
    station.site.require_probes()
    await station.finish()
    result = await station.measure()
    if result.panel_problems:
        raise PanelsError(
            result.panel_problems,
            f"The meter reads {result.power_dbm:.2f} dBm, or {result.measured_db:.2f} dB.",
        )
    return result


async def measure_gain(station: Station) -> Measurement:
    """As `read_gain`, for a run that is short if the gain is."""
    result = await read_gain(station)
    problem, lost = shortfall(result), ", ".join(result.probe_problems)
    if details := [*filter(None, [problem]), *[f"No reading from {lost}."] * bool(lost)]:
        station.store.history.conclude("short" if problem else "passed", " ".join(details))
    return result


def shortfall(result: Measurement) -> str | None:
    """What is wrong with a measurement, and what to do. Any one probe can fall short."""
    probes = result.probes.values()
    if all(each.below_floor for each in probes):
        if len(probes) > 1:
            return "Every meter sees only noise. Check the transmitter and its cable."
        return "The meter sees only noise. Check the transmitter, the probe and its cable."
    short = [
        each.probe
        for each in probes
        if (each.loss_db or 0) > SHORT_DB or (each.below_floor and not each.outside_beam)
    ]
    if not short:
        return None
    where = f" at {', '.join(short)}" * (len(probes) + len(result.probe_problems) > 1)
    remedy = "Check the link budget, then `qsirs commission`."
    if result.calibration:
        remedy = "Try `qsirs home`, then `commission --refresh`."
    if len(short) == 1 < len(probes):
        remedy = f"Check that probe's path, place and cable first. {remedy}"
    return f"The gain is short of its prediction{where}. {remedy}"


async def _dark_and_dead(station: Station, without: Collection[str]) -> dict[str, str]:
    """The panels that the calibration found dark and that cannot move now, with a warning each."""
    calibration = calibrations.current(station.site) if station.site.motors else None
    panels = calibration.panels if calibration else ()
    states = await station.fleet.survey([p.id for p in panels if p.dark and p.id not in without])
    return {
        name: f"Panel {name} is left out: {why.detail}"
        for name, state in states.items()
        if isinstance(why := AllStuckError.of(name) if state.all_stuck else state.error, _DEAD)
    }


def _offer_way_round(error: PanelsError, panels: int) -> None:
    dead = [name for name, why in error.failures.items() if isinstance(why, _DEAD)]
    # After a halt that was not confirmed, the one thing to say is to cut the power.
    if 0 < len(dead) < panels and error.outcome != UNCONFIRMED:
        flags, them = " ".join(f"--without {name}" for name in dead), "them" if dead[1:] else "it"
        error.outcome = f"{error.outcome.rstrip()} To design around {them}, add `{flags}`.".lstrip()
