"""Where to hang a surface, turned how, and how large.

A quick estimate picks the pose at each mount, and a whole design judges each size that is tried.
"""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Annotated, NamedTuple, Self

import numpy as np
import shapely
from pydantic import Field, ValidationError, model_validator

from optimizer.errors import SettingError
from optimizer.model.arrays import decibels, one_thread
from optimizer.model.geometry import Point, Pose
from optimizer.model.levels import Freedom, Levels
from optimizer.model.room import Corner, Length
from optimizer.model.schema import MAX_SIDE, Place, Settings
from optimizer.problems.advice import STEEP_DEG
from optimizer.problems.floor.brief import Brief
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.advice import cuts_a_wall
from optimizer.problems.share.design import explained, search
from optimizer.problems.share.ground import beam_shares, receivers
from optimizer.problems.share.traced import strongest
from optimizer.results import Progress, Solution

MAX_MOUNTS, MAX_SIZES = 32, 12
USUAL_PANEL_SIDE = 12
# From the face of a wall to the nearest edge of the surface.
STAND_OFF_M = 0.1
POSITION_STEP_M, MOST_POSITIONS, ANGLE_STEP_DEG = 1.0, 9, 15.0
USUAL_TURN_DEG = 30.0
ESTIMATED_RECEIVERS, SHORTLIST = 200, 3
STEEP_DB_A_DEGREE = 0.2

Panels = Annotated[int, Field(ge=1, le=MAX_SIDE)]
Size = tuple[int, int]


class Stance(NamedTuple):
    """How a mount's freedom is used. `along` runs from 0 to 1 over the free length of a wall."""

    along: float
    turn_deg: float
    tilt_deg: float


