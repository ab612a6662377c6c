"""Turntables: a rotator behind Hamlib's rotctld, or any program that turns one.

Angles are the table's own, in degrees. Calls block only briefly, so that the caller can poll for
the end of a turn and stop it on the way.
"""

import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Literal, Protocol, Self

from pydantic import Field, field_validator, model_validator

from drivers.config import Section
from drivers.elements import wrap_deg
from drivers.errors import HardwareError

DEVICE, ANGLE = "turntable", "{angle_deg}"
USUAL_PORT = 4533
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.-]+)(?::(\d{1,5}))?")
_REPLY_S, _LONGEST_TURN_S = 5.0, 600.0
_MOST_LINES = 200


class TurntableSettings(Section):
    """The [turntable] table of the site file."""

    rotctld: str | None = None
    command: tuple[str, ...] = ()
    source: Literal["fixed", "riding"]
    zero_deg: float = Field(default=0.0, ge=-360, le=720)
    direction: Literal[1, -1] = 1
    tolerance_deg: float = Field(default=0.5, gt=0, le=10)
    stall_s: float = Field(default=10.0, gt=0, le=600)
    settle_s: float = Field(default=0.2, ge=0, le=60)

    @field_validator("rotctld")
    @classmethod
    def _is_an_address(cls, text: str) -> str:
        if not (found := _ADDRESS.fullmatch(text)) or not 0 < int(found[2] or 1) < 65536:
            raise ValueError(f'{text!r} is no address. Write a host and a port: "127.0.0.1:4533".')
        return text

    @model_validator(mode="after")
    def _has_one_driver(self) -> Self:
        if bool(self.rotctld) == bool(self.command):
            raise ValueError("one of rotctld and command is needed. Give exactly one.")
        if self.command and not any(ANGLE in word for word in self.command[1:]):
            raise ValueError(f'the command is not told the angle. Add "{ANGLE}" to its arguments.')
        return self

    @property
    def address(self) -> tuple[str, int]:
        found = _ADDRESS.fullmatch(self.rotctld or "")
        assert found
        return found[1].strip("[]"), int(found[2] or USUAL_PORT)


class Turntable(Protocol):
    """Every failure is a HardwareError."""

    def open(self) -> tuple[float, float]:
        """Check that it is there, and move nothing. Returns its lowest and highest angle."""

    def start(self, angle_deg: float) -> None: ...

    def arrival(self) -> float | None:
        """Where it has come to rest. None while it turns."""

    def stop(self) -> None: ...

    def close(self) -> None: ...


def make_turntable(settings: TurntableSettings, folder: Path) -> Turntable:
    return Rotctld(settings) if settings.rotctld else Program(settings.command, folder)


