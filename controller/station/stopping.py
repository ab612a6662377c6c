"""The stop, from both ends: the process that asks for it and the one that holds the links."""

import asyncio
import time
from contextlib import suppress
from pathlib import Path

from controller.errors import InputError, RunError
from controller.site import load_site
from controller.state.folder import state_dir
from controller.state.latch import Latch
from controller.station.fleet import UNCONFIRMED, Fleet, PanelsError

_MOVING_POLL_S = 0.02
_RESTING_POLL_S = 0.5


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


async def halt_site(site_path: Path) -> None:
    """Halt every panel, once the latch is set. Raises unless each has confirmed.

    The receipt of the lock's holder will do, but it may be frozen or absent: so ask as well.
    """
    latch = Latch(state_dir(site_path))
    if latch.has_receipt():
        return
    try:
        fleet = Fleet(load_site(site_path))
    except InputError as error:
        if await _receipt_comes(latch):
            return
        raise RunError(
            "no panel was told to halt, since the site file cannot be read",
            f"Cut the power if a motor still runs.\n{error}",
        ) from error
    try:
        failures = await fleet.halt()
    finally:
        await fleet.close()
    # Where a port takes one process at a time, only the holder can have got through.
    if failures and not await _receipt_comes(latch):
        others = len(fleet.panels) - len(failures)
        halted = f" The other {others} are halted." if others else ""
        raise PanelsError(failures, f"{UNCONFIRMED}{halted}")


async def _receipt_comes(latch: Latch) -> bool:
    deadline_s = time.monotonic() + 2 * _RESTING_POLL_S
    while not latch.has_receipt() and time.monotonic() < deadline_s:
        await asyncio.sleep(_MOVING_POLL_S)
    return latch.has_receipt()
