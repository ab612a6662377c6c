"""Reads what a GRBL board prints. The line has no checksum, so whatever is odd counts as noise."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_NUMBER = r"-?\d{1,9}(?:\.\d{1,9})?"
_NUMBERS = rf"{_NUMBER}(?:,{_NUMBER}){{0,8}}"
_REPORT = re.compile(rf"<([A-Za-z]+)(?::(\d+))?\|([MW])Pos:({_NUMBERS})(\|[^<>]*)?>")
_OFFSET = re.compile(rf"\|WCO:({_NUMBERS})(?:\||$)")
_SETTING = re.compile(rf"\$(\d{{1,4}})=({_NUMBER})")
_WORK_ZERO = re.compile(rf"\[G54:({_NUMBERS})[\]:]")
_SPINDLE = re.compile(r"\[GC:.* S(\d{1,9})[ .\]]")

ALARMS = {
    1: "a limit switch was hit",
    2: "a target lies beyond its soft limits",
    3: "it was reset in mid-move",
    6: "its homing was cut short",
    8: "an axis never left its home switch",
    9: "an axis never reached its home switch",
}


@dataclass(frozen=True)
class Report:
    """The answer to `?`. Positions are in the board's units."""

    state: str
    detail: int | None
    position: tuple[float, ...]
    in_work_frame: bool
    work_offset: tuple[float, ...] | None

    @property
    def moving(self) -> bool:
        return self.state in ("Run", "Jog", "Home") or (self.state, self.detail) == ("Hold", 1)


def parse_report(line: str) -> Report | None:
    if (found := _REPORT.fullmatch(line)) is None:
        return None
    offset, detail = _OFFSET.search(found[5] or ""), int(found[2][:9]) if found[2] else None
    position = _numbers(found[4])
    work_offset = _numbers(offset[1]) if offset else None
    if work_offset and len(work_offset) != len(position):
        return None
    return Report(found[1], detail, position, found[3] == "W", work_offset)


def parse_settings(lines: Iterable[str]) -> dict[int, float]:
    return {int(found[1]): float(found[2]) for found in map(_SETTING.match, lines) if found}


def parse_work_zero(lines: Iterable[str]) -> tuple[float, ...] | None:
    return next((_numbers(found[1]) for found in map(_WORK_ZERO.match, lines) if found), None)


def parse_spindle_speed(lines: Iterable[str]) -> int | None:
    return next((int(found[1]) for found in map(_SPINDLE.match, lines) if found), None)


def bracketed(lines: Iterable[str], key: str) -> str | None:
    """The text of `[KEY:text]`."""
    start = f"[{key}:"
    return next((line[len(start) : -1] for line in lines if line.startswith(start)), None)


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))
