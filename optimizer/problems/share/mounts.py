"""Where to hang a surface, turned how, and how large.

A quick estimate picks the pose at each mount, and a whole design then judges each size.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, ValidationError, model_validator

from optimizer.errors import SettingError
from optimizer.model.arrays import decibels
from optimizer.model.geometry import Pose
from optimizer.model.levels import Levels
from optimizer.model.room import Corner, Length
from optimizer.model.schema import MAX_SIDE, Place, Settings
from optimizer.problems.floor.scenario import Brief, FloorScenario
from optimizer.problems.share.design import design
from optimizer.problems.share.ground import beam_shares, receivers
from optimizer.problems.share.traced import strongest
from optimizer.results import Progress, Solution

MAX_MOUNTS, MAX_SIZES = 32, 12
USUAL_PANEL_SIDE = 12
USUAL_SIZES = (0.25, 0.5, 0.75, 1.0)
# From the line of a wall, which is its middle, to the nearest edge of the surface.
STAND_OFF_M = 0.25
POSITION_STEP_M, MOST_POSITIONS, ANGLE_STEP_DEG = 1.0, 9, 15.0
USUAL_TURN_DEG = 30.0
ESTIMATED_RECEIVERS = 200

Panels = Annotated[int, Field(ge=1, le=MAX_SIDE)]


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
    """Across and up. Without it, four sizes up to that of [surface]."""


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

    panels: tuple[int, int]
    scenario: FloorScenario
    solution: Solution

    @property
    def count(self) -> int:
        return math.prod(self.panels)

    @property
    def power_dbm(self) -> float:
        return self.solution.score.gain_db + self.scenario.budget_dbm

    @property
    def enough(self) -> bool:
        return self.scenario.target_dbm is not None and self.solution.score.met


@dataclass(frozen=True, eq=False)
class Outcome:
    """The sizes that were tried, up to the first that is enough. `problem` ended them early."""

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
        surface.panel_columns or min(USUAL_PANEL_SIDE, surface.columns),
        surface.panel_rows or min(USUAL_PANEL_SIDE, surface.rows),
    )


def compare(
    brief: Brief,
    choices: Choices,
    *,
    seed: int = 0,
    levels: Levels | None = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """The best mount first."""
    most = np.floor_divide(brief.surface.shape, panel_shape(brief))
    usual = [tuple(np.ceil(most * share).astype(int).tolist()) for share in USUAL_SIZES]
    sizes = sorted(dict.fromkeys(choices.plan.panels or usual), key=math.prod)
    outcomes = []
    for number, mount in enumerate(choices.mounts):
        trials: list[Trial] = []
        problem = None
        for step, (across, up) in enumerate(sizes):
            if progress:
                done = (number + step / len(sizes)) / len(choices.mounts)
                progress(done, f"{mount.name}, {across}×{up} panels")
            if isinstance(hung := _best_pose(brief, mount, (across, up)), str):
                problem = f"With {across}×{up} panels, {hung}"
                continue
            trials.append(Trial((across, up), hung, design(hung, seed=seed, levels=levels)))
            if trials[-1].enough:
                problem = None
                break
        outcomes.append(Outcome(mount.name, trials, problem))
    return sorted(outcomes, key=lambda outcome: _rank(outcome.best))


def _best_pose(brief: Brief, mount: Mount, panels: tuple[int, int]) -> FloorScenario | str:
    """Place and turn first, then the tilt. Returns why none will do, if none will."""
    shape = panel_shape(brief)
    size = dict(zip(("columns", "rows"), np.multiply(panels, shape).tolist(), strict=True))
    size |= dict(zip(("panel_columns", "panel_rows"), shape, strict=True))
    brief = brief.model_copy(update={"surface": brief.surface.model_copy(update=size)})
    size_m = brief.aperture.size_wavelengths * brief.aperture.wavelength_m
    shares, turns_deg, tilts_deg = _freedom(mount, size_m[0])
    if not shares:
        return f"the surface is {size_m[0]:.1f} m wide, which is more than the wall."

    def worth(choice: tuple[float, float, float]) -> float:
        hung = _hung(brief, _pose(brief, mount, *choice))
        return -math.inf if isinstance(hung, str) else _estimate_db(hung)

    share, turn_deg, _ = max(product(shares, turns_deg, tilts_deg[:1]), key=worth)
    best = max(product([share], [turn_deg], tilts_deg), key=worth)
    return _hung(brief, _pose(brief, mount, *best))


def _freedom(mount: Mount, width_m: float) -> tuple[list[float], list[float], list[float]]:
    """Shares of the way along the wall, turns and tilts, the plainest first."""
    usual_deg = USUAL_TURN_DEG if mount.wall_m else 0.0
    turn_deg, tilt_deg = (
        usual_deg if x is None else x for x in (mount.max_turn_deg, mount.max_tilt_deg)
    )
    turns_deg, tilts_deg = (
        np.linspace(0, x, math.ceil(x / ANGLE_STEP_DEG) + 1).tolist() for x in (turn_deg, tilt_deg)
    )
    turns_deg += [-each for each in turns_deg[1:]]
    if mount.wall_m is None:
        return [0.0], turns_deg, tilts_deg
    length_m = math.dist(*mount.wall_m)
    count = min(math.floor((length_m - width_m) / POSITION_STEP_M) + 1, MOST_POSITIONS)
    margin = 0.5 if count == 1 else width_m / 2 / length_m
    return np.linspace(margin, 1 - margin, max(count, 0)).tolist(), turns_deg, tilts_deg


def _pose(brief: Brief, mount: Mount, share: float, turn_deg: float, tilt_deg: float) -> Pose:
    tilt_deg = min(mount.tilt_deg + tilt_deg, 90)
    if mount.wall_m is None or mount.height_m is None:
        assert mount.position_m and mount.heading_deg is not None
        return Pose(mount.position_m, math.remainder(mount.heading_deg + turn_deg, 360), tilt_deg)
    start, end = (complex(*corner) for corner in mount.wall_m)
    normal = 1j * (end - start) / abs(end - start)
    middle = shapely.union_all([floor.polygon for floor in brief.floor]).centroid
    normal *= 1 if ((complex(middle.x, middle.y) - start) / normal).real >= 0 else -1
    # A surface that is turned has to stand further out, or its corner would be in the wall.
    size_m = brief.aperture.size_wavelengths * brief.aperture.wavelength_m
    out_m = STAND_OFF_M + size_m @ np.abs(np.sin(np.radians([turn_deg, tilt_deg]))) / 2
    place = start + share * (end - start) + normal * float(out_m)
    heading_deg = math.remainder(np.degrees(np.angle(normal)) + turn_deg, 360)
    return Pose(
        (round(place.real, 2), round(place.imag, 2), mount.height_m),
        round(heading_deg, 1),
        tilt_deg,
    )


def _hung(brief: Brief, pose: Pose) -> FloorScenario | str:
    """Every mount is judged by a share of the floor, also in free space."""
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
