"""What a column of a curve holds, told from its heading."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from controller.files.names import fold

Kind = Literal[
    "phase_deg", "phase_rad", "phase", "loss_db", "magnitude_db", "magnitude", "real", "imaginary"
]
"""In the order in which they are preferred."""

SETTING, FREQUENCY, FILE = "setting", "frequency", "file"
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"

_ASSIGNED = re.compile(r"""\$?([^\W\d]\w*)\s*=\s*['"]?((?:[^\s'";,(){}]|(?<=\d),(?=\d))+)['"]?""")
_AT_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[ _]?([kMGT]Hz)", re.IGNORECASE)
_FREQUENCY_HEADING = re.compile(r"(?:f|freq|frequency|frequenz|stimulus(?=.))(?:in)?([kmgt]?hz)?")
_FUNCTION = re.compile(r"([^\WsS]\w*)\((.*)\)\s*(?:\[(.*)\])?[\s-]*")
_SQUARED = re.compile(r"\^\s*2\b|²")
_RUN_TOGETHER = re.compile(r"(phase|loss|magnitude|mag)(deg|rad|db)")
_S_PARAMETER = re.compile(
    r"(?<![a-z])s(?:\d+(?:\(\d+\))?,\d+(?:\(\d+\))?|_?\d\d|\([^()]*\)|z?m(?:ax|in)\(\d+\),z?m(?:ax|in)\(\d+\))",
    re.IGNORECASE,
)
_WORDS = {
    "phase": {"phase", "phases", "ang", "cang", "arg", "pha", "phs"},
    "real": {"re", "real"},
    "imaginary": {"im", "imag", "imaginary"},
    "loss": {"loss"},
    "magnitude": {"mag", "magnitude", "amplitude", "ampl", "abs", "logmag", "linmag"},
}
_DECIBELS, _RADIANS = {"db", "db20", "logmag"}, {"rad", "radian", "radians"}
_REFLECTION = {"reflection", "refl", "gamma", "γ"}
_FILLERS = {
    "deg",
    "linear",
    "lin",
    "log",
    "in",
    "of",
    "at",
    "part",
    "val",
    "unwrapped",
    "coefficient",
}
_FILLERS |= {"return", "shift", "angle"}.union(_DECIBELS, _RADIANS, _REFLECTION, *_WORDS.values())


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    trace: str
    """Which S-parameter it is of, or what else its heading says. Often nothing."""
    parameters: tuple[tuple[str, str], ...]
    """Those that the heading gives, such as ("gap", "1mm")."""
    squared: bool = False
    """A share of the power, as |S11|² is."""


def assignments(text: str) -> dict[str, str]:
    """As in `gap='1mm' pitch='4mm'` or `{gap=1; pitch=4}`."""
    return {name: value.replace(",", ".") for name, value in _ASSIGNED.findall(text)}


def key(name: str) -> str:
    """One spelling for S11, S1,1 and S(1,1)."""
    return fold(name).replace("_", "")


def variable(heading: str) -> tuple[str, str]:
    """The name and unit of `gap [mm]` or `Frequency / GHz`. Ours have our own names."""
    if swept := _FREQUENCY_HEADING.fullmatch(key(heading)):
        return FREQUENCY, swept[1] or ""
    match = re.fullmatch(r"\$?(.+?)\s*(?:[\[(](.*)[\])]|/\s*(\S+))?", heading.strip())
    name, unit = (match[1], match[2] or match[3] or "") if match else ("", "")
    return {"setting": SETTING, "file": FILE, "filename": FILE}.get(key(name), name), unit


@lru_cache(maxsize=4096)
def quantity(heading: str) -> Quantity | None:
    """None for a column that holds no part of a reflection."""
    parameters, text = assignments(heading), _ASSIGNED.sub("", heading)
    if at := _AT_FREQUENCY.search(text):
        parameters[FREQUENCY], text = at[1].replace(",", ".") + at[2], text.replace(at[0], "")
    trace, unit = "", ""
    text, squares = _SQUARED.subn("", text)
    # HFSS has a call in a call, and COMSOL's `arg(S11) (rad)` has not.
    if (call := _FUNCTION.fullmatch(text)) and re.match(r"[^)]*\(", call[2]):
        text, trace, unit = call[1], call[2], fold(call[3] or "")
    elif named := _S_PARAMETER.search(text):
        text, trace = text.replace(named[0], " "), named[0]
    # CST numbers its runs in brackets.
    text = re.sub(r"[(\[]\d+[)\]]", "", text)
    words = _RUN_TOGETHER.sub(r"\1_\2", fold(text)).split("_")
    if SETTING in words:
        return None
    if unit in ("deg", "rad"):  # HFSS may show ang_deg in radians.
        words = [word for word in words if word not in ("deg", "rad")] + [unit]
    of_reflection = bool(trace or _REFLECTION & set(words))
    kind = _kind(set(words), of_reflection, barred=text.count("|") == 2)
    if kind == "phase" and "[phase]" in heading.lower():  # CST's is in degrees.
        kind = "phase_deg"
    rest = " ".join(word for word in words if word and word not in _FILLERS)
    squared = kind == "magnitude" and bool(squares)
    return kind and Quantity(kind, f"{trace} {rest}".strip(), tuple(parameters.items()), squared)


def _kind(words: set[str], of_reflection: bool, barred: bool) -> Kind | None:
    said = next((name for name, spellings in _WORDS.items() if words & spellings), None)
    if said == "phase" or (not said and of_reflection and words & {"angle", "deg", *_RADIANS}):
        return "phase_rad" if words & _RADIANS else "phase_deg" if "deg" in words else "phase"
    if said in ("real", "imaginary"):
        return "real" if said == "real" else "imaginary"
    if said == "loss":
        return "loss_db" if "db" in words else None
    if words & _DECIBELS and (said or of_reflection or words == {"db"}):
        return "magnitude_db"
    return "magnitude" if said or barred else None


def column_name(heading: str) -> str | None:
    """For finding the header."""
    if found := quantity(heading):
        return found.kind
    name = variable(heading)[0]
    return name if name in (SETTING, FREQUENCY, FILE) else None
