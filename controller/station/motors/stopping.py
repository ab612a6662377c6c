"""The stop, from both ends: the process that asks for it and the one that holds the links."""

import asyncio
import time
from contextlib import suppress
from pathlib import Path

from controller.errors import InputError, RunError
from controller.files.stored import state_dir
from controller.site.load import load_unmeasured
from controller.state.claims import Claim
from controller.state.latch import Latch
from controller.state.lock import is_held
from controller.station.motors.fleet import UNCONFIRMED, Fleet, PanelsError
from drivers.errors import HardwareError
from drivers.panels import Timing, UnverifiedError

_MOVING_POLL_S = 0.02
_RESTING_POLL_S = 0.5
# As long as a panel is given to answer.
_RECEIPT_S = Timing().patience_s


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
        if latch.awaits_receipt() or (moving.is_set() and latch.was_set()):
            if await fleet.halt():
                await asyncio.sleep(_RESTING_POLL_S)
            elif latch.is_marked:
                latch.write_receipt()


async def halt_site(site_path: Path) -> list[str]:
    """Halt every panel, once the latch is set. Raises unless each has confirmed.

    Returns those whose drivers cannot confirm it, if no command runs that could be moving them.
    """
    folder = state_dir(site_path)
    try:
        site = load_unmeasured(site_path)
    except InputError as error:
        if await _receipt_comes(Latch(folder), time.monotonic() + _RECEIPT_S):
            return []
        raise RunError(
            "no panel was told to halt, since the site file cannot be read",
            f"Cut the power if a motor still runs.\n{error}",
        ) from error
    # Only now can other site files tell that the stop concerns their panels too.
    latch, fleet = Latch(folder, Claim.of(site)), Fleet(site)
    latch.name_panels()
    failures = await halt_beside_holder(latch, fleet)
    unsure = [name for name, why in failures.items() if isinstance(why, UnverifiedError)]
    if len(unsure) < len(failures) or (unsure and is_held(folder)):
        others = len(fleet.panels) - len(failures)
        halted = f" The other {others} are halted." if others else ""
        raise PanelsError(failures, f"{UNCONFIRMED}{halted}")
    return unsure


async def halt_beside_holder(latch: Latch, fleet: Fleet) -> dict[str, HardwareError]:
    """For whoever lacks the lock. Returns the panels that did not confirm.

    The receipt of the lock's holder will do, but it may be frozen or absent: so ask as well.
    """
    deadline_s = time.monotonic() + _RECEIPT_S
    if latch.has_receipt():
        return {}
    try:
        failures = await fleet.halt()
    finally:
        await fleet.close()
    # Where a port takes one process at a time, only the holder can have got through.
    return {} if failures and await _receipt_comes(latch, deadline_s) else failures


async def _receipt_comes(latch: Latch, deadline_s: float) -> bool:
    while not latch.has_receipt() and is_held(latch.state_dir) and time.monotonic() < deadline_s:
        await asyncio.sleep(_MOVING_POLL_S)
    return latch.has_receipt()
