"""Bring-up checks: does everything that the site file names answer as it should?"""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass

from controller import calibration as calibrations
from controller.errors import InputError
from controller.station.fleet import ALL_STUCK, PanelState
from controller.station.motion import site_motion
from controller.station.station import Station
from drivers.errors import HardwareError
from drivers.panels.conformance import check_conformance


@dataclass(frozen=True)
class Check:
    subject: str
    passed: bool
    detail: str


async def check_hardware(station: Station) -> list[Check]:
    """Tries everything, and moves nothing."""
    status, meter = await asyncio.gather(station.status(), _meter(station))
    speed = station.site.motors.speed_steps_per_s if station.site.motors else 0
    panels = [_panel(name, state, speed) for name, state in status.panels.items()]
    return [*panels, *meter, *_calibration(station)]


async def check_firmware(station: Station, names: Collection[str], *, move: bool) -> list[Check]:
    """Test panels against the protocol. With `move` they are homed and moved."""
    motion, stopped = site_motion(station.site), station.latch.is_set
    async with station.handed_over(names if move else ()):
        findings, failures = await station.fleet.each(
            names, lambda panel: check_conformance(panel, motion if move else None, stopped)
        )
    return [
        *(Check(f"panel {name}", False, _why(error)) for name, error in failures.items()),
        *(
            Check(f"panel {name}", each.passed, ": ".join(filter(None, (each.name, each.detail))))
            for name, found in findings.items()
            for each in found
        ),
    ]


def _why(error: HardwareError) -> str:
    return f"{error.cause}. {error.remedy}"


def _panel(name: str, state: PanelState, speed_steps_per_s: int) -> Check:
    subject, identity = f"panel {name}", state.identity
    if state.error or identity is None:
        return Check(subject, False, _why(state.error) if state.error else "no identity")
    if state.all_stuck:
        return Check(subject, False, ". ".join(ALL_STUCK))
    if speed_steps_per_s > (fastest := identity.max_speed_steps_per_s):
        remedy = "Lower speed_steps_per_s in the site file."
        return Check(subject, False, f"its motors make at most {fastest} steps/s. {remedy}")
    motors = f"{identity.motors} motors" + f", {len(state.stuck)} stuck" * bool(state.stuck)
    return Check(subject, True, f"{state.state}, {motors}, firmware {identity.firmware}")


async def _meter(station: Station) -> list[Check]:
    if station.site.meter is None:
        return []
    try:
        reading = await station.read()
    except HardwareError as error:
        return [Check("meter", False, _why(error))]
    level = f"{'under ' * reading.below_floor}{reading.power_dbm:.2f} dBm"
    return [Check("meter", True, f"{station.meter.identity}, reading {level}")]


def _calibration(station: Station) -> list[Check]:
    try:
        found = calibrations.current(station.site)
    except InputError as error:
        return [Check("calibration", False, str(error))]
    return [Check("calibration", True, f"version {found.version}")] if found else []
