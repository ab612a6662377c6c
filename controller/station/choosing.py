"""The design that a path stands for."""

from pathlib import Path

from controller.designs import Design, find_scenario, load_design, load_scenario, make_design
from controller.errors import InputError
from controller.site import Site
from controller.station.fitting import check_match
from controller.station.levels import site_levels
from optimizer.results import Progress


def is_design_folder(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".csv", ".json")


def choose_design(site: Site, path: Path, progress: Progress | None = None) -> Design:
    """A design's folder as it is, or a scenario designed now for the site's mechanics."""
    if is_design_folder(path):
        if path.is_file() and not (path.parent / "design.json").is_file():
            remedy = "Make it one with `qsirs evaluate SCENARIO PHASES --out DIR`, and apply DIR."
            raise InputError("this file is not part of a design", remedy, path)
        return load_design(path)
    scenario = load_scenario(find_scenario(path))
    check_match(site, scenario.aperture, path.stem)
    return make_design(scenario, path.stem, levels=site_levels(site), progress=progress)
