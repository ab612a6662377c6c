"""A bus of Feetech STS servos. A damaged packet gets no answer, and nor does a broadcast."""

import time
from collections.abc import Sequence

from simulators.panels.shafts import Shafts, Splitter, as_it_comes

_PING, _READ, _WRITE, _LATER, _ACTION, _SYNC_READ, _SYNC_WRITE = 1, 2, 3, 4, 5, 0x82, 0x83
_EVERYONE, _LONGEST, _MODEL, _OVERLOAD = 254, 250, 777, 32
_TORQUE, _GOAL, _SPEED, _POSITION, _STATUS, _MOVING = 40, 42, 46, 56, 65, 66
_TOP_COUNTS_PER_S = 3400
# A pause on the line ends a packet that was cut short.
_GAP_S = 0.1


class ServoBus:
    """Each servo's encoder sits on its output, and it comes to rest up to a count from its goal."""

    owes = False

    def __init__(self, shafts: Shafts, ids: Sequence[int], scale: float, zero_count: int) -> None:
        self.id, self._shafts, self._scale, self._zero = shafts.id, shafts, scale, zero_count
        self._motors = {servo: motor for motor, servo in enumerate(ids)}
        self.absent: set[int] = set()
        """The ids of servos whose cable is out."""
        self._buffer, self._heard_s = bytearray(), 0.0
        self.reset()

    def splitter(self) -> Splitter:
        return as_it_comes()

    def reset(self, boot_s: float = 0.0) -> None:
        self._shafts.halt(list(self._motors.values()))
        self._up_s, self._deferred = time.monotonic() + boot_s, dict[int, bytes]()
        self._memory = {servo: bytearray(256) for servo in self._motors}
        for servo, memory in self._memory.items():
            memory[3:6] = _MODEL.to_bytes(2, "little") + bytes([servo])

    def handle(self, piece: bytes) -> bytes:
        with self._shafts.present():
            if (now_s := time.monotonic()) - self._heard_s > _GAP_S or now_s < self._up_s:
                self._buffer.clear()
            self._heard_s, out, buffer = now_s, b"", self._buffer
            buffer += piece * (now_s >= self._up_s)
            while len(buffer) >= 6:
                size = 4 + buffer[3]
                if buffer[:2] == b"\xff\xff" and buffer[2] != 0xFF and len(buffer) < size:
                    break
                packet = bytes(buffer[:size])
                sound = packet[:2] == b"\xff\xff" and (sum(packet[2:]) + 1) % 256 == 0
                if sound := sound and 6 <= size <= _LONGEST:
                    out += self._obey(packet[2], packet[4], packet[5:-1])
                del buffer[: size if sound else 1]
            return out

    def _obey(self, servo: int, instruction: int, given: bytes) -> bytes:
        present = [each for each in self._motors if each not in self.absent]
        if instruction == _SYNC_READ and len(given) > 2:
            asked = (each for each in given[2:] if each in present)
            return b"".join(self._answer(each, self._read(each, *given[:2])) for each in asked)
        if instruction == _SYNC_WRITE and len(given) > 2 and not (len(given) - 2) % (given[1] + 1):
            for start in range(2, len(given), given[1] + 1):
                if given[start] in present:
                    self._write(given[start], given[:1] + given[start + 1 : start + 1 + given[1]])
            return b""
        answers = [
            self._one(each, instruction, given) for each in present if servo in (each, _EVERYONE)
        ]
        return b"".join(answers) * (servo != _EVERYONE)

    def _one(self, servo: int, instruction: int, given: bytes) -> bytes:
        if instruction == _READ and len(given) == 2:
            return self._answer(servo, self._read(servo, *given))
        if instruction == _WRITE and given:
            self._write(servo, given)
        elif instruction == _LATER and given:
            self._deferred[servo] = given
        elif instruction == _ACTION and servo in self._deferred:
            self._write(servo, self._deferred.pop(servo))
        elif instruction not in (_PING, _ACTION):
            return b""
        return self._answer(servo, b"")

    def _answer(self, servo: int, data: bytes) -> bytes:
        body = bytes([servo, len(data) + 2, self._memory[servo][_STATUS]]) + data
        return b"\xff\xff" + body + bytes([255 - sum(body) % 256])

    def _read(self, servo: int, start: int, size: int) -> bytes:
        memory, motor, shafts = self._memory[servo], self._motors[servo], self._shafts
        count = round(self._zero + shafts.at[motor] * self._scale) + servo % 3 - 1
        memory[_POSITION : _POSITION + 2] = (count % 4096).to_bytes(2, "little")
        memory[_MOVING] = shafts.running([motor]) and motor not in shafts.stuck
        return bytes(memory[start : start + min(size, _LONGEST - 6)])

    def _write(self, servo: int, given: bytes) -> None:
        memory, motor, shafts = self._memory[servo], self._motors[servo], self._shafts
        end = min(given[0] + len(given) - 1, _POSITION)
        memory[given[0] : end] = given[1 : 1 + max(end - given[0], 0)]
        if given[0] <= _GOAL < end:
            goal, speed = (int.from_bytes(memory[at : at + 2], "little") for at in (_GOAL, _SPEED))
            goal = 0 if goal & 0x8000 else min(goal, 4095)
            steps = (goal - self._zero) / self._scale - shafts.at[motor] + shafts.counted[motor]
            speed = min(speed or _TOP_COUNTS_PER_S, _TOP_COUNTS_PER_S)
            shafts.run({motor: steps}, {motor: speed / self._scale})
            memory[_TORQUE], memory[_STATUS] = 1, _OVERLOAD * (motor in shafts.stuck)
        elif not memory[_TORQUE]:
            shafts.halt([motor])
            memory[_STATUS] = 0
