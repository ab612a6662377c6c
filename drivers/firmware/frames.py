"""The framing and the MQTT topics of the panel protocol, shared by panel and controller."""

from binascii import crc32

VERSION = 1
MAX_LINE = 512
MAX_STEPS = 999_999_999  # Fits a MicroPython small integer.
REQUEST = b">"
REPLY = b"<"

# What stands in the position table for a motor that has no position.
UNKNOWN = "?"
NO_HOME = "nohome"
ON_SENSOR = "onsensor"
HEARTBEAT_S = 5
OFFLINE = b"offline"


class Frame:
    """One line that passed its checksum."""

    def __init__(self, version: int, sequence: int, word: str, fields: "dict[str, str]") -> None:
        self.version, self.sequence, self.word, self.fields = version, sequence, word, fields


def checksum(data: bytes) -> str:
    return f"{crc32(data):08x}"


def digest(entries: "list[str]") -> str:
    """The checksum of a whole table of targets or positions."""
    return checksum(",".join(entries).encode())


def integer(text: str) -> int:
    """A plain decimal number. `int` alone would also take `+1`, `1_0` and any length."""
    digits = text[1:] if text[:1] == "-" else text
    if not digits.isdigit() or len(digits) > 9:
        raise ValueError(text)
    return int(text)


def fitting(entries: "list[str]", start: int) -> "list[str]":
    """As many entries from `start` on as fit in one line beside its other fields."""
    room = MAX_LINE - 96
    for end in range(start, len(entries)):
        room -= len(entries[end]) + 1
        if room < 0:
            return entries[start:end]
    return entries[start:]


def seal(body: bytes) -> bytes:
    return body + b" *" + checksum(body).encode() + b"\n"


def encode(mark: bytes, sequence: int, word: str, fields: "dict[str, object]") -> bytes:
    words = [str(VERSION), str(sequence), word]
    words.extend([f"{key}={value}" for key, value in fields.items()])
    return seal(mark + " ".join(words).encode())


def decode(mark: bytes, line: bytes) -> "Frame | None":
    """The frame that ends this line, or None for noise, damage and the other side's frames."""
    line = line.rstrip(b"\r\n")
    start = line.rfind(mark)
    body = line[start:-10]
    if start < 0 or not 0 < len(body) <= MAX_LINE - 11:
        return None
    if line[-10:] != b" *" + checksum(body).encode() or min(body) < 32 or max(body) > 126:
        return None
    words = body[1:].decode().split(" ")
    try:
        fields = {key: value for key, value in [word.split("=") for word in words[3:]]}  # noqa: C416
        return Frame(integer(words[0]), integer(words[1]), words[2], fields)
    except (ValueError, IndexError):
        return None


class Lines:
    """Cuts a stream into lines in bounded memory, keeping only the end of an overlong one."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> "list[bytes]":
        lines = (self._rest + data).split(b"\n")
        self._rest = lines.pop()[-MAX_LINE:]
        return [line[-MAX_LINE:] for line in lines]


def topic(prefix: str, panel_id: str, leaf: str) -> str:
    """`leaf` is command, reply or status."""
    return f"{prefix}/panels/{panel_id}/{leaf}"
