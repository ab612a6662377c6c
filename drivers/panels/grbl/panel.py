"""A panel whose motors are the axes of its GRBL boards, in order."""

import asyncio
from collections.abc import Awaitable, Iterable

from drivers.errors import HardwareError
from drivers.panels.driver import Identity, State, Status
from drivers.panels.grbl.board import Board
from drivers.panels.grbl.talk import Talk
from drivers.panels.jobs import ANY_SPEED, JobPanel, Positions
from drivers.panels.kinds import GrblOptions, PanelSpec
from drivers.panels.motion import Motion
from drivers.panels.native.exchange import Timing
from drivers.panels.trials import Trial

_WORST_FIRST: tuple[State, ...] = ("homing", "moving", "unhomed", "idle")


class GrblPanel(JobPanel):
    def __init__(self, spec: PanelSpec, timing: Timing) -> None:
        super().__init__(spec, timing)
        self._options = options = GrblOptions(**spec.options)
        names = options.names or [None] * len(spec.links)
        self.boards = [
            Board(Talk(self.device, url, spec.baud, timing), options.board_steps_per_step, name)
            for url, name in zip(spec.links, names, strict=True)
        ]
        self._shares: list[slice] = []
        self._at: Positions = ()

    async def look(self) -> Status:
        seen = await _all(board.look() for board in self.boards)
        start, self._shares = 0, []
        for each in seen:
            count = min(each.axes, self._options.axes_per_board or each.axes)
            self._shares.append(slice(start, min(start + count, self.spec.motors)))
            start += count
        last = self._shares[-1]
        if last.stop < self.spec.motors or last.start >= last.stop:
            cause = f"its {len(seen)} boards have {start} axes, for {self.spec.motors} motors"
            remedy = "Correct the links, axes_per_board, or the panel's size and groups."
            raise HardwareError(self.device, cause, remedy)
        setup = self.boards[0].setup
        identity = Identity(setup.firmware if setup else "GRBL", last.stop, last.stop, ANY_SPEED)
        state = min((each.state for each in seen), key=_WORST_FIRST.index)
        if state != "idle":
            return Status(state, identity, False, False, {}, None)
        pairs = zip(seen, self._shares, strict=True)
        steps = [at for each, share in pairs for at in each.steps[: share.stop - share.start]]
        self._at = self.snapped(steps, 0.5)
        return Status(state, identity, any(each.stopped for each in seen), False, {}, self._at)

    async def go(self, targets: Positions, motion: Motion) -> None:
        runs = [abs(to - at) / motion.whole_speed for at, to in zip(self._at, targets, strict=True)]
        pairs = zip(self.boards, self._shares, strict=True)
        await _all(board.go(targets[share], max(runs[share])) for board, share in pairs)
        self._at = targets

    async def find_home(self, motion: Motion) -> None:
        pairs = zip(self.boards, self._shares, strict=True)
        await _all(board.home(own.stop - own.start, self.spec.timeout_s) for board, own in pairs)
        # A board without a homing cycle has only kept its zero, and is sent there.
        self.finds_home = all(board.setup and board.setup.can_home for board in self.boards)
        if not self.finds_home:
            await self.look()
            for steps in (-motion.takeup_steps, 0):
                await self.go((steps,) * self.spec.motors, motion)

    async def zero_here(self) -> None:
        await self._at_rest()
        await _all(board.zero_here() for board in self.boards)
        self.expected, self._slack = (0,) * self.spec.motors, True

    async def halt(self, *, commanded: bool) -> None:
        await _all(board.halt(commanded=commanded) for board in self.boards)

    def own_trials(self) -> list[Trial]:
        async def recovers() -> None:
            for board in self.boards:
                try:
                    await board.talk.command("G999")
                except HardwareError:
                    await board.look()
                else:
                    raise HardwareError(self.device, "it took a command that does not exist", "")

        async def unlimited() -> str:
            setups = [board.setup for board in self.boards if board.setup]
            if self.spec.steps_per_turn and any(setup.has_limits for setup in setups):
                cause = "a rotating element passes its switch, which would raise an alarm"
                raise HardwareError(self.device, cause, "Set $20=0 and $21=0.")
            return "it has no homing cycle" * (not all(setup.can_home for setup in setups))

        return [("It goes on after a refused line", recovers), ("Its settings suit", unlimited)]

    async def close(self) -> None:
        await super().close()
        for board in self.boards:
            board.setup = None
            await board.talk.port.close()


async def _all[T](works: Iterable[Awaitable[T]]) -> list[T]:
    """One board's failure does not cut another short, so that the state of each is certain."""
    results = await asyncio.gather(*works, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return [result for result in results if not isinstance(result, BaseException)]
