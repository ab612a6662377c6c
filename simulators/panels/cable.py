"""The way to a simulated panel, and all that can go wrong on it."""

import asyncio
import contextlib
import random
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drivers.errors import HardwareError
from simulators.panels.shafts import Device

_OWED_POLL_S = 0.002

Send = Callable[[bytes], None]


@dataclass(frozen=True)
class LineFaults:
    """The chance of each fault, for each line in either direction."""

    drop: float = 0.0
    double: float = 0.0
    garble: float = 0.0
    late: float = 0.0
    noise: float = 0.0
    """Stray bytes come before the line."""
    echo: float = 0.0
    """The request comes back, as from an RS-485 adapter."""
    late_s: float = 0.5
    """A late line is held for up to this long, by the wall clock."""

    def __post_init__(self) -> None:
        for name, chance in vars(self).items():
            if name != "late_s" and not 0 <= chance <= 1:
                raise ValueError(f"{name} is {chance}, which is no chance from 0 to 1")


class Cable:
    """Leads from a port or topic to a panel. Its faults can be set from any thread."""

    def __init__(self, panel: Device, seed: int = 0) -> None:
        self.panel = panel
        self.faults: LineFaults | None = None
        self.reset_on_open_s: float | None = None
        """If set, connecting to a socket resets the board, which takes this long to boot."""
        self.plugged = True
        self.counts: Counter[str] = Counter()
        """How often each fault has struck, and the `bytes` and `lines` that were carried."""
        self._on_plug: Callable[[], object] = lambda: None
        self._owed_to: Send = lambda _: None
        self._following = False
        self._rng = random.Random(f"{seed} {panel.id}")

    def unplug(self) -> None:
        """Break the connection. The panel keeps its power, and finishes its move."""
        self.plugged = False
        self._on_plug()

    def replug(self) -> None:
        self.plugged = True
        self._on_plug()

    def swap(self, other: Cable) -> None:
        """Plug each of the two cables into the other's panel."""
        self.panel, other.panel = other.panel, self.panel

    @contextlib.contextmanager
    def followed(self, react: Callable[[], object]) -> Iterator[None]:
        """For a server: call `react` on this event loop when the cable is pulled or plugged in."""
        loop = asyncio.get_running_loop()
        self._on_plug = lambda: loop.call_soon_threadsafe(react)
        try:
            yield
        finally:
            self._on_plug = lambda: None

    def unservable(self, link: object, reason: object) -> HardwareError:
        return HardwareError(
            f"simulated panel {self.panel.id}",
            f"cannot serve {link} ({reason})",
            "End the simulator that may be running already, or give the panel a link like "
            "socket://127.0.0.1:PORT with a free port.",
        )

    def carry(self, line: bytes, send: Send) -> None:
        """Take one request to the panel, and its reply to `send`."""

        def arrive(request: bytes) -> None:
            if reply := self.panel.handle(request):
                self._pass(reply, send)
            self._owed_to = send
            self._follow_up()

        if self.plugged and self.faults and self._strikes("echo", self.faults.echo):
            send(line)
        self._pass(line, arrive)

    def _follow_up(self) -> None:
        """Some devices answer when a move has ended."""

        def look() -> None:
            self._following = False
            if late := self.panel.handle(b""):
                self._pass(late, self._owed_to)
            self._follow_up()

        if self.panel.owes and not self._following:
            self._following = True
            asyncio.get_running_loop().call_later(_OWED_POLL_S, look)

    def _pass(self, line: bytes, onward: Send) -> None:
        self.counts["lines"] += 1
        self.counts["bytes"] += len(line)
        faults = self.faults
        if faults is None:
            self._hand_over(line, onward)
            return
        for _ in range(1 + self._strikes("double", faults.double)):
            if self._strikes("drop", faults.drop):
                continue
            copy = self._garbled(line) if self._strikes("garble", faults.garble) else line
            if self._strikes("noise", faults.noise):
                copy = self._rng.randbytes(self._rng.randrange(1, 700)) + copy
            if self._strikes("late", faults.late):
                delay_s = self._rng.uniform(0, faults.late_s)
                asyncio.get_running_loop().call_later(delay_s, self._hand_over, copy, onward)
            else:
                self._hand_over(copy, onward)

    def _hand_over(self, line: bytes, onward: Send) -> None:
        if self.plugged:
            onward(line)

    def _strikes(self, fault: str, chance: float) -> bool:
        struck = self._rng.random() < chance
        self.counts[fault] += struck
        return struck

    def _garbled(self, line: bytes) -> bytes:
        """One bit flipped, a few bytes lost, or the end cut off."""
        at = self._rng.randrange(len(line))
        flipped = bytes([line[at] ^ 1 << self._rng.randrange(8)]) + line[at + 1 :]
        return line[:at] + self._rng.choice([flipped, line[at + 3 :], b""])
