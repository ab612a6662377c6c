"""The grammar of SCPI: long and short headers, compound lines, and the error queue."""

import functools
import math
import re
from collections import deque
from collections.abc import Callable
from typing import Any

Handler = Callable[[str], str | None]

_QUEUE_LENGTH = 30
_SUFFIXES = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0}


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code, self.text = code, text


class Parser:
    """Runs lines against `commands`, whose keys are headers as the manuals print them."""

    def __init__(self) -> None:
        self.errors: deque[ScpiError] = deque()
        self.settings: dict[str, Any] = {}
        self.commands: dict[str, Handler] = {
            "SYSTem:ERRor[:NEXT]?": self._next_error,
            "*CLS": lambda _: self.errors.clear(),
        }

    def run(self, line: str) -> str | None:
        """The reply to one line. A query that fails has none."""
        replies, branch = [], ""
        for unit in filter(None, map(str.strip, line.split(";"))):
            header, _, argument = unit.partition(" ")
            if not header.startswith("*"):
                # Without a leading colon a header continues the branch of the one before.
                header = header[1:] if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            try:
                replies.append(self._find(header)(argument.strip()))
            except ScpiError as error:
                self.report(error)
                if error.code > -200:
                    break  # After a syntax error the rest of the line is dropped.
        return ";".join(filter(None, replies)) or None

    def report(self, error: ScpiError) -> None:
        if len(self.errors) >= _QUEUE_LENGTH:
            self.errors[-1] = ScpiError(-350, "Queue overflow")
        else:
            self.errors.append(error)

    def setting(self, header: str, name: str, parse: Callable[[str], object]) -> None:
        """Add a command that sets `settings[name]`, and its query."""

        def change(argument: str) -> None:
            if not argument:
                raise ScpiError(-109, "Missing parameter")
            self.settings[name] = parse(argument)
            self.changed(name)

        def show(_: str) -> str:
            value = self.settings[name]
            return value if isinstance(value, str) else f"{value:.12g}"

        self.commands |= {header: change, f"{header}?": show}

    def changed(self, name: str) -> None:
        """Called after a setting was written."""

    def _find(self, header: str) -> Handler:
        for printed, handler in self.commands.items():
            if _pattern(printed).fullmatch(header):
                return handler
        raise ScpiError(-113, "Undefined header")

    def _next_error(self, _: str) -> str:
        error = self.errors.popleft() if self.errors else ScpiError(0, "No error")
        return f'{error.code:+d},"{error.text}"'


def number(low: float, high: float) -> Callable[[str], float]:
    def parse(argument: str) -> float:
        digits = argument.upper().rstrip("BDGHKMZ")
        try:
            value = float(digits) * _SUFFIXES[argument.upper()[len(digits) :]]
        except ValueError, KeyError:
            raise ScpiError(-104, "Data type error") from None
        if math.isnan(value) or not low <= value <= high:
            raise ScpiError(-222, "Data out of range")
        return value

    return parse


def choice(*options: str) -> Callable[[str], str]:
    """Gives the short form of the option."""

    def parse(argument: str) -> str:
        for option in options:
            if _pattern(option).fullmatch(argument):
                return re.sub("[a-z]", "", option)
        raise ScpiError(-224, "Illegal parameter value")

    return parse


def switch(argument: str) -> bool:
    return choice("ON", "OFF", "1", "0")(argument) in ("ON", "1")


@functools.cache
def _pattern(printed: str) -> re.Pattern[str]:
    """`FREQuency[:CW]` matches FREQ, frequency and Freq:cw, but not FREQU."""

    def translate(token: re.Match[str]) -> str:
        text = token[0]
        if text.islower():
            return f"(?:{text})?"
        return {"[": "(?:", "]": ")?"}.get(text) or re.escape(text)

    return re.compile(re.sub(r"[a-z]+|.", translate, printed), re.IGNORECASE)
