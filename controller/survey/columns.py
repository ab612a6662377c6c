"""Which columns of a survey's table say where each point is, and what was read there."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from controller.errors import InputError
from controller.files.header import NUMERIC, Header, find_header, no_header, spelled
from controller.files.names import fold, nearest, quote, unit, unit_named
from controller.files.table import Sheet, Table, find_table, open_sheets

ANGLES = ("azimuth_deg", "zenith_deg", "distance_m")
PLAN = ("x_m", "y_m", "height_m")
GLOBE = ("latitude_deg", "longitude_deg")
LEVELS = ("power_dbm", "rsrp_dbm")
COLUMNS = ("name", *ANGLES, *PLAN, *GLOBE, *LEVELS, "before_dbm", "below_floor")
MAX_POINTS = 20_000

_OWN = spelled((*COLUMNS, "z_m"))
_ALIASES = {
    "latitude_deg": re.compile(r"(gps)?lat(itude)?(deg)?"),
    "longitude_deg": re.compile(r"(gps)?(lon|lng|long|longitude)(deg)?"),
    "rsrp_dbm": re.compile(r"(serving(cell)?)?(lte|nr|[45]g)?(ss)?rsrp(dbm)?"),
    "level": re.compile(r"level(dbm)?"),
    "network": re.compile(r"net(work)?(tech|mode|type)|radio(type)?|tech(nology)?|rat"),
    "cell": re.compile(r"cellid|pci"),
}


@dataclass(frozen=True)
class Options:
    """What the user says of the table."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """From our name for a column to the file's heading."""
    origin: Sequence[float] | None = None
    """The latitude and longitude of the plan's x = y = 0."""
    bearing_deg: float | None = None
    """Of the plan's +y, clockwise from true north."""
    borrowed: bool = False
    """They were given for another table, and hold for this one only where it has those columns."""

    def __post_init__(self) -> None:
        for name in self.columns.keys() - set(COLUMNS):
            remedy = f"Write NAME=HEADING, where NAME is one of {', '.join(COLUMNS)}."
            raise InputError(f"there is no column {name!r} to name", remedy)
        if len({_key(each) for each in self.columns.values()}) < len(self.columns):
            raise InputError("one heading is given for two columns", "Give each its own.")
        if self.origin is not None and not _on_globe(self.origin):
            remedy = (
                "Give --origin LAT,LON in degrees with decimal points, such as 48.1372,11.5756."
            )
            raise InputError("the origin is no latitude and longitude", remedy)
        if self.bearing_deg is not None and (
            self.origin is None or not abs(self.bearing_deg) <= 360
        ):
            remedy = "Give --bearing-deg from -360 to 360, and only with --origin."
            raise InputError("the plan's bearing cannot be used", remedy)


def _on_globe(origin: Sequence[float]) -> bool:
    try:
        latitude, longitude = origin
        return abs(latitude) <= 90 and abs(longitude) <= 180
    except TypeError, ValueError:
        return False


def parse_options(columns: Iterable[str], origin: str | None, bearing_deg: float | None) -> Options:
    """From the command line."""
    pairs = [each.partition("=") for each in columns]
    named = {_OWN(name) or name: heading for name, _, heading in pairs}
    if len(named) < len(pairs) or not all(named.values()):
        remedy = "Give each once, as NAME=HEADING: --column power_dbm=RxLev."
        raise InputError("a --column is incomplete or repeated", remedy)
    try:
        place = None if origin is None else [float(x) for x in re.split(r"[,\s]+", origin.strip())]
    except ValueError:
        place = [math.nan]
    return Options(named, place, bearing_deg)


def _key(heading: str) -> str:
    return fold(heading).replace("_", "")