class Rotctld:
    """It uses the extended replies, which always end with a line of RPRT."""

    def __init__(self, settings: TurntableSettings) -> None:
        self._settings = settings
        self._stream: IO[bytes] | None = None
        self._target_deg = self._elevation_deg = self._moved_s = 0.0
        self._seen_deg: float | None = None
        self._nearest_deg = float("inf")

    def open(self) -> tuple[float, float]:
        # A rotator with two axes keeps its elevation.
        _, self._elevation_deg = self._numbers("p", "Azimuth", "Elevation")
        low, high = self._numbers("\\dump_state", "Minimum Azimuth", "Maximum Azimuth")
        return low, high

    def start(self, angle_deg: float) -> None:
        self._ask(f"P {angle_deg:.3f} {self._elevation_deg:.3f}")
        self._target_deg, self._seen_deg = angle_deg, None
        self._nearest_deg, self._moved_s = float("inf"), time.monotonic()

    def arrival(self) -> float | None:
        (at_deg,), settings = self._numbers("p", "Azimuth"), self._settings
        off_deg = float(wrap_deg(at_deg - self._target_deg))
        resting, self._seen_deg = at_deg == self._seen_deg, at_deg
        if abs(off_deg) <= settings.tolerance_deg and resting:
            return self._target_deg + off_deg
        if abs(at_deg - self._target_deg) < self._nearest_deg:
            self._nearest_deg, self._moved_s = abs(at_deg - self._target_deg), time.monotonic()
        elif time.monotonic() - self._moved_s > settings.stall_s:
            if abs(off_deg) <= settings.tolerance_deg:  # It is there, and its sensor flickers.
                return self._target_deg + off_deg
            cause = f"it stays at {at_deg:g}°, and was sent to {self._target_deg:g}°"
            remedy = "Free it, or raise turntable.tolerance_deg if its steps are this coarse."
            raise HardwareError(DEVICE, cause, remedy)
        return None

    def stop(self) -> None:
        self._ask("S")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with suppress(OSError):
                stream.close()

    def _numbers(self, command: str, *names: str) -> list[float]:
        reply = self._ask(command)
        if all(re.fullmatch(r"-?\d+(\.\d*)?", reply.get(name, "")) for name in names):
            return [float(reply[name]) for name in names]
        cause = f"its reply to {command} has no {names[0].lower()}"
        raise HardwareError(DEVICE, cause, "Check that the port is that of rotctld 4 or later.")

    def _ask(self, command: str) -> dict[str, str]:
        try:
            *lines, last = self._exchange(command)
        except OSError as error:
            self.close()  # A late reply must not answer the next command.
            cause = f"no rotctld answers at {self._settings.rotctld} ({error.strerror or error})"
            remedy = "Start it, as in `rotctld -m MODEL -r PORT -T 127.0.0.1`, and run this again."
            raise HardwareError(DEVICE, cause, remedy) from None
        if last != "RPRT 0":
            remedy = "Check the rotator's power, its cable and its limits."
            raise HardwareError(DEVICE, f"rotctld answered {command} with {last[:40]}", remedy)
        return {name: value.strip() for name, _, value in (x.partition(":") for x in lines)}

    def _exchange(self, command: str) -> list[str]:
        if self._stream is None:
            with socket.create_connection(self._settings.address, _REPLY_S) as connection:
                self._stream = connection.makefile("rwb")  # type: ignore[assignment]
        assert self._stream
        self._stream.write(f"+{command}\n".encode("ascii"))
        self._stream.flush()
        lines: list[str] = []
        while len(lines) < _MOST_LINES and (line := self._stream.readline(1000)):
            lines.append(line.decode("ascii", "replace").strip())
            if lines[-1].startswith("RPRT"):
                return lines
        raise ConnectionError("its reply did not end")


class Program:
    """It runs without a shell, in the site file's folder, and ends when the table has arrived."""

    def __init__(self, words: tuple[str, ...], folder: Path) -> None:
        self._words, self._folder = words, folder
        self._running: tuple[subprocess.Popen[bytes], IO[bytes]] | None = None
        self._target_deg = self._started_s = 0.0

    def open(self) -> tuple[float, float]:
        self._program()
        return -float("inf"), float("inf")

    def start(self, angle_deg: float) -> None:
        self.close()
        arguments = [word.replace(ANGLE, f"{angle_deg:z.6g}") for word in self._words[1:]]
        words, said = [self._program(), *arguments], tempfile.TemporaryFile()  # noqa: SIM115
        try:
            process = subprocess.Popen(
                words, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=said, stderr=said
            )
        except (OSError, ValueError) as error:
            said.close()
            cause = f"{words[0]} cannot be started ({error})"
            raise HardwareError(DEVICE, cause, "Correct turntable.command.") from None
        self._running = process, said
        self._target_deg, self._started_s = angle_deg, time.monotonic()

    def arrival(self) -> float | None:
        assert self._running
        process, said = self._running
        remedy = "Run the command by hand in the site file's folder, and mend it."
        if process.poll() is None:
            if time.monotonic() - self._started_s < _LONGEST_TURN_S:
                return None
            raise HardwareError(DEVICE, f"its command ran for {_LONGEST_TURN_S:g} s", remedy)
        if process.returncode:
            said.seek(0)
            text = " ".join(said.read().decode(errors="replace").split())[-200:] or "no message"
            cause = f"its command ended with status {process.returncode} ({text})"
            raise HardwareError(DEVICE, cause, remedy)
        return self._target_deg

    def stop(self) -> None:
        """The program gets SIGTERM, on which it should halt the table."""
        if self._running and (process := self._running[0]).poll() is None:
            process.terminate()
            try:
                process.wait(_REPLY_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def close(self) -> None:
        self.stop()
        if self._running:
            self._running[1].close()
        self._running = None

    def _program(self) -> str:
        name = self._words[0]
        if found := shutil.which(str(self._folder.absolute() / name)) or shutil.which(name):
            return found
        remedy = "Correct turntable.command, or make the file executable."
        raise HardwareError(DEVICE, f"there is no program {name}", remedy)
