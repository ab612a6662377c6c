"""Bring-up checks: does everything that the site file names answer as it should?"""

import asyncio
import cmath
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from controller import calibration as calibrations
from controller.errors import InputError
from controller.station.meters import meter_label
from controller.station.motors.fleet import MEND_OR_HOME, AllStuckError, PanelState
from controller.station.station import Station
from drivers.errors import HardwareError
from drivers.meters import Receiver
from drivers.panels import PanelDriver


@dataclass(frozen=True)
class Check:
    subject: str
    passed: bool
    detail: str
    verified: bool = True


async def check_site(
    station: Station,
    *,
    zero: bool = False,
    conformance: Collection[str] | None = None,
    move: bool = False,
    warn: Callable[[str], None],
) -> list[Check]:
    """Check the hardware, or else the firmware of the panels in `conformance`."""
    if conformance is None:
        checks = await check_hardware(station, zero=zero)
    else:
        checks = await check_firmware(station, conformance, move=move)
    if failed := [each.subject for each in checks if not each.passed]:
        station.store.history.conclude("failed", ", ".join(dict.fromkeys(failed)))
    for reminder in station.reminders:
        warn(reminder)
    return [Check("site file", True, str(station.site.path)), *checks]


async def check_hardware(station: Station, *, zero: bool = False) -> list[Check]:
    """Tries everything, and moves nothing."""
    site = station.site
    names = [probe.name for probe in (site.require_probes() if zero else site.all_probes)]
    status, read = await asyncio.gather(
        station.status(), station.each_meter(names, partial(_try_meter, zero=zero))
    )
    meters = [
        Check(meter_label(name), False, found.detail)
        if isinstance(found, HardwareError)
        else Check(meter_label(name), True, found)
        for name, found in read.items()
    ]
    speed = station.site.motors.speed_steps_per_s if station.site.motors else 0
    panels = [
        _panel(station.fleet.panels[name], state, speed) for name, state in status.panels.items()
    ]
    return [*panels, *meters, *_calibration(station)]


async def check_firmware(station: Station, names: Collection[str], *, move: bool) -> list[Check]:
    """Test panels against the protocol. With `move` they are homed and moved."""
    site, stopped = station.site, station.latch.is_set
    async with station.handed_over(names if move else ()):
        findings, failures = await station.fleet.each(
            names, lambda p: p.check_conformance(site.motion_of(p.id) if move else None, stopped)
        )
    return [
        *(Check(f"panel {name}", False, error.detail) for name, error in failures.items()),
        *(
            Check(
                f"panel {name}",
                each.passed,
                ": ".join(filter(None, (each.name, each.detail))),
                each.verified,
            )
            for name, found in findings.items()
            for each in found
        ),
    ]


def _panel(panel: PanelDriver, state: PanelState, speed_steps_per_s: int) -> Check:
    subject, identity = f"panel {panel.id}", state.identity
    if state.error or identity is None:
        return Check(subject, False, state.error.detail if state.error else "no identity")
    if state.all_stuck:
        return Check(subject, False, AllStuckError.of(panel.id).detail)
    if state.trouble:
        return Check(subject, False, f"{state.trouble}. {MEND_OR_HOME}")
    if speed_steps_per_s > (fastest := identity.max_speed_steps_per_s):
        remedy = "Lower speed_steps_per_s in the site file."
        return Check(subject, False, f"its motors make at most {fastest} steps/s. {remedy}")
    motors = f"{identity.motors} motors" + f", {len(state.stuck)} stuck" * bool(state.stuck)
    motors += ", positions measured" * panel.measures_position
    motors += ", positions unverified" * (not state.verified)
    detail = f"{state.state}, {motors}, firmware {identity.firmware}"
    return Check(subject, True, detail, state.verified)


def _try_meter(meter: Receiver, zero: bool) -> str:
    if zero:
        meter.zero()
    reading = meter.read()
    level = f"{'under ' * reading.below_floor}{reading.power_dbm:.2f} dBm"
    zeroed = (", zeroed" if meter.can_zero else ", which has no zero") * zero
    phase = "" if reading.field is None else f" at {math.degrees(cmath.phase(reading.field)):.0f}°"
    caution = meter.caution and f". {meter.caution}"
    return f"{meter.identity}{zeroed}, reading {level}{phase}{caution}"


def _calibration(station: Station) -> list[Check]:
    try:
        found = calibrations.current(station.site)
    except InputError as error:
        return [Check("calibration", False, str(error))]
    return [Check("calibration", True, f"version {found.version}")] if found else []
