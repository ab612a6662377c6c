"""Which trace of an export is the reflection, and which variable is the setting."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.curves.headings import FREQUENCY, SETTING, key
from controller.files.curves.series import Floats, Series
from controller.files.curves.sources import FILE_NAME, varying
from controller.files.names import quote
from controller.files.numbers import is_count

PHASES = ("phase_deg", "phase_rad", "phase", "real")
SIZES = ("loss_db", "magnitude_db", "magnitude", "real")
_IMPEDANCE = re.compile(r"ref imp|[zy][o0t]?[\d(]", re.IGNORECASE)
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """The site file's table_setting, table_trace and table_fixed."""

    setting: str | None = None
    trace: str | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)


def of_one_trace(series: list[Series], wanted: str | None, path: Path) -> list[Series]:
    series = [each for each in series if not _IMPEDANCE.match(each.trace)]
    phased = {key(each.trace): each.trace for each in series if each.kind in PHASES}
    bare = [each.values for each in series if each.kind in PHASES and not each.trace]
    if bare and len(phased) > 1 and not np.ptp(np.concatenate(bare)):
        del phased[""]  # HFSS lists its own variable Phase beside the traces.
    if not phased:
        has = ", ".join(dict.fromkeys(quote(each.heading) for each in series[:4]))
        remedy = "Call the column of phases phase_deg or phase_rad, or export the phase too."
        problem = "there is no column of phases" + f", only {has}" * bool(has)
        raise InputError(problem, remedy, path, "header")
    chosen = _trace(phased, wanted, path)
    own = [each for each in series if key(each.trace) == chosen]
    sizes = [each for each in series if each.kind in SIZES]
    if not any(each.kind in SIZES for each in own):
        # "phase" goes with "S11 (dB)", and "S11 phase" with "magnitude".
        loose = {key(x.trace) for x in sizes if not x.trace or (not chosen and _is_s(x.trace))}
        own += [each for each in sizes if loose == {key(each.trace)} and each.kind != "real"]
    if sizes and not any(each.kind in SIZES for each in own):
        _warn_lossless([each.heading for each in sizes], path)
    return own


def _is_s(trace: str) -> bool:
    return re.match(r"s[\d(_]|sz?m(ax|in)", trace, re.IGNORECASE) is not None


def _trace(phased: dict[str, str], wanted: str | None, path: Path) -> str:
    if wanted is None:
        matching = [""] if "" in phased else list(phased)
        problem = f"there are {len(phased)} traces"
    else:
        like = [name for name in phased if key(wanted) in name]
        matching = [key(wanted)] if key(wanted) in phased else like
        problem = f"table_trace is {quote(wanted)}, which fits {len(matching)} traces"
    if len(matching) == 1:
        return matching[0]
    names = " or ".join(f'"{name}"' for name in list(phased.values())[:16])
    remedy = f"Name the element's reflection under [element]: table_trace = {names}."
    if not any(map(_is_s, phased.values())):
        remedy += " If each column is one setting, head it as in `Phase (deg) bias=0.5V`."
    raise InputError(problem, remedy if any(phased) else "Remove table_trace.", path)


def _warn_lossless(headings: list[str], path: Path) -> None:
    _log.warning(
        f"{path}: the element is taken to be lossless, and "
        f"{', '.join(map(quote, list(dict.fromkeys(headings))[:4]))} is not used. If that is its "
        "magnitude, call the column magnitude, or magnitude_db if it is in dB."
    )


