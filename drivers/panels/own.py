"""A panel behind a class of the user's own. Only its `move` is required."""

import asyncio
import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from drivers.panels.driver import Identity, Status, UnverifiedError
from drivers.panels.jobs import ANY_SPEED, JobPanel, Positions
from drivers.panels.kinds import PanelSpec
from drivers.panels.motion import Motion
from drivers.panels.native.exchange import Timing
from drivers.plugins import PANELS, HungError, Plugin, Recipe, in_thread

_STOP_AGAIN_S = 0.1


class OwnPanel(JobPanel):
    def __init__(self, spec: PanelSpec, timing: Timing) -> None:
        super().__init__(spec, timing)
        link = spec.links[0] if len(spec.links) == 1 else list(spec.links) or None
        offered = {"id": spec.id, "motors": spec.motors, "link": link, "baud": spec.baud}
        recipe = Recipe(spec.driver, PANELS, spec.folder, ["move"], spec.options, offered)
        self._plugin = Plugin(self.device, recipe, spec.timeout_s)
        self._call: asyncio.Future[Any] | None = None
        self._holds_the_site = False

    def recall(self, positions: Sequence[int] | None, stuck: Collection[int]) -> None:
        super().recall(positions, ())
        self._holds_the_site = True

    async def look(self) -> Status:
        plugin, motors = self._plugin, self.spec.motors
        identity = Identity(self.spec.driver, motors, motors, ANY_SPEED)
        if self._running:
            return Status("moving", identity, False, False, {}, None)
        await in_thread(plugin.open)
        if plugin.hung:
            raise HungError(self.device, "a call has still not returned", "Check the device.")
        if verified := plugin.has("position"):
            told = await in_thread(partial(plugin.call, "position", timeout_s=self.spec.timeout_s))
            at = None if told is None else self.snapped(self._read(told), self.spec.tolerance_steps)
        else:
            # Targets are absolute, so one that needs no homing can start from anywhere.
            at = self.expected or (None if plugin.has("home") else (0,) * motors)
        known = verified or self.expected is not None
        return Status("idle" if at else "unhomed", identity, False, False, {}, at, verified, known)

    async def go(self, targets: Positions, motion: Motion) -> None:
        await self._act("move", list(targets))

    async def find_home(self, motion: Motion) -> None:
        self.finds_home = self._plugin.has("home")
        if self.finds_home:
            await self._act("home")
        if motion.takeup_steps:  # Nobody knows from which side it came.
            await self._act("move", [-motion.takeup_steps] * self.spec.motors)
        await self._act("move", [0] * self.spec.motors)

    async def halt(self, *, commanded: bool) -> None:
        plugin, patience_s = self._plugin, self.timing.patience_s
        if not await in_thread(partial(plugin.offers, "stop")):
            if self._running or plugin.hung or not self._holds_the_site:
                cause = f"{self.spec.driver} has no stop(), so a move under way runs to its end"
                raise UnverifiedError(self.device, cause, "Add that method to the class.")
            return
        # Again until the move returns, since that may only just have been called.
        for _ in range(math.ceil(patience_s / _STOP_AGAIN_S)):
            if await in_thread(partial(plugin.interrupt, "stop", timeout_s=patience_s)) is False:
                raise plugin.refusal("stop", "returned False", "Check the device.")
            if not self._holds_the_site:
                # Only the object that runs a move can see it end.
                cause = f"stop() of {self.spec.driver} was called, but no move was seen to end"
                raise UnverifiedError(self.device, cause, "Look at the panel.")
            if self._call is None or (await asyncio.wait([self._call], timeout=_STOP_AGAIN_S))[0]:
                return
        raise plugin.refusal("stop", "did not end the move", "Make move() return after a stop.")

    async def close(self) -> None:
        await super().close()
        self._holds_the_site = False
        await in_thread(self._plugin.close)

    @property
    def _running(self) -> bool:
        return self._call is not None and not self._call.done()

    async def _act(self, method: str, *arguments: object) -> None:
        call = partial(self._plugin.call, method, *arguments, timeout_s=self.spec.timeout_s)
        self._call = asyncio.ensure_future(in_thread(call))
        self._call.add_done_callback(lambda done: done.cancelled() or done.exception())
        if await asyncio.shield(self._call) is False:
            raise self._plugin.refusal(method, "returned False", "Check the device.")

    def _read(self, told: Any) -> list[float]:
        try:
            # Text and tables can be counted through too, but not by motor.
            positions = [] if isinstance(told, str | bytes | Mapping) else list(map(float, told))
        except TypeError, ValueError, OverflowError:
            positions = []
        if len(positions) != self.spec.motors or not all(abs(at) < 1e15 for at in positions):
            remedy = f"Return a list of {self.spec.motors} numbers, or None while it is not homed."
            raise self._plugin.refusal("position", f"returned {repr(told)[:60]}", remedy)
        return positions
