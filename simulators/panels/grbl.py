"""A GRBL board, with the traps of GRBL 1.1 and of grblHAL together."""

import re
import time
from collections import deque

from simulators.panels.shafts import Shafts, Splitter, as_it_comes

_BANNER = "\r\nGrbl 1.1h ['$' for help]"
_LETTERS = "XYZABCUVW"
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")
_KNOWN_G = {0, 1, 4, 10, 21, 53, 54, 90, 93, 94}
_PULL_OFF_MM = 1.0
_HOMING_STEPS_PER_S = 1000.0


class GrblBoard:
    """`motors` are those of `shafts` that its axes turn. Further axes turn nothing.

    It homes toward the positive end, so positive steps of an element are negative on the board.
    """

    _waiting: str | None

    def __init__(self, shafts: Shafts, motors: range, axes: int, scale: float, name: str) -> None:
        self.id, self.name, self._shafts, self._motors = shafts.id, name, shafts, motors
        self._axes, self._scale = _LETTERS[:axes], scale
        self.settings = {10: 1.0, 13: 0.0, 20: 0.0, 21: 0.0, 22: 1.0, 23: 0.0}
        self.settings |= {100 + axis: 250.0 - 50 * (axis % 3) for axis in range(axes)}
        self._work_mm, self._out = [0.0] * axes, list[str]()
        self.reset()
        self._out.clear()

    @property
    def owes(self) -> bool:
        return bool(self._out or self._waiting)

    def splitter(self) -> Splitter:
        return as_it_comes()

    def reset(self, boot_s: float = 0.0) -> None:
        """Its position is zero again, wherever the motors stand."""
        with self._shafts.present():
            self._shafts.halt(self._motors)
            self._origins = [self._shafts.counted[motor] for motor in self._motors]
            self._spare_mm = [0.0] * (len(self._axes) - len(self._motors))
            self._up_s, self._state = time.monotonic() + boot_s, "Alarm" if self._homes else "Idle"
            self._start()

    def alarm(self, code: int = 1) -> None:
        """As from a limit switch: it then answers nothing until it is reset."""
        with self._shafts.present():
            self._shafts.halt(self._motors)
            self._state, self._waiting, self._locked = "Alarm", None, True
            self._blocks.clear()
            self._out += [f"ALARM:{code}", "[MSG:Reset to continue]"]

    def handle(self, piece: bytes) -> bytes:
        with self._shafts.present():
            if time.monotonic() < self._up_s:
                return b""
            self._work()
            for byte in piece:
                self._take(chr(byte))
                self._work()
            out, self._out = self._out, []
            return "".join(f"{line}\r\n" for line in out).encode()

    @property
    def _homes(self) -> bool:
        return bool(self.settings[22])

    def _start(self) -> None:
        self._line, self._lines, self._blocks = "", deque[str](), deque[tuple[list[float], float]]()
        self._waiting = None
        self._spindle, self._error, self._reports = 0, 0, 0
        self._inverse = self._locked = False
        self._out.append(_BANNER)

    def _take(self, character: str) -> None:
        if character == "\x18":
            if self._state in ("Run", "Home"):
                self._out.append("ALARM:3" if self._state == "Run" else "ALARM:6")
            self._state = "Idle" if self._state in ("Idle", "Hold:0") else "Alarm"
            self._shafts.halt(self._motors)
            self._start()
        elif self._locked:
            return
        elif character == "?":
            self._out += [self._report()] * (self._state != "Home")
        elif character == "!":
            if self._state in ("Idle", "Run"):
                self._shafts.halt(self._motors)
                self._state = "Hold:0"
        elif character in "\r\n":
            self._lines.append(self._line)
            self._line = ""
        elif " " < character < "~":
            self._line = (self._line + character.upper())[:300]

    def _work(self) -> None:
        while self._state != "Hold:0" and not self._locked:
            if self._state in ("Run", "Home") and not self._shafts.running(self._motors):
                self._arrive()
            if self._state == "Idle" and self._blocks:
                self._begin(*self._blocks.popleft())
            elif self._waiting and self._state not in ("Run", "Home"):
                self._waiting = None
                self._out.append("ok")
            elif self._lines and not self._waiting:
                self._execute(self._lines.popleft())
            else:
                return

    def _arrive(self) -> None:
        if self._state == "Home":
            if set(self._motors) & self._shafts.stuck:
                self._state = "Alarm"
                self._out.append("ALARM:9")
                return self._start()
            self._shafts.seat(self._motors)
            self._origins = [
                self._shafts.counted[motor] - _PULL_OFF_MM * self.settings[100 + axis] / self._scale
                for axis, motor in enumerate(self._motors)
            ]
        self._state = "Idle"
        return None

    def _begin(self, places_mm: list[float], time_s: float) -> None:
        shafts, goals = self._shafts, {}
        for axis, motor in enumerate(self._motors):
            steps = round(places_mm[axis] * self.settings[100 + axis]) / self._scale
            goals[motor] = self._origins[axis] + self._sense * steps
        self._spare_mm, self._state = places_mm[len(self._motors) :], "Run"
        shafts.run(goals, {m: abs(to - shafts.counted[m]) / time_s for m, to in goals.items()})

    @property
    def _sense(self) -> int:
        return -1 if self._homes else 1

    def _machine_mm(self) -> list[float]:
        steps = (
            self._shafts.counted[m] - at for m, at in zip(self._motors, self._origins, strict=True)
        )
        per_mm = (self.settings[100 + axis] for axis in range(len(self._motors)))
        own = [round(self._sense * n * self._scale) / k for n, k in zip(steps, per_mm, strict=True)]
        return own + self._spare_mm

    def _shown(self, places_mm: list[float]) -> str:
        rotary = int(self.settings.get(376, 0)) << 3
        return ",".join(
            f"{mm / 25.4:.4f}" if self.settings[13] and not rotary >> axis & 1 else f"{mm:.3f}"
            for axis, mm in enumerate(places_mm)
        )

    def _report(self) -> str:
        machine_mm, self._reports = self._machine_mm(), self._reports + 1
        work_mm = [at - zero for at, zero in zip(machine_mm, self._work_mm, strict=True)]
        place = (
            f"MPos:{self._shown(machine_mm)}"
            if self.settings[10]
            else f"WPos:{self._shown(work_mm)}"
        )
        offset = f"|WCO:{self._shown(self._work_mm)}" * (self._reports % 10 == 1)
        return f"<{self._state}|{place}|FS:0,0{offset}>"

    def _execute(self, line: str) -> None:
        if len(line) >= (80 if len(self._axes) <= 3 else 256):
            self._error = 11
        elif not line:
            self._error = 0
        elif line.startswith("$"):
            self._error = self._system(line[1:])
        elif not self._error:
            self._error = 9 if self._state == "Alarm" else self._gcode(line)
        if self._error or not self._waiting:
            self._out.append(f"error:{self._error}" if self._error else "ok")

    def _system(self, name: str) -> int:
        if name == "G":
            mode = 93 if self._inverse else 94
            self._out.append(f"[GC:G0 G54 G17 G21 G90 G{mode} M5 M9 T0 F0 S{self._spindle}.]")
        elif self._state not in ("Idle", "Alarm"):
            return 8
        elif name == "I":
            self._out += [f"[VER:1.1h.20190830:{self.name}]", "[OPT:V,15,128]"]
        elif name == "$":
            self._out += [f"${key}={value:.3f}" for key, value in self.settings.items()]
        elif name == "#":
            self._out += [f"[G54:{self._shown(self._work_mm)}]", "[TLO:0.000]"]
        elif name == "X":
            self._state = "Idle"
        elif name == "H":
            return self._home()
        else:
            return 3
        return 0

    def _home(self) -> int:
        if not self._homes:
            return 5
        shafts, turn = self._shafts, self._shafts.mechanics.steps_per_turn
        goals = {
            m: shafts.counted[m] - (shafts.at[m] % turn if turn else shafts.at[m])
            for m in self._motors
        }
        shafts.run(goals, dict.fromkeys(goals, _HOMING_STEPS_PER_S))
        self._state, self._waiting = "Home", "homing"
        return 0

    def _gcode(self, line: str) -> int:
        if _WORD.sub("", line):
            return 2
        words = [(letter, float(number)) for letter, number in _WORD.findall(line)]
        codes = {number for letter, number in words if letter == "G"}
        values = {letter: number for letter, number in words if letter != "G"}
        if not codes <= _KNOWN_G or not set(values) <= {*self._axes, *"FLPS"}:
            return 20
        self._inverse = 93 in codes or (self._inverse and 94 not in codes)
        self._spindle = int(values.get("S", self._spindle))
        named = {axis: values[name] for axis, name in enumerate(self._axes) if name in values}
        if 4 in codes:
            self._waiting = "dwell"
        elif 10 in codes:
            for axis, place_mm in named.items():
                self._work_mm[axis] = self._machine_mm()[axis] - place_mm
            self._reports = 0
        elif named:
            return self._queue(named, 53 in codes, values.get("F", 0))
        return 0

    def _queue(self, named: dict[int, float], on_machine: bool, feed: float) -> int:
        if feed <= 0:
            return 22
        start_mm = self._blocks[-1][0] if self._blocks else self._machine_mm()
        places_mm = list(start_mm)
        for axis, place_mm in named.items():
            places_mm[axis] = place_mm + (0 if on_machine else self._work_mm[axis])
        length_mm = sum((a - b) ** 2 for a, b in zip(places_mm, start_mm, strict=True)) ** 0.5
        self._blocks.append((places_mm, 60 * (1 if self._inverse else length_mm + 1e-9) / feed))
        return 0
