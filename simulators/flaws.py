"""How a simulated rig differs from its drawing."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from drivers.config import Section
from simulators.radio.geometry import Mount
from simulators.radio.materials import NAMES

Metres = Annotated[float, Field(ge=-1e8, le=1e8)]

_IMPERFECT = {
    "panel_offset_deg": 180.0,
    "panel_tilt_deg": 1.0,
    "source_error_deg": 3.0,
    "element_error_deg": 5.0,
    "backlash_percent": 0.5,
    "stuck_percent": 1.0,
    "background_db": 40.0,
    "noise_db": 0.1,
    "drift_db": 0.1,
}


class MountingError(ValueError):
    """A mistake that this rig cannot have."""

    def __init__(self, key: str, problem: str, remedy: str) -> None:
        super().__init__(key, problem, remedy)
        self.key, self.problem, self.remedy = key, problem, remedy


class UndrawnWall(Section):
    path_m: tuple[tuple[Metres, Metres], ...] = Field(min_length=2, max_length=100)
    material: str = "plasterboard"
    thickness_m: float = Field(default=0.1, gt=0, le=10)

    @field_validator("path_m")
    @classmethod
    def _has_length(cls, path_m: tuple[object, ...]) -> tuple[object, ...]:
        if any(start == end for start, end in pairwise(path_m)):
            raise ValueError("a point comes twice in a row. Remove one.")
        return path_m

    @field_validator("material")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name.lower() not in NAMES:
            raise ValueError(f"there is no material {name!r}. Use one of {', '.join(NAMES)}.")
        return name.lower()


class Flaws(Section):
    """The defaults are those of a sound rig. `imperfect` changes them to a mounted one's."""

    seed: int = Field(default=0, ge=0)
    imperfect: StrictBool = False
    panel_offset_deg: float = Field(default=0.0, ge=0, le=180)
    panel_tilt_deg: float = Field(default=0.0, ge=0, le=20)
    source_error_deg: float = Field(default=0.0, ge=0, le=20)
    probe_error_deg: float = Field(default=0.0, ge=0, le=20)
    element_error_deg: float = Field(default=0.0, ge=0, le=180)
    backlash_percent: float = Field(default=0.0, ge=0, le=25)
    stuck_percent: float = Field(default=0.0, ge=0, le=100)
    background_db: float = Field(default=60.0, ge=0, le=300)
    noise_db: float = Field(default=0.02, ge=0, le=10)
    drift_db: float = Field(default=0.0, ge=0, le=10)

    probe_error_m: float = Field(default=0.0, ge=0, le=10)
    probe_gain_error_db: float = Field(default=0.0, ge=0, le=20)
    modem_noise_db: float | None = Field(default=None, ge=0, le=10)
    diffuse_db: float | None = Field(default=None, ge=0, le=300)
    source_error_m: float = Field(default=0.0, ge=0, le=10)
    source_off_deg: float = Field(default=0.0, ge=0, le=60)
    surface_error_deg: float = Field(default=0.0, ge=0, le=10)
    panel_gain_error_db: float = Field(default=0.0, ge=0, le=10)
    panel_proud_mm: float = Field(default=0.0, ge=0, le=100)
    gear_error_percent: float = Field(default=0.0, ge=-50, le=100)
    curve_error_deg: float = Field(default=0.0, ge=0, le=90)
    wall_error_m: float = Field(default=0.0, ge=0, le=2)
    permittivity_error_percent: float = Field(default=0.0, ge=0, le=100)
    undrawn_walls: tuple[UndrawnWall, ...] = Field(default=(), max_length=20)
    clutter: int = Field(default=0, ge=0, le=100)
    clutter_m2: float = Field(default=1.0, gt=0, le=100)
    people_percent: float = Field(default=0.0, ge=0, le=100)
    people_loss_db: float = Field(default=6.0, ge=0, le=60)
    people_readings: int = Field(default=3, ge=1, le=10_000)

    zero_error_deg: float = Field(default=0.0, ge=0, le=180)
    reversed_percent: float = Field(default=0.0, ge=0, le=100)
    slipping_percent: float = Field(default=0.0, ge=0, le=100)
    lost_steps_percent: float = Field(default=5.0, gt=0, le=50)
    dead_percent: float = Field(default=0.0, ge=0, le=100)
    element_gain_error_db: float = Field(default=0.0, ge=0, le=10)
    turntable_error_deg: float = Field(default=0.0, ge=-20, le=20)

    opposite_handedness: bool = False
    turned: dict[str, Literal[90, 180, 270]] = Field(default_factory=dict)
    exchanged: tuple[tuple[str, str], ...] = ()
    backwards: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _imperfect_defaults(cls, given: Any) -> Any:
        imperfect = isinstance(given, dict) and given.get("imperfect") is True
        return _IMPERFECT | given if imperfect else given

    def random(self, purpose: str) -> np.random.Generator:
        """A stream for each flaw, so that changing one leaves the others as they were."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def mounted(self, drawn: Sequence[Mount]) -> dict[str, Mount]:
        """Where and how each panel really hangs."""
        mounts = {mount.id: mount for mount in drawn}
        for names in self.exchanged:
            a, b = (_find(mounts, name, "exchanged") for name in names)
            if a is b or _upright_size(a) != _upright_size(b):
                problem = f"panels {a.id} and {b.id} cannot change places"
                raise MountingError("exchanged", problem, "Name two panels of one size.")
            mounts[a.id], mounts[b.id] = _hung_at(a, b), _hung_at(b, a)
        for name, turn_deg in self.turned.items():
            mount = _find(mounts, name, "turned")
            if turn_deg != 180 and mount.columns != mount.rows:
                problem = f"panel {mount.id} is not square, so it does not fit on its side"
                raise MountingError("turned", problem, "Turn it by 180.")
            orientation_deg = (mount.orientation_deg + turn_deg) % 360
            mounts[mount.id] = replace(mount, orientation_deg=orientation_deg)
        for mount in {_find(mounts, name, "backwards") for name in self.backwards}:
            mounts[mount.id] = replace(mount, direction=-mount.direction)
        return mounts


def _find(mounts: dict[str, Mount], name: str, key: str) -> Mount:
    for mount in mounts.values():
        if mount.id.lower() == name.lower():
            return mount
    raise MountingError(key, f"there is no panel {name!r}", "Use an id from [[panels]].")


def _hung_at(panel: Mount, place: Mount) -> Mount:
    """A panel takes its wiring and its gears along."""
    return replace(
        place, id=panel.id, direction=panel.direction, block=panel.block, motor_map=panel.motor_map
    )


def _upright_size(mount: Mount) -> tuple[int, int]:
    sideways = mount.orientation_deg % 180 != 0
    return (mount.rows, mount.columns) if sideways else (mount.columns, mount.rows)
