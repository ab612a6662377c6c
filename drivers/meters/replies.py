"""Finding the power in a line of text or in JSON. Of two numbers, neither is guessed at."""

import json
import math
import re

from drivers.meters.receiver import watts

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(dbm|m?w)?", re.IGNORECASE)
_FIELD = re.compile(r"\s*[,;\t]\s*|\s+(?!\s|(?:dbm|m?w)\b)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+\s*(dbm|m?w)?", re.IGNORECASE)
# Noise makes a power in W or mW negative, but not by this much. SCPI's minus infinity is further.
_NO_NOISE = -1e30, -0.5


class ReplyError(ValueError):
    """The text follows "it answered ...". `remedy` is None where the reply is plain nonsense."""

    def __init__(self, problem: str, remedy: str | None = None) -> None:
        super().__init__(problem)
        self.remedy = remedy


def read_number(reply: str, unit: str, field: int | str | None = None) -> float:
    """`field` counts from 1, or is a path into JSON such as "radio.rssi"."""
    shown = repr(reply[:80])
    if isinstance(field, str):
        text = _from_json(reply, field)
    else:
        parts = _FIELD.split(reply.strip())
        numbers = [n for n, part in enumerate(parts, 1) if _NUMBER.fullmatch(part)]
        if field is None and numbers and numbers != [1]:
            remedy = f"Say which is the power, as in field = {numbers[-1]}."
            if _DECIMAL_COMMA.fullmatch(reply.strip()):
                remedy = "If that is a decimal comma, make it a point. If not, give `field`."
            raise ReplyError(f"with {shown}, which has {len(parts)} fields", remedy)
        if field is None and reply.lstrip().startswith("{"):
            raise ReplyError(f"with {shown}", 'Name the key of the power, as in field = "rssi".')
        if len(parts) < (field or 1):
            raise ReplyError(f"with {shown}, which has no field {field}", "Correct `field`.")
        text = parts[(field or 1) - 1]
    number = _NUMBER.fullmatch(text)
    if number is None or not math.isfinite(float(number[1])):
        raise ReplyError(f"with {shown}")
    if number[2] and number[2].lower() != unit.lower():
        raise ReplyError(f"in {number[2]}, not in {unit}", "Check its unit, and the key `unit`.")
    if unit != "dBm" and _NO_NOISE[0] < float(number[1]) < _NO_NOISE[1]:
        raise ReplyError(f"with {shown}, which is no power in {unit}", 'Write unit = "dBm".')
    return float(number[1])


def leads(reply: str) -> bool:
    """Whether the first of several fields looks like the power, and no later one more so."""
    found = [_NUMBER.fullmatch(part) for part in _FIELD.split(reply.strip())]
    if found[0] is None or found[0][1].lstrip("+-").isdigit():
        return False
    first, *later = (float(each[1]) for each in found if each)
    return first < 0 or not any(n < 0 or (first % 1 == 0 and n % 1) for n in later)


def as_watts(value: float, unit: str) -> float:
    # No real input comes near 300 dBm, and more would overflow.
    return {"dBm": watts(min(value, 300)), "W": value, "mW": value / 1000}[unit]


def _from_json(reply: str, path: str) -> str:
    try:
        value = json.loads(reply)
        for key in [path] if isinstance(value, dict) and path in value else path.split("."):
            value = value[int(key) if isinstance(value, list) else key]
    except ValueError, LookupError, TypeError, RecursionError:
        problem = f"with {reply[:80]!r}, which is no JSON with {path!r}"
        raise ReplyError(problem, "Correct `field`.") from None
    return str(value).strip()
