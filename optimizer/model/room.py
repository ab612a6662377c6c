"""A room as its user describes it: floor, ceiling, walls and pillars, and what they are made of."""

from itertools import pairwise
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from optimizer.errors import SettingError
from optimizer.model.schema import Metres, Settings

MAX_WALL_SEGMENTS, MAX_SEGMENTS_FOR_THREE_BOUNCES = 1000, 100
MAX_PILLAR_M = 50
FLOOR_THICKNESS_M = 0.2
# 1 / (2π ε0), with the frequency in GHz.
_PER_SIEMENS = 17.975


class Fitted(NamedTuple):
    """The permittivity is a·f^b, and the conductivity c·f^d in S/m, for f in this range of GHz."""

    a: float
    b: float
    c: float
    d: float
    range_ghz: tuple[float, float]


# From Recommendation ITU-R P.2040.
MATERIALS = {
    "concrete": Fitted(5.24, 0, 0.0462, 0.7822, (1, 100)),
    "brick": Fitted(3.91, 0, 0.0238, 0.16, (1, 40)),
    "plasterboard": Fitted(2.73, 0, 0.0085, 0.9395, (1, 100)),
    "wood": Fitted(1.99, 0, 0.0047, 1.0718, (0.001, 100)),
    "glass": Fitted(6.31, 0, 0.0036, 1.3394, (0.1, 100)),
    "ceiling_board": Fitted(1.48, 0, 0.0011, 1.075, (1, 100)),
    "chipboard": Fitted(2.58, 0, 0.0217, 0.78, (1, 100)),
    "plywood": Fitted(2.71, 0, 0.33, 0, (1, 40)),
    "marble": Fitted(7.074, 0, 0.0055, 0.9262, (1, 60)),
    "floorboard": Fitted(3.66, 0, 0.0044, 1.3515, (50, 100)),
    "metal": Fitted(1, 0, 1e7, 0, (1, 100)),
    "very_dry_ground": Fitted(3, 0, 0.00015, 2.52, (1, 10)),
    "medium_dry_ground": Fitted(15, -0.1, 0.035, 1.63, (1, 10)),
    "wet_ground": Fitted(30, -0.4, 0.15, 1.3, (1, 10)),
}


def _folded(name: str) -> str:
    return "_".join(name.lower().replace("-", " ").split())


MaterialName = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_folded)]
Corner = tuple[Metres, Metres]
Length = Annotated[float, Field(gt=0, le=1000)]


class Material(Settings):
    """The user's own numbers, at the carrier's frequency."""

    name: MaterialName
    permittivity: float = Field(ge=1, le=1000)
    conductivity_s_per_m: float = Field(default=0.0, ge=0, le=1e8)


class Wall(Settings):
    """Along its centre line. Without `height_m` it has no top."""

    path_m: tuple[Corner, ...] = Field(min_length=2, max_length=MAX_WALL_SEGMENTS + 1)
    material: MaterialName
    thickness_m: float = Field(default=0.2, gt=0, le=10)
    height_m: Length | None = None
    base_m: float = Field(default=0.0, ge=0, le=1000)
    """Its lower edge, for a beam or a lintel."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not self.segments:
            raise SettingError("the wall has no length. Give two different points.", ("path_m",))
        if self.height_m is not None and self.base_m >= self.height_m:
            raise SettingError(
                "the wall ends below its base. Give height_m from the floor to its top.",
                ("height_m",),
            )
        return self

    @property
    def segments(self) -> list[tuple[Corner, Corner]]:
        return [(start, end) for start, end in pairwise(self.path_m) if start != end]


class Pillar(Settings):
    """A box, whose `size_m` lies along the plan's x and y before it is turned."""

    position_m: Corner
    size_m: tuple[Length, Length]
    material: MaterialName
    heading_deg: float = Field(default=0.0, ge=-360, le=360)
    height_m: Length | None = None

    @model_validator(mode="after")
    def _in_metres(self) -> Self:
        if min(self.size_m) > MAX_PILLAR_M:
            raise SettingError(
                f"the pillar is over {MAX_PILLAR_M} m thick. "
                "Give its size in metres, or draw a building as walls.",
                ("size_m",),
            )
        return self

    @property
    def wall(self) -> Wall:
        """Its four faces. A ray crosses two of them, so each is half as thick as the pillar."""
        square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * self.size_m / 2
        turned = square @ [1, 1j] * np.exp(1j * np.radians(self.heading_deg))
        corners = np.c_[turned.real, turned.imag] + self.position_m
        return Wall.model_construct(
            path_m=tuple(map(tuple, corners.tolist())),
            material=self.material,
            thickness_m=min(self.size_m) / 2,
            height_m=self.height_m,
        )


