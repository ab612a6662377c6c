"""Scenario files of both kinds."""

from pathlib import Path
from typing import Any

from controller.designs.design import AnyScenario
from controller.designs.merging import merge_site
from controller.errors import InputError
from controller.examples import example_names, example_path
from controller.files import stored
from controller.files.names import fold
from controller.files.plans import expand_plans
from controller.files.toml import read_toml, validate
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.scenario import FloorScenario


def find_scenario(path: Path) -> Path:
    """The file itself, or else the packaged example that has this bare name."""
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    # A folder does not hide an example: `design square --out square` must work twice.
    if path.name in example_names():
        return example_path(path.name)
    if path.exists():
        return path
    raise InputError(
        "there is no such file, and no example of this name",
        f"Give a scenario file, or one of {', '.join(example_names())}.",
        path,
    )


def load_scenario(path: Path) -> AnyScenario:
    return parse_scenario(read_toml(path), path)


def parse_scenario(data: dict[str, Any], path: Path, place: str = "") -> AnyScenario:
    """Check the tables of a scenario, as the kind that they are meant to be."""
    data = merge_site(stored.SCENARIO.upgrade(data), path)
    if not place:  # Inside a stored design it stands alone, and its picture may have gone.
        data = expand_plans(data, path)
    if "floor" in data and "target" in data:
        raise InputError(
            "the scenario has both [target], in angles, and [[floor]], in metres",
            "Keep one of them.",
            path,
        )
    surface = data.get("surface")
    mounted = isinstance(surface, dict) and "position_m" in map(fold, surface)
    if "floor" in data or (mounted and "target" not in data):
        return validate(FloorScenario, data, path, place)
    return validate(Scenario, data, path, place)
