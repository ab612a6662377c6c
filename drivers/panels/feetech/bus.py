"""The servo bus: its packets, and reading and writing many servos at once."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from drivers.panels.native.exchange import Timing
from drivers.panels.port import Port

_HEAD, _EVERYONE = b"\xff\xff", 254
_SYNC_READ, _SYNC_WRITE = 0x82, 0x83
_LONGEST = 250
_FRAMING = 8
_ERRORS = {1: "supply voltage", 2: "sensor", 4: "heat", 8: "current", 32: "overload"}
# A servo that stays silent this often, while others answer, is gone.
_TRIES = 3


@dataclass(frozen=True)
class Reply:
    id: int
    error: int
    data: bytes

    @property
    def complaints(self) -> list[str]:
        return [name for bit, name in _ERRORS.items() if self.error & bit]


def packet(instruction: int, parameters: bytes) -> bytes:
    body = bytes([_EVERYONE, len(parameters) + 2, instruction]) + parameters
    return _HEAD + body + bytes([~sum(body) & 0xFF])


def take_replies(buffer: bytearray) -> list[Reply]:
    """Removes the whole packets, and the noise between them. An adapter's echo is skipped."""
    found, at, kept = [], 0, None
    while (at := buffer.find(_HEAD, at)) >= 0:
        end = at + 4 + buffer[at + 3] if at + 3 < len(buffer) else len(buffer) + 1
        body = bytes(buffer[at + 2 : end])
        if end > len(buffer):
            kept = at if kept is None else kept  # Unless a later packet shows it to be noise.
        elif len(body) >= 4 and body[0] != 0xFF and sum(body) & 0xFF == 0xFF:
            found += [Reply(body[0], body[2], body[3:-1])] * (body[0] != _EVERYONE)
            at, kept = end - 1, None
            buffer[:end] = bytes(end)
        at += 1
    del buffer[: max(len(buffer) - 1, 0) if kept is None else kept]
    return found


def signed(data: bytes) -> int:
    """Sign and magnitude."""
    value = int.from_bytes(data, "little")
    return -(value & 0x7FFF) if value & 0x8000 else value


class Bus:
    def __init__(self, device: str, url: str, baud: int, timing: Timing) -> None:
        self.port, self.timing = Port(device, url, baud, self._receive), timing
        self._buffer, self._replies, self._turn = bytearray(), dict[int, Reply](), asyncio.Lock()
        self._size = 0

    async def write(self, register: int, values: Mapping[int, bytes]) -> None:
        """No servo confirms this, so read back what matters."""
        size = len(next(iter(values.values()), b""))
        async with self._turn:
            for ids in _batches(list(values), size + 1):
                parts = b"".join(bytes([servo]) + values[servo] for servo in ids)
                await self.port.send(packet(_SYNC_WRITE, bytes([register, size]) + parts))
                await asyncio.sleep(self.port.transit_s(len(parts)))

    async def read(self, register: int, size: int, ids: Sequence[int]) -> dict[int, Reply]:
        """Of those that answer. Raises if none does."""
        async with self._turn:
            self._replies, self._size, waited_s, tries = {}, size, 0.0, 0
            while missing := [servo for servo in ids if servo not in self._replies]:
                if tries >= _TRIES and (self._replies or waited_s >= self.timing.patience_s):
                    break
                # Each waits for the one before it in the list, so a dead one may silence the rest.
                singly = self._replies and tries == _TRIES - 1
                for batch in [[servo] for servo in missing] if singly else _batches(missing, 1):
                    waited_s += await self._ask(register, batch)
                tries += 1
            if not self._replies:
                raise self.port.silence()
            return {servo: self._replies[servo] for servo in ids if servo in self._replies}

    async def _ask(self, register: int, ids: Sequence[int]) -> float:
        wait_s = self.timing.resend_s + self.port.transit_s(len(ids) * (self._size + _FRAMING))
        await self.port.send(packet(_SYNC_READ, bytes([register, self._size, *ids])))
        await self.port.until(lambda: self._replies.keys() >= set(ids), wait_s)
        return wait_s

    def _receive(self, data: bytes) -> None:
        self._buffer += data
        fitting = (each for each in take_replies(self._buffer) if len(each.data) == self._size)
        self._replies |= {reply.id: reply for reply in fitting}


def _batches(ids: Sequence[int], each: int) -> Iterator[Sequence[int]]:
    most = (_LONGEST - _FRAMING) // each
    return (ids[start : start + most] for start in range(0, len(ids), most))
