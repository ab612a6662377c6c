"""Scenario files of both kinds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.designs.design import AnyScenario
from controller.designs.merging import merge_site
from controller.errors import InputError
from controller.examples import example_names, example_path
from controller.files import stored
from controller.files.channels import ChannelFile, file_sha256
from controller.files.names import fold
from controller.files.plans import expand_plans
from controller.files.toml import read_toml, validate
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.brief import Channels
from optimizer.problems.floor.scenario import FloorScenario

# Only `qsirs plan` reads these.
PLANNING_TABLES = ("mounts", "plan")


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


def read_scenario(given: Path | str | Mapping[str, Any]) -> tuple[dict[str, Any], Path, str]:
    """From a file, an example's name or the file's tables: the tables, their path and a name."""
    if isinstance(given, Mapping):
        return dict(given), Path("scenario"), "design"
    path = find_scenario(Path(given))
    return read_toml(path), path, Path(given).stem


def load_scenario(path: Path) -> AnyScenario:
    return parse_scenario(read_toml(path), path)


def whole_tables(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """With what the scenario takes from its site and from drawings."""
    return expand_plans(merge_site(stored.SCENARIO.upgrade(data), path), path)


def parse_scenario(data: dict[str, Any], path: Path, place: str = "") -> AnyScenario:
    """Check the tables of a scenario, as the kind that they are meant to be."""
    # Inside a stored design it stands alone, and its picture may have gone.
    data = stored.SCENARIO.upgrade(data) if place else whole_tables(data, path)
    if "floor" in data and "target" in data:
        raise InputError(
            "the scenario has both [target], in angles, and [[floor]], in metres",
            "Keep one of them.",
            path,
        )
    if "floor" in data or (_is_mounted(data) and "target" not in data):
        return _on_a_floor(data, path, place)
    return validate(Scenario, data, path, place)


def _on_a_floor(data: dict[str, Any], path: Path, place: str) -> FloorScenario:
    if "mounts" in data and not _is_mounted(data):
        raise InputError(
            "the scenario lists [[mounts]], and does not say where the surface hangs",
            "Run `qsirs plan` on it, or give position_m and heading_deg under [surface].",
            path,
        )
    data = {key: value for key, value in data.items() if key not in PLANNING_TABLES}
    scenario = validate(FloorScenario, data, path, place)
    if (channels := scenario.channels) is None:
        return scenario
    file = (path.parent / channels.file).absolute()
    sha256 = channels.sha256 or file_sha256(file)
    channels = Channels(file=str(file), sha256=sha256)
    channels.bind(ChannelFile(file, sha256, scenario.surface.shape))
    return scenario.model_copy(update={"channels": channels})


def _is_mounted(data: dict[str, Any]) -> bool:
    surface = data.get("surface")
    return isinstance(surface, dict) and "position_m" in map(fold, surface)
