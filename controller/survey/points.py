"""Lists of places, and walk tests: in angles, on the floor plan, or on the globe."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.designs import Design
from controller.errors import InputError
from controller.files.names import quote
from controller.files.table import Table
from controller.survey.columns import ANGLES, GLOBE, PLAN, Options, read_columns
from controller.wording import count
from optimizer.model.arrays import Floats
from optimizer.model.geometry import Point, Pose
from optimizer.problems.floor.brief import Receiver
from optimizer.problems.floor.scenario import FloorScenario

LEFT_OUT = {
    "no_reading": "with no reading",
    "no_position": "with no position",
    "other_network": "from a 2G or 3G network",
    "behind": "not in front of the surface",
}
# Loggers write -200 or -340 for nothing, and Android the largest integer.
NO_READING_DBM, UNAVAILABLE = -200.0, 2.0**31 - 1
# The widest range that a phone can report (3GPP TS 38.133).
RSRP_DBM = (-156.0, -20.0)
FARTHEST_M = 100_000.0

_NOTHING = re.compile(r"[-−–—?]*|#?n/?a|nan|null|none|-inf(inity)?|no signal", re.IGNORECASE)
_OLDER_NETWORK = re.compile(r"[23]G|GSM|EDGE|GPRS|UMTS|(W|TD-?S)?CDMA|HS\w+\+?", re.IGNORECASE)
_UNSAID = Options()

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Place:
    """`plan_m` is x, y and height, if there is a plan. `before_dbm` was read there earlier."""

    name: str
    point: Point
    plan_m: tuple[float, float, float] | None = None
    before_dbm: float | None = None


@dataclass(frozen=True)
class Sample:
    """With `below_floor` the receiver saw only noise, and `power_dbm` is an upper bound."""

    place: Place
    power_dbm: float
    below_floor: bool = False


@dataclass
class Account:
    """What became of a table's rows. The readers fill it in."""

    left_out: dict[str, int] = field(default_factory=lambda: dict.fromkeys(LEFT_OUT, 0))
    notes: list[str] = field(default_factory=list)

    def describe(self) -> str:
        """Empty if every row was used."""
        return ", ".join(
            f"{count(rows, 'row')} {LEFT_OUT[why]}" for why, rows in self.left_out.items() if rows
        )

    def without(self, table: Table, rows: Flags, why: str) -> Table:
        self.left_out[why] += int(rows.sum())
        if rows.all():
            problem = f"no row can be used: {self.describe()}"
            raise table.error(0, problem, "Check the file, and name other columns with --column.")
        return table.only(~rows) if rows.any() else table


def read_places(
    path: Path,
    design: Design,
    pose: Pose | None = None,
    options: Options = _UNSAID,
    account: Account | None = None,
) -> list[Place]:
    """`pose` is the site's. Without one, only a design in metres has a plan."""
    account = account or Account()
    table, numbers = _open(path, design, pose, options, account, walk=False)
    places = _places(table, numbers, design, pose, options)
    for index in np.flatnonzero(_behind(places, design)):
        raise _not_in_front(table, places, int(index), "Correct it or remove it.")
    return places


def read_walk(
    path: Path,
    design: Design,
    pose: Pose | None = None,
    options: Options = _UNSAID,
    account: Account | None = None,
) -> list[Sample]:
    """Rows that say nothing of the surface are left out, and counted in `account`."""
    account = account or Account()
    table, numbers = _open(path, design, pose, options, account, walk=True)
    older = [bool(_OLDER_NETWORK.fullmatch(text)) for text in table.texts("network")]
    table = account.without(table, np.array(older), "other_network")
    level = "power_dbm" if "power_dbm" in table else "rsrp_dbm"
    table = account.without(table, np.isnan(_levels_dbm(table, level)), "no_reading")
    table = account.without(table, _without_position(table), "no_position")
    places = _places(table, numbers, design, pose, options)
    if (behind := _behind(places, design)).all():
        remedy = "No other is either. Check the columns' order, and where the surface faces."
        raise _not_in_front(
            table,
            places,
            0,
            remedy + " Check the origin and the bearing too." * (GLOBE[0] in table),
        )
    powers_dbm = _levels_dbm(table, level)
    if level == "rsrp_dbm":
        offset_db = _rsrp_offset_db(design, account)
        powers_dbm += offset_db
        places = [
            x if x.before_dbm is None else replace(x, before_dbm=x.before_dbm + offset_db)
            for x in places
        ]
    samples = map(Sample, places, powers_dbm.tolist(), _below_floor(table).tolist(), strict=True)
    _note_cells(account.without(table, behind, "behind"), account)
    return [sample for sample, hidden in zip(samples, behind, strict=True) if not hidden]


def _open(
    path: Path, design: Design, pose: Pose | None, options: Options, account: Account, *, walk: bool
) -> tuple[Table, dict[int, int]]:
    """The table, and each line's number among its rows, which stays when others are left out."""
    has_plan = bool(pose) or isinstance(design.scenario, FloorScenario)
    table, notes = read_columns(path, options, walk=walk, has_plan=has_plan)
    if not has_plan and "azimuth_deg" not in table:
        problem = f"the points are in metres, but the design {design.name!r} has no floor plan"
        remedy = (
            "Give azimuth_deg, zenith_deg and distance_m; or use a design in metres, or give "
            "position_m and heading_deg under the site's [surface]."
        )
        raise InputError(problem, remedy, path, "header")
    account.notes += notes
    return table, {line: number for number, line in enumerate(table.lines, 1)}


def _given(table: Table, name: str) -> Floats:
    """With NaN where a cell says that there is nothing."""
    written = np.array([not _NOTHING.fullmatch(text) for text in table.texts(name)])
    values = np.full(len(table), math.nan)
    values[written] = table.only(written).floats(name)
    return values


