"""Homes and moves a panel's motors, a few at a time, and knows where they stand."""

from .frames import NO_HOME, ON_SENSOR, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .parts import Motors


def legs(position: int, target: int, takeup: int, slack: bool) -> "tuple[int, int]":
    """Steps backward, then forward. Every move ends going forward, which takes up the play."""
    ahead = target - position
    if ahead < 0 or (slack and ahead < takeup):
        return takeup - ahead, takeup
    return 0, ahead


class Mover:
    """One job at a time. Each motor of a job runs a backward leg, then a forward one."""

    def __init__(self, motors: "Motors") -> None:
        self.motors = motors
        self.positions = [0] * motors.count
        self.marks = dict.fromkeys(range(motors.count), UNKNOWN)  # Motors without a position.
        self.slack: set[int] = set()  # Motors whose play is not taken up.
        self.busy = self.homing = False
        self._queue: list[tuple[int, int, int, int]] = []  # Steps in all, motor, back, forward.
        self._running: dict[int, tuple[int, int]] = {}  # Signed steps now, forward steps after.
        self._speed, self._settle_ms = 1, 0

    def table(self) -> "list[str]":
        entries = [str(position) for position in self.positions]
        if self.busy and not self.homing:
            for motor, steps in self.motors.progress().items():
                entries[motor] = str(self.positions[motor] + steps)
        for motor, mark in self.marks.items():
            entries[motor] = mark
        return entries

    def homed(self) -> bool:
        return UNKNOWN not in self.marks.values()

    def home(self, speed: int, span: int, settle_ms: int) -> None:
        """Back onto each sensor, then forward until it lets go. That step is zero."""
        motors = range(self.motors.count)
        self.positions = [0] * len(motors)
        self.marks = dict.fromkeys(motors, UNKNOWN)
        self.homing = True
        self._begin([(2 * span, motor, span, span) for motor in motors], speed, settle_ms)

    def move(self, targets: "list[int]", speed: int, takeup: int, settle_ms: int) -> None:
        queue = []
        for motor, target in enumerate(targets):
            if motor not in self.marks:
                back, forward = legs(self.positions[motor], target, takeup, motor in self.slack)
                if back or forward:
                    queue.append((back + forward, motor, back, forward))
        self._begin(queue, speed, settle_ms if queue else 0)

    def service(self) -> bool:
        """Deal with the segments that have ended. True when that completes the job."""
        while self.busy:
            event = self.motors.finished()
            if event is None:
                break
            if event[0] < 0:
                self.busy = self.homing = False
                return True
            self._ended(*event)
        return False

    def halt(self) -> None:
        if not self.homing:
            for motor, steps in self.motors.progress().items():
                self.positions[motor] += steps
        self.motors.halt()
        self._queue, self._running = [], {}
        self.busy = self.homing = False

    def left_ms(self) -> int:
        """Time to the end of the job. While homing, as if no sensor were ever found."""
        if not self.busy:
            return 0
        made = self.motors.progress()
        running = [
            abs(steps - made.get(motor, 0)) + after
            for motor, (steps, after) in self._running.items()
        ]
        shared = (sum(running) + sum([job[0] for job in self._queue])) // self.motors.max_moving
        return max(running + [shared]) * 1000 // self._speed + self._settle_ms

    def _begin(self, queue: "list[tuple[int, int, int, int]]", speed: int, settle_ms: int) -> None:
        # The longest runs are taken first, so that no straggler ends the move alone.
        self._queue = sorted(queue)
        self._speed, self._settle_ms, self.busy = speed, settle_ms, True
        self._fill()

    def _fill(self) -> None:
        while self._queue and len(self._running) < self.motors.max_moving:
            _, motor, back, forward = self._queue.pop()
            if back:
                self.slack.add(motor)
                self._run(motor, -back, forward)
            else:
                self._run(motor, forward, 0)
        if not self._running:
            self.motors.pause(self._settle_ms)

    def _run(self, motor: int, steps: int, after: int) -> None:
        self._running[motor] = steps, after
        self.motors.run(motor, steps, self._speed, steps < 0 if self.homing else None)

    def _ended(self, motor: int, made: int, found: bool) -> None:
        steps, after = self._running.pop(motor)
        if not self.homing:
            self.positions[motor] += made
        elif not found:
            self.marks[motor] = NO_HOME if steps < 0 else ON_SENSOR
            after = 0
        elif not after:
            del self.marks[motor]
        if after:
            self._run(motor, after, 0)
        else:
            self.slack.discard(motor)
            self._fill()
