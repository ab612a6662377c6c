"""Staging, stops and arrival, for devices that know only "go there" and "where are you"."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

from drivers.errors import HardwareError
from drivers.panels.driver import Finding, NotHomedError, PanelDriver, Status, StoppedError
from drivers.panels.kinds import PanelSpec
from drivers.panels.motion import Motion
from drivers.panels.native.exchange import Timing
from drivers.panels.trials import Trial, try_panel

Positions = tuple[int, ...]

# For a device that has no limit, or slows a move to its own.
ANY_SPEED = 10**9
_POLL_S = 0.25
_NAMED = 4


class JobPanel(PanelDriver, ABC):
    """A move is a task that sends each leg, and then holds the positions against the targets."""

    homes, measures_position, has_play = True, False, True

    def __init__(self, spec: PanelSpec, timing: Timing) -> None:
        self.id, self.spec, self.timing = spec.id, spec, timing
        self.device = f"panel {spec.id}"
        self.expected: Positions | None = None
        """Where the motors were last sent, or last seen by an earlier command."""
        self.faults: dict[int, str] = {}
        self._staged: tuple[list[Positions], Motion, int] | None = None
        self._job: asyncio.Task[None] | None = None
        self._last: Status | None = None
        self._stops, self._homing = 0, False
        self._slack = False

    @abstractmethod
    async def look(self) -> Status:
        """Ask the device. No job of this driver's is running."""

    @abstractmethod
    async def go(self, targets: Positions, motion: Motion) -> None:
        """Return once the motors rest. Those in `faults` are left alone."""

    @abstractmethod
    async def find_home(self, motion: Motion) -> None: ...

    @abstractmethod
    async def halt(self, *, commanded: bool) -> None:
        """`commanded` says that this driver has just given up a job."""

    def own_trials(self) -> list[Trial]:
        """The rules of this kind that can be tried without moving."""
        return []

    def recall(self, positions: Sequence[int] | None, stuck: Collection[int]) -> None:
        self.expected = None if positions is None else tuple(positions)
        self._slack = positions is None
        if self.measures_position:
            self.faults = dict.fromkeys(stuck, "did not reach an earlier target")

    async def status(self) -> Status:
        if self._job and not self._job.done() and self._last:
            return replace(self._last, state="homing" if self._homing else "moving")
        self._last = status = await self.look()
        return replace(status, stopped=status.stopped or (self._slack and self.has_play))

    async def home(self, motion: Motion, stopped: Callable[[], bool] = lambda: False) -> None:
        stops = self._stops
        await self._at_rest()
        if stopped() or stops != self._stops:
            raise self._stopped()
        self.faults, self._homing = {}, True
        self._begin(partial(self.find_home, motion), (0,) * self.spec.motors, motion)

    async def stage(self, targets: Sequence[int], motion: Motion) -> None:
        stops, self._staged = self._stops, None
        status = await self._at_rest()
        if status.positions is None:
            raise NotHomedError(self.device, "its motors are not homed", "Run `qsirs home`.")
        self.check_targets(targets, motion)
        legs, takeup = [tuple(targets)], motion.takeup_steps * self.has_play
        unsure = status.stopped or not status.known
        starts = tuple(
            to - takeup if to < at or (unsure and (to - at < takeup or not status.known)) else at
            for at, to in zip(status.positions, targets, strict=True)
        )
        if takeup and starts != status.positions:
            legs.insert(0, starts)
        self._staged = legs, motion, stops

    def check_targets(self, targets: Sequence[int], motion: Motion) -> None:
        low, high = motion.limits or (min(targets), max(targets))
        self.refuse_beyond(targets, low, high)

    def refuse_beyond(self, targets: Sequence[int], low: int, high: int) -> None:
        if min(targets) < low or max(targets) > high:
            cause = f"targets from {min(targets)} to {max(targets)} leave its travel"
            raise HardwareError(self.device, cause, f"Keep them within {low} to {high}.")

    async def commit(self) -> None:
        staged, self._staged = self._staged, None
        if staged is None:
            raise RuntimeError("commit needs a successful stage before it")
        legs, motion, stops = staged
        if stops != self._stops:
            raise self._stopped()

        async def run() -> None:
            for leg in legs:
                await self.go(leg, motion)

        self._homing = False
        self._begin(run, legs[-1], motion)

    async def wait(self) -> Status:
        if job := self._job:
            await asyncio.wait([job])
            self._job = None
            if job.cancelled():
                raise self._stopped()
            job.result()
        for _ in range(round(self.spec.timeout_s / _POLL_S) + 1):
            if (status := await self.status()).state not in ("moving", "homing"):
                return status
            await asyncio.sleep(_POLL_S)
        cause = f"it was still moving after {self.spec.timeout_s:g} s"
        raise HardwareError(self.device, cause, "Run `qsirs stop`, or cut its power.")

    async def stop(self) -> None:
        self._stops += 1
        await self.halt(commanded=await self._give_up())

    async def check_conformance(
        self, motion: Motion | None = None, stopped: Callable[[], bool] = lambda: False
    ) -> list[Finding]:
        await self._at_rest()
        return await try_panel(self, self.own_trials(), motion, stopped)

    async def close(self) -> None:
        await self._give_up()

    def snapped(self, measured: Sequence[float], tolerance_steps: float) -> Positions:
        """A motor that stands near enough to where it was sent counts as being there."""
        expected = self.expected or [round(at) for at in measured]
        return tuple(
            0 if motor in self.faults else to if abs(at - to) <= tolerance_steps else round(at)
            for motor, (at, to) in enumerate(zip(measured, expected, strict=True))
        )

    def _begin(
        self, work: Callable[[], Awaitable[None]], targets: Positions, motion: Motion
    ) -> None:
        async def run() -> None:
            self.expected, self._slack = None, True
            await work()
            self.expected = targets
            await asyncio.sleep(motion.settle_s)
            self._verify(await self.look(), targets)
            self._slack = False

        self._job = asyncio.create_task(run())
        # Nobody may be left to wait for its end.
        self._job.add_done_callback(lambda job: job.cancelled() or job.exception())

    def _verify(self, status: Status, targets: Positions) -> None:
        if status.state != "idle" or status.positions is None:
            cause = "it lost its positions in mid-move"
            raise NotHomedError(self.device, cause, "Check its supply, then run `qsirs home`.")
        pairs = enumerate(zip(status.positions, targets, strict=True))
        off = [(m, at, to) for m, (at, to) in pairs if at != to and m not in status.faults]
        if off:
            told = ", ".join(f"motor {m} is at {at}, not {to}" for m, at, to in off[:_NAMED])
            more = f", and {len(off) - _NAMED} more" * (len(off) > _NAMED)
            remedy = "Check that nothing blocks it or else commands it, then try again."
            raise HardwareError(self.device, f"{told}{more}", remedy)

    async def _at_rest(self) -> Status:
        if (status := await self.status()).state in ("moving", "homing"):
            raise HardwareError(self.device, "it is still moving", "Wait, or run `qsirs stop`.")
        return status

    async def _give_up(self) -> bool:
        if (job := self._job) is None or job.done():
            return False
        if not job.cancelling():
            job.cancel()
        await asyncio.wait([job])
        return True

    def _stopped(self) -> StoppedError:
        remedy = "Repeat the command when it is safe to move."
        return StoppedError(self.device, "it was stopped", remedy)
