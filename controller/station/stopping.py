"""The stop, from both ends: the process that asks for it and the one that holds the links."""

import asyncio
import time
from contextlib import suppress

from controller.site import Site
from controller.state.latch import Latch
from controller.station.fleet import Fleet
from drivers.errors import HardwareError

_MOVING_POLL_S = 0.02
_RESTING_POLL_S = 0.5
RECEIPT_WAIT_S = 0.3


async def obey_latch(latch: Latch, fleet: Fleet, moving: asyncio.Event) -> None:
    """Runs beside the holder of the lock, which may be the only process able to open the ports."""
    while True:
        if moving.is_set():
            await asyncio.sleep(_MOVING_POLL_S)
        else:
            with suppress(TimeoutError):
                async with asyncio.timeout(_RESTING_POLL_S):
                    await moving.wait()
        # Repeated during a move, in case a command was on its way when the first stop went out.
        if latch.awaits_receipt() or (moving.is_set() and latch.is_set()):
            if not await fleet.halt():
                with suppress(OSError):
                    latch.write_receipt()
            else:
                await asyncio.sleep(_RESTING_POLL_S)


async def halt_site(site: Site, *, held: bool) -> dict[str, HardwareError]:
    """Halt every panel once the latch is set, and return those that did not confirm.

    If another process `held` the site, its receipt will do. It may be frozen, so that is not
    waited for long.
    """
    latch, deadline_s = Latch(site.state_dir), time.monotonic() + RECEIPT_WAIT_S
    while held and not latch.has_receipt() and time.monotonic() < deadline_s:
        await asyncio.sleep(_MOVING_POLL_S)
    if latch.has_receipt():
        return {}
    fleet = Fleet(site)
    try:
        failures = await fleet.halt()
    finally:
        await fleet.close()
    return {} if latch.has_receipt() else failures