class Mount(Settings):
    """One place, or a stretch of wall, where the surface faces the side that the floor is on."""

    name: str = Field(min_length=1, max_length=200)
    position_m: Place | None = None
    heading_deg: float | None = Field(None, ge=-360, le=360)
    tilt_deg: float = Field(0.0, ge=-90, le=90)
    wall_m: tuple[Corner, Corner] | None = None
    height_m: Length | None = None
    """Of the surface's centre."""
    max_turn_deg: float | None = Field(None, ge=0, le=180)
    max_tilt_deg: float | None = Field(None, ge=0, le=90)
    """How far a bracket lets it turn to either side, and tilt down. At one place, not at all."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        place, wall = (self.position_m, self.heading_deg), (self.wall_m, self.height_m)
        given = [sum(key is not None for key in keys) for keys in (place, wall)]
        if given not in ([2, 0], [0, 2]):
            raise ValueError(
                "it is not clear where this mount is. "
                "Give position_m and heading_deg, or else wall_m and height_m."
            )
        if self.wall_m and self.wall_m[0] == self.wall_m[1]:
            raise SettingError("the wall has no length. Give its two ends.", ("wall_m",))
        return self


class Sizes(Settings):
    panels: tuple[tuple[Panels, Panels], ...] = Field(default=(), max_length=MAX_SIZES)
    """Across and up. Without it, any size up to that of [surface]."""


class Choices(Settings):
    mounts: tuple[Mount, ...] = Field(min_length=1, max_length=MAX_MOUNTS)
    plan: Sizes = Sizes()

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        names = [mount.name for mount in self.mounts]
        for index, name in enumerate(names):
            if name in names[:index]:
                key = ("mounts", index, "name")
                raise SettingError(f'two mounts are called "{name}". Rename one.', key)
        return self


@dataclass(frozen=True, eq=False)
class Trial:
    """A design for one size at one mount. `panels` are across and up."""

    panels: Size
    scenario: FloorScenario
    solution: Solution

    @property
    def count(self) -> int:
        return math.prod(self.panels)

    @property
    def size(self) -> str:
        return "{} ({}×{})".format(self.count, *self.panels)

    @property
    def power_dbm(self) -> float:
        return self.solution.score.gain_db + self.scenario.budget_dbm

    @property
    def enough(self) -> bool:
        return self.scenario.target_dbm is not None and self.solution.score.met


@dataclass(frozen=True, eq=False)
class Outcome:
    """The sizes that were tried, the smallest first. `problem` tells why no larger one was."""

    name: str
    trials: list[Trial]
    problem: str | None = None

    @property
    def best(self) -> Trial | None:
        return min(self.trials, key=_rank, default=None)


def _rank(trial: Trial | None) -> tuple[float, ...]:
    """The fewest panels that are enough, and else the most power."""
    if trial is None:
        return (math.inf, math.inf)
    return (
        trial.count if trial.enough else math.inf,
        trial.solution.score.shortfall_db - trial.power_dbm,
    )


def panel_shape(brief: Brief) -> tuple[int, int]:
    surface = brief.surface
    return (
        surface.panel_columns or _usual_side(surface.columns),
        surface.panel_rows or _usual_side(surface.rows),
    )


def _usual_side(elements: int) -> int:
    """Whole panels must make up the surface as given."""
    sides = [side for side in range(USUAL_PANEL_SIDE // 2, elements) if elements % side == 0]
    return min([*sides, elements], key=lambda side: abs(side - USUAL_PANEL_SIDE))


@one_thread()
def compare(
    brief: Brief,
    choices: Choices,
    *,
    seed: int = 0,
    levels: Levels | None = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """The best mount first."""
    freedom, outcomes = Freedom(levels or brief.surface.levels), []
    for number, mount in enumerate(choices.mounts):
        if progress:
            progress(number / len(choices.mounts), mount.name)
        sizes = sorted(
            dict.fromkeys(choices.plan.panels or _usual_sizes(brief, mount)), key=math.prod
        )
        outcomes.append(_outcome(brief, mount, sizes, freedom, seed))
    return sorted(outcomes, key=lambda outcome: _rank(outcome.best))


def _usual_sizes(brief: Brief, mount: Mount) -> list[Size]:
    """From the surface as given down to one panel, a row or a column at a time.

    A side that does not fit goes first. Otherwise they stay near a square.
    """
    across, up = np.floor_divide(brief.surface.shape, panel_shape(brief)).tolist()
    sizes, wall_m = [(across, up)], math.dist(*mount.wall_m) if mount.wall_m else math.inf
    room, middle_m = brief.room, mount.height_m or (mount.position_m or (0, 0, 0))[2]
    under_m = middle_m if room and room.floor else math.inf
    over_m = (room.height_m or 0) - middle_m if room and room.ceiling else math.inf
    while across * up > 1:
        wide, tall = _sized(brief, (across, up)).aperture.size_m > [
            wall_m,
            2 * min(under_m, over_m),
        ]
        narrower = up == 1 or (across > 1 and (wide or (across > up and not tall)))
        across, up = (across - 1, up) if narrower else (across, up - 1)
        sizes.append((across, up))
    return sizes


def _outcome(brief: Brief, mount: Mount, sizes: list[Size], freedom: Freedom, seed: int) -> Outcome:
    """The largest size that fits, and if that is enough, a bisection for the smallest that is."""
    sizes, problem = list(sizes), None
    while isinstance(stances := _shortlist(_sized(brief, sizes[-1]), mount), str):
        problem = "With {}×{} panels, {}".format(*sizes.pop(), stances)
        if not sizes:
            return Outcome(mount.name, [], problem)
    trials, low, high, at = [], 0, len(sizes), len(sizes) - 1
    while low < high:
        sized, enough = _sized(brief, sizes[at]), False
        best = max(stances, key=lambda stance: _worth_db(sized, mount, stance))
        if not isinstance(hung := _hung(sized, mount, best), str):
            trials.append(Trial(sizes[at], hung, search(hung, None, freedom, seed=seed)))
            enough = trials[-1].enough
        low, high = (low, at) if enough else (at + 1, high)
        at = (low + high) // 2
    chosen = min(trials, key=_rank)
    # Warnings and advice take as long as a small design, so only the mount's best gets them.
    whole = replace(chosen, solution=explained(chosen.scenario, chosen.solution, freedom.levels))
    trials = sorted((whole if each is chosen else each for each in trials), key=lambda t: t.count)
    return Outcome(mount.name, trials, None if chosen.enough else problem)


def _sized(brief: Brief, panels: Size) -> Brief:
    shape = panel_shape(brief)
    size = dict(zip(("columns", "rows"), np.multiply(panels, shape).tolist(), strict=True))
    size |= dict(zip(("panel_columns", "panel_rows"), shape, strict=True))
    return brief.model_copy(update={"surface": brief.surface.model_copy(update=size)})


def _shortlist(brief: Brief, mount: Mount) -> list[Stance] | str:
    """Place and turn first, then the tilt. Returns why none will do, if none will."""
    usual_deg = USUAL_TURN_DEG if mount.wall_m else 0.0
    turns_deg, tilts_deg = (
        np.linspace(0, most, math.ceil(most / ANGLE_STEP_DEG) + 1).tolist()
        for given in (mount.max_turn_deg, mount.max_tilt_deg)
        for most in [usual_deg if given is None else given]
    )
    turns_deg += [-each for each in turns_deg[1:]]
    spare_m = math.dist(*mount.wall_m) - brief.aperture.size_m[0] if mount.wall_m else 0.0
    count = min(math.floor(spare_m / POSITION_STEP_M) + 1, MOST_POSITIONS)
    alongs = np.linspace(0, 1, count).tolist() if count > 1 else [0.5]
    worth_db = cache(lambda stance: _worth_db(brief, mount, stance))
    level = sorted(map(Stance._make, product(alongs, turns_deg, [0.0])), key=worth_db, reverse=True)
    tilted = [each._replace(tilt_deg=tilt) for each in level[:SHORTLIST] for tilt in tilts_deg]
    best = sorted(tilted, key=worth_db, reverse=True)[:SHORTLIST]
    return hung if isinstance(hung := _hung(brief, mount, best[0]), str) else best


def _worth_db(brief: Brief, mount: Mount, stance: Stance) -> float:
    if isinstance(hung := _hung(brief, mount, stance), str):
        return -math.inf
    # The model flatters steep incidence, so a pose must not win by that alone.
    steep_deg = max(hung.source_point.apart_deg(Point(0, 90)) - STEEP_DEG, 0)
    return _estimate_db(hung) - STEEP_DB_A_DEGREE * steep_deg


def _pose(brief: Brief, mount: Mount, stance: Stance) -> Pose | str:
    along, turn_deg, tilt_deg = stance
    tilt_deg = min(mount.tilt_deg + tilt_deg, 90)
    if mount.wall_m is None or mount.height_m is None:
        assert mount.position_m and mount.heading_deg is not None
        return Pose(mount.position_m, math.remainder(mount.heading_deg + turn_deg, 360), tilt_deg)
    (start, end), size_m = (complex(*corner) for corner in mount.wall_m), brief.aperture.size_m
    if (spare_m := abs(end - start) - size_m[0]) < 0:
        return f"the surface is {size_m[0]:.1f} m wide, which is more than the wall."
    way = (end - start) / abs(end - start)
    middle = shapely.union_all([floor.polygon for floor in brief.floor]).centroid
    normal = 1j * way * (1 if ((complex(middle.x, middle.y) - start) / way).imag >= 0 else -1)
    # A surface that is turned has to stand further out, or its corner would be in the wall.
    out_m = (
        _clearance_m(brief, mount.wall_m)
        + size_m @ np.abs(np.sin(np.radians([turn_deg, tilt_deg]))) / 2
    )
    place = start + way * float(size_m[0] / 2 + along * spare_m) + normal * float(out_m)
    facing = normal * cmath.rect(1, math.radians(turn_deg))
    position_m = round(place.real, 2), round(place.imag, 2), mount.height_m
    pose = Pose(position_m, round(math.degrees(cmath.phase(facing)), 1), tilt_deg)
    return "the surface would cut through a wall." if cuts_a_wall(brief, pose) else pose


def _clearance_m(brief: Brief, wall_m: tuple[Corner, Corner]) -> float:
    """The stretch may be given along the middle of a wall, or along its face."""
    middle = shapely.LineString(wall_m).centroid
    within_m = (
        wall.thickness_m / 2 - middle.distance(shapely.LineString(wall.path_m))
        for wall in (brief.room.walls if brief.room else ())
    )
    return STAND_OFF_M + float(max([0, *within_m]))


def _hung(brief: Brief, mount: Mount, stance: Stance) -> FloorScenario | str:
    """Every mount is judged by a share of the floor, also in free space."""
    if isinstance(pose := _pose(brief, mount, stance), str):
        return pose
    floors = tuple(floor.model_copy(update={"share": floor.counted_share}) for floor in brief.floor)
    try:
        surface = brief.surface.model_dump(exclude_none=True) | vars(pose)
        return FloorScenario.model_validate(dict(brief) | {"surface": surface, "floor": floors})
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        return f"{problem.partition('. ')[0]}."


def _estimate_db(scenario: FloorScenario) -> float:
    """The power that the surface intercepts, over what the floors' share needs in its beams."""
    channel = scenario.multipath
    places_m, areas = receivers(scenario, ESTIMATED_RECEIVERS, np.random.default_rng(0))
    on_floor = areas < len(scenario.floor)
    images_m, strengths = strongest(channel.legs(channel.receiver, places_m, 1), on_floor)
    needs = 10 ** (np.array(scenario.levels_db)[areas[on_floor]] / 10) / strengths
    kept = needs <= np.quantile(needs, min(floor.counted_share for floor in scenario.floor))
    lit = channel.legs(channel.source, channel.source_m[None]).powers.sum()
    return float(decibels(lit / beam_shares(scenario.aperture, images_m[kept], needs[kept]).sum()))
