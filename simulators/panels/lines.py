"""Two devices that take one line at a time: OpenSourceRIS, and a plain board for users' drivers."""

import re
import time

from simulators.panels.shafts import Shafts, Splitter, by_lines

_SIDE = 16
_SPEED_STEPS_PER_S = 500.0


class OpenSourceRis:
    """What it does not understand gets silence. It powers up with every element off."""

    owes = False

    def __init__(self, shafts: Shafts, serial_number: int) -> None:
        self.id, self._shafts, self._number = shafts.id, shafts, serial_number
        self.reset()
        self._banner = ""

    def splitter(self) -> Splitter:
        return by_lines()

    def reset(self, boot_s: float = 0.0) -> None:
        self._set(0)
        self._up_s = time.monotonic() + boot_s
        self._banner = f"\nOpen Source RIS\nSerial no.: {self._number:3d}\n#READY\n"

    def handle(self, piece: bytes) -> bytes:
        if time.monotonic() < self._up_s:
            return b""
        line, answer = piece.decode("latin-1").removesuffix("\n"), ""
        if re.fullmatch("!0x[0-9A-Fa-f]{64}", line):
            self._set(int(line[3:], 16))
            answer = "#OK\n"
        elif line == "?Pattern":
            answer = f"#0X{self._pattern:064X}\n"
        elif line == "?SerialNo":
            answer = f"#SerNo: {self._number:3d}\n"
        banner, self._banner = self._banner, ""
        return (banner + answer).encode()

    def _set(self, pattern: int) -> None:
        """The lowest bit is the bottom right element, and they count leftward and then upward."""
        self._pattern, goals = pattern, {}
        for bit in range(_SIDE**2):
            up, leftward = divmod(bit, _SIDE)
            goals[up * _SIDE + _SIDE - 1 - leftward] = float(pattern >> bit & 1)
        with self._shafts.present():
            for motor, state in goals.items():
                if motor not in self._shafts.stuck:
                    self._shafts.at[motor] = state


class PlainBoard:
    """`MOVE 5 -3 ...` and `HOME` answer `OK` at their end. It also takes `WHERE` and `STOP`."""

    def __init__(self, shafts: Shafts) -> None:
        self.id, self._shafts, self._motors = shafts.id, shafts, range(len(shafts.at))
        self.owes = False

    def splitter(self) -> Splitter:
        return by_lines()

    def reset(self, boot_s: float = 0.0) -> None:
        self._shafts.halt(self._motors)
        self.owes = False

    def handle(self, piece: bytes) -> bytes:
        shafts, (word, *numbers) = self._shafts, piece.decode("latin-1").split() or [""]
        with shafts.present():
            answer = ""
            if word == "WHERE":
                answer = " ".join(str(round(at)) for at in shafts.at) + "\n"
            elif word == "STOP":
                shafts.halt(self._motors)
            elif word and not self._start(
                ["0"] * len(self._motors) if word == "HOME" else numbers, word
            ):
                answer = "ERROR\n"
            if self.owes and not shafts.running(self._motors):
                answer, self.owes = answer + "OK\n", False
            return answer.encode()

    def _start(self, numbers: list[str], word: str) -> bool:
        shafts, whole = self._shafts, all(re.fullmatch(r"-?[0-9]{1,9}", each) for each in numbers)
        if word not in ("MOVE", "HOME") or len(numbers) != len(self._motors) or not whole:
            return False
        goals = {m: int(to) - shafts.at[m] + shafts.counted[m] for m, to in enumerate(numbers)}
        shafts.run(goals, dict.fromkeys(goals, _SPEED_STEPS_PER_S))
        self.owes = True
        return True
