"""Names of keys and columns, as people spell them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_UNITS = {name: name for name in ("deg", "rad", "db", "dbm", "dbi", "dbw", "w", "mw", "ohm", "ω")}
_UNITS |= {name: name for name in ("m", "cm", "mm", "km", "ft", "hz", "khz", "mhz", "ghz", "thz")}
_UNITS |= dict.fromkeys(("meter", "meters", "metre", "metres"), "m")
_UNITS |= {"radian": "rad", "radians": "rad", "feet": "ft", "turns": "turns"}


def fold(name: str) -> str:
    """One spelling for `Phase (deg)`, `PHASE-DEG`, `phase [°]` and `phase_deg`."""
    words = re.findall(
        r"[^\W_]+", unicodedata.normalize("NFKC", name.replace("°", " deg")).casefold()
    )
    return "_".join("deg" if word in ("degree", "degrees") else word for word in words)


def _stem(name: str) -> str:
    """A name without its last word, which is usually the unit."""
    return name.rpartition("_")[0] or name


def unit(name: str) -> str:
    """The last word of a name such as phase_deg, or nothing if it has only one."""
    return name.rpartition("_")[2] if "_" in name else ""


def unit_named(text: str) -> str | None:
    """The usual spelling, if the text is a unit and nothing else."""
    return _UNITS.get(fold(text))


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The valid name most like `name`: the same with another unit, or the closest in spelling."""
    name, valid = fold(name), list(valid)
    same = [other for other in valid if _stem(other) in (name, _stem(name))]
    found = difflib.get_close_matches(name, same, 1, 0.0) or difflib.get_close_matches(
        name, valid, 1, cutoff
    )
    return found[0] if found else None


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{text}"' if isinstance(value, str) else text