def _below_floor(table: Table) -> Flags:
    """A spreadsheet writes TRUE and FALSE."""
    texts = np.array([text.lower() for text in table.texts("below_floor")])
    flags, numeric = texts == "true", (texts != "true") & (texts != "false")
    flags[numeric] = table.only(numeric).ints("below_floor", default=0, low=0, high=1)
    return np.asarray(flags)


def _levels_dbm(table: Table, name: str) -> Floats:
    """With NaN for no reading."""
    levels_dbm = _given(table, name)
    nothing = (levels_dbm <= NO_READING_DBM) | (levels_dbm >= UNAVAILABLE)
    if name == "rsrp_dbm":
        nothing = (levels_dbm < RSRP_DBM[0]) | (levels_dbm > RSRP_DBM[1])
    if name != "before_dbm":
        nothing &= ~_below_floor(table)
    levels_dbm[nothing] = math.nan
    table.only(~np.isnan(levels_dbm)).floats(name, low=-250, high=100)
    return levels_dbm


def _without_position(table: Table) -> Flags:
    if GLOBE[0] not in table:
        names = PLAN[:2] if PLAN[0] in table else ANGLES
        return np.asarray(np.isnan(np.stack([_given(table, name) for name in names])).all(axis=0))
    latitudes, longitudes = (_given(table, name) for name in GLOBE)
    nowhere = (latitudes == longitudes) & np.isin(latitudes, (0, -1))
    return np.asarray(nowhere | np.isnan(latitudes + longitudes))


def _rsrp_offset_db(design: Design, account: Account) -> float:
    scenario = design.scenario
    if isinstance(scenario, FloorScenario) and (offset_db := scenario.rsrp_offset_db):
        account.notes.append(
            f"The readings are RSRP, so {offset_db:.1f} dB was added for the whole carrier."
        )
        return offset_db
    account.notes.append(
        "The readings are RSRP, and were used as they are, since the design does not give its "
        "subcarriers. That is right if the source's power_dbm is that of one subcarrier."
    )
    return 0.0


def _note_cells(table: Table, account: Account) -> None:
    cells = [text for text in dict.fromkeys(table.texts("cell")) if not _NOTHING.fullmatch(text)]
    if len(cells) > 1:
        account.notes.append(
            f"The readings are of {len(cells)} cells, such as {quote(cells[0])} and "
            f"{quote(cells[1])}. Keep only the rows of the one that the surface reflects."
        )


def _places(
    table: Table, numbers: dict[int, int], design: Design, pose: Pose | None, options: Options
) -> list[Place]:
    scenario, receiver = design.scenario, Receiver()
    if isinstance(scenario, FloorScenario):
        pose, receiver = pose or scenario.pose, scenario.receiver
    spots: list[tuple[Point, tuple[float, float, float] | None]]
    if pose and "azimuth_deg" not in table:
        height = "height_m" if "height_m" in table else "z_m"
        heights_m = table.floats(height, default=receiver.height_m, low=-1e8, high=1e8)
        places_m = np.column_stack([*_on_plan(table, options), heights_m]).tolist()
        spots = [(pose.point(x, y, z), (x, y, z)) for x, y, z in places_m]
    else:
        azimuths = table.floats("azimuth_deg", low=-180, high=180).tolist()
        zeniths = table.floats("zenith_deg", low=0, high=180).tolist()
        distances = table.floats("distance_m", low=0, high=1e8).tolist()
        points = map(Point, azimuths, zeniths, distances, strict=True)
        spots = [(point, _plan_m(pose, point) if pose else None) for point in points]
    rows = zip(
        table.texts("name"),
        table.lines,
        spots,
        _levels_dbm(table, "before_dbm").tolist(),
        strict=True,
    )
    return [
        Place(name or str(numbers[line]), *spot, None if math.isnan(dbm) else dbm)
        for name, line, spot, dbm in rows
    ]


def _plan_m(pose: Pose, point: Point) -> tuple[float, float, float]:
    x_m, y_m, z_m = pose.place(point).round(6).tolist()
    return x_m, y_m, z_m


def _on_plan(table: Table, options: Options) -> list[Floats]:
    if options.origin is None or GLOBE[0] not in table:
        return [table.floats(name, low=-1e8, high=1e8) for name in PLAN[:2]]
    from pyproj import Geod

    latitudes = table.floats(GLOBE[0], low=-90, high=90)
    longitudes = table.floats(GLOBE[1], low=-180, high=360)
    north, east = ([float(each)] * len(table) for each in options.origin)
    found = Geod(ellps="WGS84").inv(east, north, longitudes.tolist(), latitudes.tolist())
    bearings_deg, _, distances_m = map(np.array, found)
    for index in np.flatnonzero(distances_m > FARTHEST_M):
        problem = f"this point is {distances_m[index] / 1000:,.0f} km from the origin"
        remedy = "Give --origin as latitude, then longitude. If it is right, remove the row."
        raise table.error(int(index), problem, remedy)
    turned = np.radians(bearings_deg - (options.bearing_deg or 0))
    return [(distances_m * np.sin(turned)).round(3), (distances_m * np.cos(turned)).round(3)]


def _behind(places: list[Place], design: Design) -> Flags:
    ahead_m = [(place.point.distance_m or 0) * place.point.unit[0] for place in places]
    return np.array(ahead_m) < design.aperture.wavelength_m


def _not_in_front(table: Table, places: list[Place], index: int, remedy: str) -> InputError:
    return table.error(
        index, f"point {places[index].name!r} is not in front of the surface", remedy
    )
