"""The conformance test of a panel that is known only through `PanelDriver`."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from drivers.errors import HardwareError
from drivers.panels.driver import Finding, PanelDriver, Status, StoppedError, UnverifiedError
from drivers.panels.motion import Motion

Trial = tuple[str, Callable[[], Awaitable[str | None]]]
"""A rule, and what tries it. That raises HardwareError, or may return a remark."""

_UNDER_WAY_S = 0.05


async def try_panel(
    panel: PanelDriver, own: list[Trial], motion: Motion | None, stopped: Callable[[], bool]
) -> list[Finding]:
    trials = _Trials(panel, motion, stopped)
    still: list[Trial] = [
        ("It describes itself", trials.describes),
        *own,
        ("It reports its positions, and they hold still", trials.reports),
        ("A stop at rest keeps the positions", partial(trials.reports, stop=True)),
    ]
    findings = [await _try(*each) for each in still]
    if not (motion and all(each.passed for each in findings)):
        return findings
    try:
        for rule in (
            ("It homes", trials.homes),
            ("It moves to its targets in both directions", partial(trials.moves, 1, 0.5)),
            ("A stop halts a move", trials.stops),
            ("After a stop it moves again", partial(trials.moves, 0)),
        ):
            if stopped() or not findings[-1].passed:
                break
            findings.append(await _try(*rule))
    finally:
        with suppress(HardwareError):
            await asyncio.shield(panel.stop())
    return findings


async def _try(name: str, attempt: Callable[[], Awaitable[str | None]]) -> Finding:
    try:
        return Finding(name, True, await attempt() or "")
    except UnverifiedError as error:
        return Finding(name, True, error.cause, verified=False)
    except HardwareError as error:
        return Finding(name, False, error.detail)


class _Trials:
    def __init__(self, panel: PanelDriver, motion: Motion | None, stopped: Callable[[], bool]):
        self._panel, self._given, self._stopped = panel, motion, stopped

    async def describes(self) -> str:
        identity = (await self._panel.status()).identity
        return f"{identity.firmware}, {identity.motors} motors"

    async def reports(self, *, stop: bool = False) -> str | None:
        before = await self._panel.status()
        if stop:
            await self._panel.stop()
        if (await self._panel.status()).positions != before.positions:
            raise self._breach("they changed")
        return self._verified(before) or ("it is not homed yet" if not before.homed else None)

    async def homes(self) -> str | None:
        if not self._panel.homes:
            return "it needs no homing"
        await self._panel.home(self._motion, self._stopped)
        status = await self._panel.wait()
        if len(status.faults) == status.identity.motors:
            raise self._breach("no motor found its home")
        return self._verified(status) or f"{len(status.faults)} faulty motors" * bool(status.faults)

    async def moves(self, *shares: float) -> None:
        if self._panel.homes and not (await self._panel.status()).homed:
            await self._panel.home(self._motion, self._stopped)
            await self._panel.wait()
        for share in shares:
            await self._start(share)
            status = await self._panel.wait()
        self._verified(status)

    async def stops(self) -> str | None:
        await self._start(1)
        await asyncio.sleep(_UNDER_WAY_S)
        try:
            await self._panel.stop()
        except UnverifiedError:
            with suppress(StoppedError):
                await self._panel.wait()
            await self._panel.wait()
            raise
        with suppress(StoppedError):
            await self._panel.wait()
            return "the move was over before the stop arrived"
        if (await self._panel.status()).state in ("moving", "homing"):
            raise self._breach("it moves on")
        return await self.reports()

    @property
    def _motion(self) -> Motion:
        assert self._given
        return self._given

    async def _start(self, share: float) -> None:
        motion, motors = self._motion, (await self._panel.status()).identity.motors
        await self._panel.stage(motion.trial_targets(share, motors), motion)
        if self._stopped():
            raise self._breach("the site was stopped")
        await self._panel.commit()

    def _verified(self, status: Status) -> str | None:
        if not status.verified:
            raise UnverifiedError(self._panel.id, "the driver has no position()", "")
        return None

    def _breach(self, what: str) -> HardwareError:
        return HardwareError(self._panel.id, what, "")
