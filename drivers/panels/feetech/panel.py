"""A panel of bus servos. Each measures its position, so a jam shows in the move that meets it."""

import asyncio
import time
from collections.abc import Mapping, Sequence

from drivers.errors import HardwareError
from drivers.panels.driver import Identity, Status
from drivers.panels.feetech.bus import Bus, Reply, signed
from drivers.panels.jobs import JobPanel, Positions
from drivers.panels.kinds import SERVO_COUNTS, FeetechOptions, PanelSpec
from drivers.panels.motion import Motion
from drivers.panels.native.exchange import Timing
from drivers.panels.trials import Trial

_MODEL, _MODE, _TORQUE, _POSITION = 3, 33, 40, 56
# From the position to the flag `moving`.
_STATE_SIZE = 11
_FASTEST_COUNTS_PER_S = 32_767
_POLL_S = 0.02
# A servo that makes no headway for this long is told again, and after so many tries is jammed.
_STALL_S, _TRIES = 0.25, 3
_TRIAL_COUNTS = 128


class FeetechPanel(JobPanel):
    measures_position = True

    def __init__(self, spec: PanelSpec, timing: Timing) -> None:
        super().__init__(spec, timing)
        self._options = options = FeetechOptions(**spec.options)
        self._ids = options.ids or tuple(range(1, spec.motors + 1))
        self._scale = options.scale(spec.steps_per_turn)
        self.bus = Bus(self.device, spec.links[0], spec.baud, timing)
        self._model: int | None = None

    async def look(self) -> Status:
        if self._model is None:
            models = await self.bus.read(_MODEL, 2, self._ids)
            self._model = signed(next(iter(models.values())).data)
        states = await self._read(range(self.spec.motors))
        options, motors = self._options, self.spec.motors
        most_moving, fastest = min(options.max_moving, motors), _FASTEST_COUNTS_PER_S / self._scale
        identity = Identity(f"Feetech model {self._model}", motors, most_moving, int(fastest))
        if silent := [self._ids[m] for m in range(motors) if m not in (*states, *self.faults)]:
            # Only homing takes a servo that has fallen silent out of use, and names it.
            trouble = f"no answer from {_servos(silent)}"
            return Status(
                "unhomed", identity, False, False, dict(self.faults), None, trouble=trouble
            )
        counts = [_count(states[m]) if m in states else 0 for m in range(motors)]
        steps = [(count - options.zero_count) / self._scale for count in counts]
        positions = self.snapped(steps, options.tolerance_counts / self._scale + 0.5)
        moving = any(each.data[-1] for m, each in states.items() if m not in self.faults)
        faults = dict(self.faults)
        return Status("moving" if moving else "idle", identity, False, False, faults, positions)

    def check_targets(self, targets: Sequence[int], motion: Motion) -> None:
        super().check_targets(targets, motion)
        travel = self._options.travel_steps(self.spec.steps_per_turn, motion.takeup_steps)
        self.refuse_beyond(targets, *travel)

    async def go(self, targets: Positions, motion: Motion) -> None:
        if failed := await self._run(targets, motion):
            motor, why = next(iter(failed.items()))
            more = f", and so did {len(failed) - 1} more" * (len(failed) > 1)
            cause = f"motor {motor} (servo {self._ids[motor]}) {why}{more}"
            remedy = "The next move works around it. Once it is mended, run `qsirs home`."
            raise HardwareError(self.device, cause, remedy)

    async def find_home(self, motion: Motion) -> None:
        """Out and back, which tells the servos that work from those that do not."""
        far_steps = min(max(round(_TRIAL_COUNTS / self._scale), 1), abs(motion.reach_steps))
        for steps in (far_steps if motion.reach_steps > 0 else -far_steps, -motion.takeup_steps, 0):
            await self._run((steps,) * self.spec.motors, motion)

    async def halt(self, *, commanded: bool) -> None:
        """Without torque a servo stands still, and it starts again only for a new goal."""
        for _ in range(_TRIES):
            await self.bus.write(_TORQUE, dict.fromkeys(self._ids, b"\0"))
            torques = await self.bus.read(_TORQUE, 1, self._ids)
            holding = [servo for servo, each in torques.items() if each.data != b"\0"]
            silent = [
                s for m, s in enumerate(self._ids) if s not in torques and m not in self.faults
            ]
            if not holding and not silent:
                return
        cause = (
            f"{_servos(holding)} did not let go" if holding else f"no answer from {_servos(silent)}"
        )
        raise HardwareError(
            self.device, f"{cause}, and its other servos are halted", "Check the bus."
        )

    def own_trials(self) -> list[Trial]:
        async def all_answer() -> None:
            modes = await self.bus.read(_MODE, 1, self._ids)
            for servo in self._ids:
                if servo not in modes:
                    raise HardwareError(self.device, f"servo {servo} does not answer", "")
                if modes[servo].data != b"\0":
                    cause = f"servo {servo} is not in position mode"
                    raise HardwareError(self.device, cause, "Write 0 to its register 33.")
                if complaints := modes[servo].complaints:
                    cause = f"servo {servo} complains of its {' and '.join(complaints)}"
                    raise HardwareError(self.device, cause, "Check its supply and its load.")

        return [("Every servo answers, in position mode and without a complaint", all_answer)]

    async def close(self) -> None:
        await super().close()
        await self.bus.port.close()

    async def _read(self, motors: Sequence[int]) -> dict[int, Reply]:
        """Those that are out of use are not asked, unless none is left."""
        asked = [motor for motor in motors if motor not in self.faults] or motors
        replies = await self.bus.read(_POSITION, _STATE_SIZE, [self._ids[m] for m in asked])
        return {motor: replies[self._ids[motor]] for motor in asked if self._ids[motor] in replies}

    async def _run(self, targets: Positions, motion: Motion) -> dict[int, str]:
        """Returns the motors that failed, which are faulty from now on."""
        options, every = self._options, range(self.spec.motors)
        goals = {
            motor: min(max(round(options.zero_count + to * self._scale), 0), SERVO_COUNTS - 1)
            for motor, to in enumerate(targets)
            if motor not in self.faults
        }
        states, failed = await self._read(every), dict[int, str]()
        waiting = [m for m in goals if m not in states or _count(states[m]) != goals[m]]
        speed = min(max(round(motion.speed_steps_per_s * self._scale), 1), _FASTEST_COUNTS_PER_S)
        for start in range(0, len(waiting), options.max_moving):
            batch = {motor: goals[motor] for motor in waiting[start : start + options.max_moving]}
            failed |= await self._follow(batch, speed)
            released = [motor for motor in batch if motor in failed or not options.hold]
            await self.bus.write(_TORQUE, {self._ids[motor]: b"\0" for motor in released})
            self.faults |= failed
        return failed

    async def _follow(self, goals: Mapping[int, int], speed: int) -> dict[int, str]:
        left, tries, failed = dict(goals), dict.fromkeys(goals, 0), dict[int, str]()
        nearest, since_s = dict.fromkeys(goals, SERVO_COUNTS * 16), dict.fromkeys(goals, 0.0)
        stalled, tolerance = list(goals), self._options.tolerance_counts
        stall_s = _STALL_S + 2 * (tolerance + 1) / speed
        while left:
            # Torque on, full acceleration, the goal, no time limit, and the speed.
            orders = {self._ids[m]: b"\1\0" + _words(left[m], 0, speed) for m in stalled}
            await self.bus.write(_TORQUE, orders)
            since_s |= dict.fromkeys(stalled, time.monotonic())
            # Judged before asking, so that a stalled host does not blame a servo.
            now_s, stalled = time.monotonic(), []
            states = await self._read(range(self.spec.motors))
            for motor, goal in list(left.items()):
                state = states.get(motor)
                off = abs(_count(state) - goal) if state else nearest[motor]
                if state and off <= tolerance and not state.data[-1]:
                    del left[motor]
                elif off < nearest[motor]:
                    nearest[motor], since_s[motor] = off, now_s
                elif now_s - since_s[motor] > stall_s or state is None:
                    tries[motor] += 1
                    if tries[motor] < _TRIES:
                        stalled.append(motor)
                    else:
                        failed[motor] = _why(state, off)
                        del left[motor]
            await asyncio.sleep(_POLL_S * bool(left))
        return failed


def _count(state: Reply) -> int:
    return signed(state.data[:2])


def _servos(ids: Sequence[int]) -> str:
    return f"servo {ids[0]}" + f" and {len(ids) - 1} more" * (len(ids) > 1)


def _words(*values: int) -> bytes:
    return b"".join(value.to_bytes(2, "little") for value in values)


def _why(state: Reply | None, off: int) -> str:
    if state is None:
        return "does not answer"
    complaints = f" ({', '.join(state.complaints)})" * bool(state.complaints)
    return f"jammed {off} counts from its goal{complaints}"