class Room(Settings):
    """The floor lies at z = 0 and the ceiling at `height_m`. Without a material, either is open."""

    floor: MaterialName | None = None
    ceiling: MaterialName | None = None
    height_m: Length | None = None
    walls: tuple[Wall, ...] = Field(default=(), max_length=MAX_WALL_SEGMENTS)
    pillars: tuple[Pillar, ...] = Field(default=(), max_length=MAX_WALL_SEGMENTS)
    materials: tuple[Material, ...] = Field(default=(), max_length=100)
    bounces: int = Field(default=2, ge=0, le=3)
    error_m: float = Field(default=0.1, ge=0, le=5)
    """How far walls and the source may stand from where they are drawn, rms."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.ceiling and self.height_m is None:
            raise SettingError("the ceiling has no height. Add height_m.", ("ceiling",))
        if (count := sum(len(wall.segments) for wall in self.all_walls)) > MAX_WALL_SEGMENTS:
            raise ValueError(
                f"the walls and pillars have {count:,} straight pieces, and {MAX_WALL_SEGMENTS:,} "
                "can be traced. Keep those near the source, the surface and the floor."
            )
        if self.bounces == 3 and count > MAX_SEGMENTS_FOR_THREE_BOUNCES:
            raise SettingError(
                f"three bounces can be traced among {MAX_SEGMENTS_FOR_THREE_BOUNCES} straight "
                f"pieces of wall, and there are {count:,}. Use two bounces, or fewer walls.",
                ("bounces",),
            )
        known = [*MATERIALS, *(each.name for each in self.materials)]
        for key, name in self.used_materials.items():
            if name not in known:
                raise SettingError(
                    f'there is no material "{name}". Use one of {", ".join(known)}, '
                    "or give its numbers in [[room.materials]].",
                    key,
                )
        return self

    @property
    def all_walls(self) -> list[Wall]:
        return [*self.walls, *(pillar.wall for pillar in self.pillars)]

    @property
    def used_materials(self) -> dict[tuple[str | int, ...], str]:
        """By the key that names each."""
        used: dict[tuple[str | int, ...], str | None] = {
            ("floor",): self.floor,
            ("ceiling",): self.ceiling,
        }
        for table in ("walls", "pillars"):
            for index, each in enumerate(getattr(self, table)):
                used[table, index, "material"] = each.material
        return {key: name for key, name in used.items() if name}

    def permittivity(self, name: str, frequency_hz: float) -> complex:
        """Relative, with the loss as a negative imaginary part. A user's numbers come first."""
        ghz = frequency_hz / 1e9
        for own in self.materials:
            if own.name == name:
                return complex(own.permittivity, -_PER_SIEMENS * own.conductivity_s_per_m / ghz)
        a, b, c, d, _ = MATERIALS[name]
        return complex(a * ghz**b, -_PER_SIEMENS * c * ghz**d / ghz)

    def check_inside(self, height_m: float, what: str, key: tuple[str | int, ...]) -> None:
        """For a validator. Nothing is traced through a floor or a ceiling."""
        if self.floor and height_m <= 0:
            raise SettingError(f"{what} is not above the floor. Heights count from it.", key)
        if self.ceiling and self.height_m and height_m >= self.height_m:
            raise SettingError(
                f"{what} is not under the ceiling, at {self.height_m:g} m. "
                "Lower it, or correct room.height_m.",
                key,
            )


class Picture(Settings):
    """An image of the plan, to lie under the maps."""

    file: str = Field(min_length=1)
    corners_m: tuple[Corner, Corner]
    """Where its lower left and its upper right corner lie on the plan."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        (left, bottom), (right, top) = self.corners_m
        if left >= right or bottom >= top:
            raise SettingError(
                "the corners are out of order. Give the lower left one, then the upper right.",
                ("corners_m",),
            )
        return self