def read_columns(
    path: Path, options: Options, *, walk: bool, has_plan: bool
) -> tuple[Table, list[str]]:
    """The columns that count, under our names, and notes on those that might have."""
    sheets = open_sheets(path, MAX_POINTS)
    if options.borrowed:
        present = {n: x for n, x in options.columns.items() if _has_heading(sheets, x)}
        options = replace(options, columns=present)
    named = {_key(heading): name for name, heading in options.columns.items()}

    def namer(heading: str) -> str | None:
        if (key := _key(heading)) in named:
            return named[key]
        name = _OWN(heading) or next((n for n, x in _ALIASES.items() if x.fullmatch(key)), None)
        return None if name in options.columns else name

    example = (*PLAN[:2], "power_dbm") if walk else PLAN[:2]
    try:
        sheet, header = find_table(sheets, namer, example)
    except InputError:
        sheet, header = _foreign_table(sheets, example)
    # A heading that the user names goes before what its row of units would make of it.
    names = [
        named.get(_key(c)) or n for c, n in zip(header.cells, header.names(namer), strict=True)
    ]
    found = {name: at for at, name in reversed(list(enumerate(names))) if name}
    for name in options.columns.keys() - found.keys():
        problem = f"there is no column {quote(options.columns[name])}"
        raise InputError(problem, f"Its columns are {_listed(header)}.", path, header.place)
    header = replace(header, positions=found)
    _check_named(path, header, options)
    if "level" in found and "rsrp_dbm" not in found and _is_gnettrack(header):
        found["rsrp_dbm"] = found["level"]
    wanted = [*_place_columns(path, header, options, has_plan), "name", "before_dbm"]
    if walk:
        wanted += [_level_column(path, header, options), "below_floor"]
        wanted += ["network", "cell"] * ("rsrp_dbm" in wanted)
    notes = _without_gps_height(header, wanted, options) + _rsrp_as_power(header, wanted)
    for name in wanted:
        if names.count(name) > 1 and name in COLUMNS:
            headings = [header.cells[at] for at, each in enumerate(names) if each == name]
            problem = f"two columns could be {name}: {' and '.join(map(quote, headings[:2]))}"
            choose = f", or choose with {_option(name, headings[0])}" * (
                len(set(map(_key, headings))) > 1
            )
            raise InputError(problem, f"Remove or rename one{choose}.", path, header.place)
    notes += _near_misses(path, header, wanted)
    used = replace(header, positions={name: found[name] for name in wanted if name in found})
    required = [name for name in wanted if name in (*ANGLES, *PLAN[:2], *GLOBE, *LEVELS)]
    return sheet.table(used, required), notes


def _check_named(path: Path, header: Header, options: Options) -> None:
    """Naming a column converts nothing."""
    for name in options.columns:
        heading = header.cells[header.positions[name]]
        first, *others = fold(heading).split("_")
        said = unit_named(others[-1]) if others else None
        # Phones head their dBm with dB.
        if unit_named(unit(name)) and said not in (None, unit(name), unit(name)[:2]):
            problem = f"{quote(heading)} is in {said}, and cannot be {name}"
            remedy = f"Convert it to {unit(name)}, and change its heading."
            raise InputError(problem, remedy, path, header.place)
        if name == "zenith_deg" and first in ("el", "elev", "elevation"):
            problem = f"{quote(heading)} counts from the horizon, and zenith_deg from straight up"
            remedy = "Add a column zenith_deg with 90 minus the elevation, and leave out --column."
            raise InputError(problem, remedy, path, header.place)


def _is_gnettrack(header: Header) -> bool:
    return "networktech" in map(_key, header.cells)


def _rsrp_as_power(header: Header, wanted: Sequence[str]) -> list[str]:
    if "power_dbm" not in wanted:
        return []
    heading = header.cells[header.positions["power_dbm"]]
    if "rsrp" not in _key(heading) and not (_key(heading) == "level" and _is_gnettrack(header)):
        return []
    return [
        f"The column {quote(heading)} was taken for the whole carrier's power. If it is RSRP, give "
        f"{_option('rsrp_dbm', heading)} instead."
    ]


def _has_heading(sheets: Sequence[Sheet], heading: str) -> bool:
    return any(find_header(sheet.lines, spelled([fold(heading)])) for sheet in sheets)


def _foreign_table(sheets: Sequence[Sheet], example: Sequence[str]) -> tuple[Sheet, Header]:
    """One with headings of which we know none, so that the refusal can list them."""
    sheet, header = find_table(sheets, lambda x: x if x[:1].isalpha() else None, example)
    if any(map(NUMERIC.match, header.cells)):
        raise no_header(sheet.path, example)
    return sheet, header


