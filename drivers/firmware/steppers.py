"""Steps unipolar motors through the registers. Coils are on only during a segment."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .registers import Registers

# Full steps with two coils on, in the forward order.
_PATTERNS = (0b0011, 0b0110, 0b1100, 0b1001)
# A rotor gets this long to align before its first step, and to stop ringing after its last.
_HOLD_US = 10_000
# A sensor's change counts once so many samples in a row show it. The motor waits meanwhile.
_SAMPLES = 4


class _Segment:
    def __init__(self, steps: int, until: "bool | None") -> None:
        self.steps, self.until = steps, until
        self.made = self.hold = self.sensed = 0
        self.awake = self.ending = self.found = False


class Steppers:
    """The core's `Motors`. `lap_us` gives the microseconds since it was last called."""

    def __init__(
        self,
        count: int,
        max_moving: int,
        max_speed: int,
        registers: "Registers",
        lap_us: "Callable[[], int]",
    ) -> None:
        self.count, self.max_moving, self.max_speed = count, max_moving, max_speed
        self.coils = bytearray(count)
        self._registers, self._lap_us = registers, lap_us
        self._segments: dict[int, _Segment] = {}
        self._ended: list[int] = []
        self._period_us = self._due_us = 0
        self._sensing = False
        self._pause_us: int | None = None

    def run(self, motor: int, steps: int, speed: int, until: "bool | None") -> None:
        self._period_us, self._sensing = 1_000_000 // speed, until is not None
        self._segments[motor] = _Segment(steps, until)

    def pause(self, ms: int) -> None:
        self._lap_us()
        self._pause_us = 1000 * ms

    def finished(self) -> "tuple[int, int, bool] | None":
        if self._pause_us is not None:
            self._pause_us -= self._lap_us()
            if self._pause_us > 0:
                return None
            self._pause_us = None
            return -1, 0, False
        if not self._ended:
            self._due_us -= self._lap_us()
            if self._due_us <= 0:
                self._tick()
        if not self._ended:
            return None
        motor = self._ended.pop()
        segment = self._segments.pop(motor)
        return motor, segment.made, segment.found

    def progress(self) -> "dict[int, int]":
        return {motor: segment.made for motor, segment in self._segments.items()}

    def suspend(self) -> None:
        """Turn all coils off before something that blocks. The segments go on afterwards."""
        for motor, segment in self._segments.items():
            segment.awake = False
            self._registers.energize(motor, 0)
        self._registers.write()

    def halt(self) -> None:
        self.suspend()
        self._segments, self._ended, self._pause_us = {}, [], None

    def _tick(self) -> None:
        # A late step shortens the next wait, but by little: a burst would stall the motors.
        late_us = -self._due_us if self._segments else 0
        self._due_us = self._period_us - (late_us if late_us <= self._period_us // 2 else 0)
        if self._sensing:
            self._registers.sense()
        for motor, segment in self._segments.items():
            self._registers.energize(motor, self._advance(motor, segment))
        self._registers.write()

    def _advance(self, motor: int, segment: _Segment) -> int:
        """One step period of one motor. Returns its coils."""
        if not segment.awake:
            # On the coils it last stood on: any others would lose a step.
            segment.awake, segment.hold = True, _HOLD_US // self._period_us
        elif segment.hold:
            segment.hold -= 1
        elif segment.ending:
            self._ended.append(motor)
            return 0
        else:
            seen = self._sensing and self._registers.on_sensor(motor) == segment.until
            segment.sensed = segment.sensed + 1 if seen else 0
            segment.found = segment.sensed == _SAMPLES
            if segment.found or (segment.made == segment.steps and not seen):
                segment.ending, segment.hold = True, _HOLD_US // self._period_us
            elif not seen:
                step = 1 if segment.steps > 0 else -1
                segment.made += step
                self.coils[motor] = (self.coils[motor] + step) & 3
        return _PATTERNS[self.coils[motor]]