def with_fixed(series: list[Series], fixed: Mapping[str, float], path: Path) -> list[Series]:
    """Only the rows in which these variables have these values."""
    for typed, value in fixed.items():
        name = _variable(series, typed, "table_fixed", path)
        taken = in_one_unit(series, name)
        kept = [np.isclose(each, value, rtol=1e-6, atol=0) for each in taken]
        if not any(each.any() for each in kept):
            values = ", ".join(f"{each:.9g}" for each in np.unique(np.concatenate(taken))[:12])
            raise InputError(f"{name} is never {value:g}", f"Fix it at one of {values}.", path)
        series = [
            replace(
                each,
                values=each.values[rows],
                lines=each.lines[rows],
                variables={n: replace(x, values=x.values[rows]) for n, x in each.variables.items()},
            )
            for each, rows in zip(series, kept, strict=True)
            if rows.any()
        ]
    return series


def setting_of(series: list[Series], typed: str | None, path: Path) -> str:
    swept = [name for name in varying(series) if name != FREQUENCY]
    if typed is not None:
        name = _variable(series, typed, "table_setting", path)
    elif all(SETTING in each.variables for each in series):
        name = SETTING
    elif len(swept) == 1:
        name = swept[0]
    elif swept:
        names = " or ".join(f'"{name}"' for name in swept[:16])
        remedy = f"Name the one that is set under [element]: table_setting = {names}."
        raise InputError(f"{len(swept)} columns or parameters could be the setting", remedy, path)
    else:
        remedy = (
            "Give at least two settings: in a column setting, or in a file each, as in "
            'table = "cell/gap_*.s1p". If the setting is not the one number that differs between '
            "their names, list them in a table with the columns setting and file, and name that."
        )
        raise InputError("nothing here is a setting that varies", remedy, path)
    if name == FILE_NAME and typed is None:
        _warn_of_runs(series, path)
    unused = [
        n
        for n, each in series[0].variables.items()
        if each.in_column and n not in (name, FREQUENCY) and (n in swept or each.could_be_magnitude)
    ]
    if unused and not any(each.kind in SIZES for each in series):
        _warn_lossless(unused, path)
    return name


def _warn_of_runs(series: list[Series], path: Path) -> None:
    given = [each.variables[FILE_NAME] for each in series]
    numbers = sorted({float(each.values[0]) for each in given})
    if is_count(numbers) and not given[0].unit:
        _log.warning(
            f"{path}: the settings are taken to be {numbers[0]:g} to {numbers[-1]:g}, from the "
            f'files\' names. If that is right, give table_setting = "{FILE_NAME}". If they only '
            "count runs, name a table that lists them, with the columns setting and file."
        )


def _variable(series: list[Series], typed: str, option: str, path: Path) -> str:
    names = [n for n in series[0].variables if all(n in each.variables for each in series)]
    whole = [n for n in names if not any(np.isnan(x.variables[n].values).any() for x in series)]
    names = [name for name in whole if name != FREQUENCY]
    units = {name: series[0].variables[name].unit for name in names}
    # Solvers tell w from W.
    found = [n for n in names if n == typed] or [
        n for n in names if key(typed) in (key(n), key(n + units[n]))
    ]
    if len(found) != 1:
        remedy = f"Use one of {', '.join(names[:30])}." if names else f"Remove {option}."
        raise InputError(f"{option} names {quote(typed)}, which is not in the file", remedy, path)
    return found[0]


def in_one_unit(series: list[Series], name: str) -> list[Floats]:
    """HFSS writes 500um beside 1mm. The commonest unit is taken."""
    given = [each.variables[name] for each in series]
    units = [each.unit for each in given]
    usual = max(dict.fromkeys(units), key=units.count)
    scales = {usual: 1.0}
    for each, unit in zip(series, units, strict=True):
        if unit not in scales:
            if unit[-1:] != usual[-1:] or not {unit[:-1], usual[:-1]} <= _PREFIXES.keys():
                problem = f"{name} is in {quote(unit)} here, and elsewhere in {quote(usual)}"
                raise each.error(0, problem, "Export it in one unit.")
            scales[unit] = _PREFIXES[unit[:-1]] / _PREFIXES[usual[:-1]]
    return [
        each.values if each.unit == usual else (each.values * scales[each.unit]).round(12)
        for each in given
    ]
