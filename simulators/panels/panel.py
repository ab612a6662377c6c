"""A simulated panel: the firmware's own command core over simulated motors."""

import contextlib
import random
import secrets
import threading
import time
from collections.abc import Iterator

from drivers.firmware.core import Core
from simulators.clock import Clock
from simulators.panels.motors import Mechanics, SimulatedMotors
from simulators.panels.shafts import Splitter, by_lines

_BANNER = b"\x00\xfe\xe0ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET)\r\n>>> \xff<\x92"


class SimulatedFlash:
    """Keeps its record across resets. Writes fail while it is `broken`."""

    def __init__(self) -> None:
        self.record = b""
        self.broken = False

    def load(self) -> bytes:
        return self.record

    def save(self, record: bytes) -> None:
        if self.broken:
            raise OSError("the flash is worn out")
        self.record = record


class SimulatedPanel:
    """Starts unhomed, with its motors anywhere. Safe to use from any thread.

    Nothing runs in the background: each call first catches up with the clock.
    """

    owes = False

    def __init__(
        self, panel_id: str, motors: int, mechanics: Mechanics, clock: Clock, seed: int = 0
    ) -> None:
        self.id, self.mechanics, self.clock = panel_id, mechanics, clock
        self.flash = SimulatedFlash()
        self._motors = SimulatedMotors(motors, mechanics, random.Random(f"{seed} {panel_id}"))
        self.slippage = self._motors.slippage
        self._lock = threading.RLock()
        self._banner = b""
        self._boot(0.0)

    @property
    def devices(self) -> list[SimulatedPanel]:
        return [self]

    def splitter(self) -> Splitter:
        return by_lines()

    def handle(self, piece: bytes) -> bytes:
        """What the panel sends after it has received a line. May be nothing."""
        with self._present():
            if time.monotonic() < self._up_since:
                return b""
            banner, self._banner = self._banner, b""
            return banner + (self._core.handle(piece) or b"")

    def heartbeat(self) -> bytes:
        with self._present():
            return self._core.heartbeat()

    def true_steps(self) -> list[float]:
        """Where each element really stands, in steps from home, whatever the firmware believes."""
        with self._present():
            return self._motors.true_steps()

    @property
    def moving(self) -> bool:
        with self._present():
            return self._core.mover.busy

    @property
    def stuck(self) -> frozenset[int]:
        with self._lock:
            return frozenset(self._motors.stuck)

    @property
    def motor_s(self) -> float:
        """Simulated time spent on homing, moving and settling."""
        with self._present():
            return self._motors.busy_s

    @property
    def steps_made(self) -> int:
        with self._present():
            return self._motors.steps_made

    @property
    def most_moving(self) -> int:
        """The most motors that ever ran at once."""
        with self._present():
            return self._motors.most_moving

    def stick(self, motor: int, *, on_sensor: bool = False) -> None:
        """Jam a motor where it stands, or on its sensor. Only the next homing can notice."""
        with self._present():
            if on_sensor:
                self._motors.shafts[motor], self._motors.play[motor] = -1.0, 0.0
            self._motors.stuck.add(range(self._motors.count)[motor])

    def free(self, motor: int) -> None:
        with self._present():
            self._motors.stuck.discard(range(self._motors.count)[motor])

    def slip(self, motor: int, steps: float) -> None:
        """Shift a motor behind the firmware's back. Homing repairs it."""
        with self._present():
            self._motors.shafts[motor] += steps

    def reset(self, boot_s: float = 0.0) -> None:
        """Cycle the power. The panel is deaf for `boot_s` of wall time, then prints noise."""
        with self._present():
            self._motors.halt()
            self._banner = _BANNER
            self._boot(boot_s)

    def _boot(self, boot_s: float) -> None:
        self._up_since = time.monotonic() + boot_s
        # Not seeded: a simulator that is started again must not repeat a boot id.
        self._core = Core(
            self.id,
            secrets.token_hex(4),
            self._motors,
            self.flash,
            # Deadlines of commands concern the link, which runs by the wall clock.
            lambda: max(0, int(time.monotonic() - self._up_since)),
            self.mechanics.travel_steps,
        )

    @contextlib.contextmanager
    def _present(self) -> Iterator[None]:
        with self._lock:
            motors = self._motors
            motors.horizon_s = self.clock.horizon_s()
            self._core.service()
            self.clock.reach(motors.time_s)
            busy = self._core.mover.busy
            motors.pass_time(motors.horizon_s if busy else self.clock.now_s(), busy=busy)
            yield
