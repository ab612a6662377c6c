"""Reads the fields of replies, and trusts none of them."""

import re
from dataclasses import dataclass
from typing import cast, get_args

from drivers.errors import HardwareError
from drivers.firmware.frames import (
    MAX_STEPS,
    NO_HOME,
    ON_SENSOR,
    UNKNOWN,
    Frame,
    integer,
)
from drivers.panels.driver import Identity, NotHomedError, RestartedError, State, StoppedError

_MAX_MOTORS = 512 * 512
_ENTRY = rf"(?:-?\d{{1,9}}|\{UNKNOWN}|{NO_HOME}|{ON_SENSOR})"
_TABLE = re.compile(rf"{_ENTRY}(?:,{_ENTRY})*")

FAULTS = {NO_HOME: "never reaches its home sensor", ON_SENSOR: "never leaves its home sensor"}
_REFUSALS: dict[str, tuple[type[HardwareError], str, str]] = {
    "boot": (
        RestartedError,
        "it restarted",
        "Check its power supply, and that no other board has its id and no other program its port.",
    ),
    "stale": (StoppedError, "it was stopped", "Repeat the command when it is safe to move."),
    "unhomed": (NotHomedError, "its motors are not homed", "Run `qsirs home`."),
    "busy": (HardwareError, "it is still moving", "Wait for it, or run `qsirs stop`."),
    "expired": (HardwareError, "the command arrived too late", "Check the link, then try again."),
    "staged": (HardwareError, "it holds other targets than were sent", "Check the link."),
    "flash": (HardwareError, "it cannot write to its flash", "Flash the board again."),
    "range": (
        HardwareError,
        "a target or a motor setting is beyond its limits",
        "Compare the site file with the panel's panel.json.",
    ),
}
_FOREIGN = "Test its firmware with `qsirs check --conformance`."


@dataclass(frozen=True)
class NativeIdentity(Identity):
    id: str
    boot_id: str


@dataclass(frozen=True)
class Report:
    """A status reply."""

    boot: str
    ticket: int
    state: State
    uptime_s: int
    job: int
    end: str
    left_s: float
    digest: str | None
    """The checksum of the position table. A panel gives it only at rest."""
    staged: bool


class Reply:
    """Typed access to one reply. Whatever is missing or senseless raises HardwareError."""

    def __init__(self, device: str, frame: Frame) -> None:
        self._device, self._fields = device, frame.fields
        if frame.word not in ("ok", "error"):
            raise malformed(device, f"{frame.word!r} is neither ok nor error")
        self.boot = self.text("boot")
        self.ticket = self.number("ticket", 1)
        self.code = self.text("code") if frame.word == "error" else None

    def text(self, key: str, choices: tuple[str, ...] = ()) -> str:
        value = self._fields.get(key)
        if not value:
            raise malformed(self._device, f"{key} is missing")
        if choices and value not in choices:
            raise malformed(self._device, f"{key}={value}")
        return value

    def number(self, key: str, low: int = 0, high: int = MAX_STEPS) -> int:
        text = self.text(key)
        try:
            if low <= (value := integer(text)) <= high:
                return value
        except ValueError:
            pass
        raise malformed(self._device, f"{key}={text}")

    def identity(self) -> NativeIdentity:
        return NativeIdentity(
            id=self.text("id"),
            firmware=self.text("firmware"),
            boot_id=self.boot,
            motors=self.number("motors", 1, _MAX_MOTORS),
            max_moving=self.number("movers", 1, _MAX_MOTORS),
            max_speed_steps_per_s=self.number("speed", 1),
        )

    def report(self) -> Report:
        state = cast(State, self.text("state", get_args(State)))
        busy = state in ("homing", "moving")
        return Report(
            boot=self.boot,
            ticket=self.ticket,
            state=state,
            uptime_s=self.number("up"),
            job=self.number("job"),
            end=self.text("end", ("none", "done", "stopped")),
            left_s=self.number("left") / 1000 if busy else 0.0,
            digest=None if busy else self.text("sum"),
            staged=not busy and self.number("staged", 0, 1) == 1,
        )

    def entries(self, start: int, motors: int) -> list[str]:
        """The part of the position table that was asked for."""
        self.number("from", start, start)
        text = self.text("at")
        entries = text.split(",")
        if not _TABLE.fullmatch(text) or start + len(entries) > motors:
            raise malformed(self._device, "at is not a part of its position table")
        return entries


def refusal(device: str, code: str) -> HardwareError:
    """The error for one of the protocol's error codes."""
    kind, cause, remedy = _REFUSALS.get(
        code, (HardwareError, f"it refused a command with the code {code!r}", _FOREIGN)
    )
    return kind(device, cause, remedy)


def malformed(device: str, detail: str) -> HardwareError:
    return HardwareError(device, f"its reply does not follow the protocol ({detail})", _FOREIGN)
