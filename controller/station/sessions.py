"""What the long measuring runs share: the first checks, zeroing, refusals and computing."""

import asyncio
from collections.abc import Callable, Collection

from threadpoolctl import threadpool_limits

from controller.errors import RunError
from controller.station import Station
from controller.station.motors.fleet import PanelsError, PanelState
from controller.station.motors.mover import NOTHING_MOVED
from controller.station.operator import Operator
from drivers.errors import HardwareError


class RefusedError(RunError):
    """The readings cannot support a result, so resuming the run would not help."""


def silence(floor_dbm: float) -> tuple[str, str]:
    """The problem and its remedy."""
    return (
        f"no signal: the meter reads only its noise floor ({floor_dbm:.0f} dBm)",
        "Switch the transmitter on, and check its frequency and the probe's cable.",
    )


async def check_links(
    station: Station, without: Collection[str]
) -> tuple[dict[str, PanelState], dict[str, str]]:
    """The panels' states, and why each probe failed that did. Raises for all that fail at once."""
    if station.latch.is_set():
        raise station.latch.error(station.site.path)
    states = {k: state for k, state in (await station.status()).panels.items() if k not in without}
    failures = {name: state.error for name, state in states.items() if state.error}
    opening = (asyncio.to_thread(meter.open) for meter in station.meters.values())
    dead = {}
    for name, error in zip(
        station.meters, await asyncio.gather(*opening, return_exceptions=True), strict=True
    ):
        if isinstance(error, HardwareError):
            dead[name] = error
        elif error:
            raise error
    if len(dead) == len(station.meters):
        first = next(iter(dead.values()))
        raise PanelsError(failures, f"{first}\n{NOTHING_MOVED}") if failures else first
    if failures:
        raise PanelsError(failures, NOTHING_MOVED)
    return states, {name: str(error) for name, error in dead.items()}


async def zero_meters(station: Station, operator: Operator, dead: Collection[str]) -> None:
    meters = [meter for name, meter in station.meters.items() if name not in dead]
    silent = [meter for meter in meters if meter.zero_needs_rf_off]
    await asyncio.gather(*(asyncio.to_thread(m.zero) for m in meters if m not in silent))
    if silent and operator.switch_transmitter:
        await operator.switch_transmitter(False)
        await asyncio.gather(*(asyncio.to_thread(meter.zero) for meter in silent))
        await operator.switch_transmitter(True)
    elif silent:
        operator.tell(
            "The meter is not zeroed, since nobody is there to switch the transmitter off."
        )


async def compute[**Arguments, T](
    work: Callable[Arguments, T], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> T:
    """Off the event loop, so that links stay alive and a stop is heard."""

    def alone() -> T:
        # The matrices are small, and BLAS threads would spend longer waiting than working.
        with threadpool_limits(1):
            return work(*args, **kwargs)

    return await asyncio.to_thread(alone)
