"""The design, or the scenario and its levels, that a command's arguments stand for."""

from pathlib import Path

from pydantic import ValidationError

from controller.designs.design import AnyScenario, Design
from controller.designs.making import make_design
from controller.designs.scenarios import find_scenario, load_scenario
from controller.designs.store import load_design
from controller.errors import InputError
from controller.site import Site, load_site
from optimizer.model.levels import Levels
from optimizer.results import Progress
from optimizer.solver.tolerance import Tolerance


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
    site.check_match(scenario.aperture, path.stem)
    return make_design(scenario, path.stem, levels=site.mechanics.levels, progress=progress)


def with_tolerance(
    scenario: AnyScenario, phase_rms_deg: float | None, keep_margin: bool | None = None
) -> AnyScenario:
    """The scenario with these settings in place of its own. None keeps the file's."""
    given = {"phase_rms_deg": phase_rms_deg, "keep_margin": keep_margin}
    settings = scenario.tolerance.model_dump() if scenario.tolerance else {}
    settings |= {key: value for key, value in given.items() if value is not None}
    if "phase_rms_deg" not in settings:
        if keep_margin:
            raise InputError(
                "a margin needs an error to allow for",
                "Give --phase-rms-deg, or phase_rms_deg under [tolerance].",
            )
        return scenario
    try:
        return scenario.model_copy(update={"tolerance": Tolerance(**settings)})
    except ValidationError:
        problem = f"--phase-rms-deg is {phase_rms_deg}"
        raise InputError(problem, "Give more than 0 and at most 90 degrees.") from None


def levels_of_site(path: Path, scenario: AnyScenario, name: str) -> Levels | None:
    """The phases that a site's mechanics reach, if it has the scenario's surface."""
    site = load_site(path)
    site.check_match(scenario.aperture, scenario.name or name)
    return site.mechanics.levels