def _place_columns(path: Path, header: Header, options: Options, has_plan: bool) -> list[str]:
    found = header.positions.keys()
    height = "z_m" if "z_m" in found and "height_m" not in found else "height_m"
    if options.origin is not None and (found >= set(GLOBE) or not options.borrowed):
        if not found >= set(GLOBE):
            problem = "with --origin the table needs a latitude and a longitude"
            raise _missing(path, header, GLOBE, problem, "Leave out --origin, or name them")
        return [*GLOBE, height]
    on_plan, in_angles = found >= set(PLAN[:2]), found >= set(ANGLES)
    if on_plan and (has_plan or not in_angles):
        return [*PLAN[:2], height]
    if in_angles:
        return list(ANGLES)
    if found >= set(GLOBE):
        remedy = (
            "Give --origin LAT,LON, the place of the plan's x = y = 0. Add --bearing-deg unless "
            "the plan's y points north."
        )
        raise InputError("the points have latitude and longitude", remedy, path, header.place)
    closest = max(
        (PLAN[:2], ANGLES),
        key=lambda names: len(found & set(names)) + len(_resembling(header, names)),
    )
    remedy = f"Give {', '.join(ANGLES)}; or x_m and y_m; or latitude and longitude. Name others"
    raise _missing(path, header, closest, "the columns do not say where the points are", remedy)


def _level_column(path: Path, header: Header, options: Options) -> str:
    for name in sorted(LEVELS, key=lambda each: each not in options.columns):
        if name in header.positions:
            return name
    remedy = "Name its heading, with rsrp_dbm in place of power_dbm if it is RSRP,"
    raise _missing(path, header, LEVELS[:1], "there is no column power_dbm", remedy)


def _missing(
    path: Path, header: Header, names: Sequence[str], problem: str, remedy: str
) -> InputError:
    absent = [name for name in names if name not in header.positions]
    for heading, meant in _resembling(header, absent):
        return _unknown(path, header, heading, meant)
    remedy += f" as in {_option(absent[0], 'HEADING')}. Its columns are {_listed(header)}."
    return InputError(problem, remedy, path, header.place)


def _resembling(header: Header, absent: Sequence[str]) -> list[tuple[str, str]]:
    others = (x for at, x in enumerate(header.headings) if at not in header.positions.values())
    return [(each, meant) for each in others if (meant := nearest(each, absent, cutoff=0.8))]


def _unknown(path: Path, header: Header, heading: str, meant: str) -> InputError:
    remedy = f"Did you mean {meant}? "
    if fold(heading) == meant.rpartition("_")[0]:
        remedy += (
            f"If it has that unit, give {_option(meant, heading)}. If not, convert and rename it"
        )
    else:
        remedy += "Rename it, and convert its values if the unit differs"
    remedy += "; to have it ignored, give it another name."
    return InputError(f"unknown column {quote(heading)}", remedy, path, header.place)


def _near_misses(path: Path, header: Header, wanted: Sequence[str]) -> list[str]:
    """A `Height` without a unit is as often a mast's or the ground's, so it only gets a note."""
    optional = ["before_dbm", "below_floor"] + ["height_m", "z_m"] * (
        "height_m" in wanted and "x_m" in wanted
    )
    absent = [n for n in optional if n not in header.positions and (n in wanted or n == "z_m")]
    notes = []
    for heading, meant in _resembling(header, absent):
        words = fold(heading).split("_")
        if words[0] != "height" or unit_named(words[-1]):
            raise _unknown(path, header, heading, meant)
        notes.append(_unused_height(heading))
    return notes


def _without_gps_height(header: Header, wanted: list[str], options: Options) -> list[str]:
    """A phone's height is over the sea, and far too coarse."""
    if GLOBE[0] not in wanted or (at := header.positions.get("height_m")) is None:
        return []
    if "height_m" in options.columns or header.cells[at].lower() == "height_m":
        return []
    wanted.remove("height_m")
    return [_unused_height(header.cells[at])]


def _unused_height(heading: str) -> str:
    return (
        f"The column {quote(heading)} was not used. If it is the receiver's height on the plan, "
        f"in metres, give {_option('height_m', heading)}."
    )


def _option(name: str, heading: str) -> str:
    return "--column " + shlex.quote(f"{name}={heading}")


def _listed(header: Header) -> str:
    cells = [cell for cell in header.cells if cell]
    return ", ".join(map(quote, cells[:30])) + " and more" * (len(cells) > 30)
