"""The design, or the scenario and its levels, that a command's arguments stand for."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from controller.designs.design import AnyScenario, Design
from controller.designs.making import make_design
from controller.designs.merging import named_site
from controller.designs.scenarios import parse_scenario, read_scenario
from controller.designs.store import PHASES, even_states, load_design
from controller.errors import InputError
from controller.files.phase_form import Form
from controller.files.phases import SUFFIXES, read_phases
from optimizer.model.arrays import Floats
from optimizer.model.groups import Groups
from optimizer.model.levels import Levels
from optimizer.results import Progress
from optimizer.solver.tolerance import MAX_PHASE_RMS_DEG, MAX_POINTING_DEG, Tolerance

if TYPE_CHECKING:
    from controller.site import Site

_MOST_DEG = {"phase_rms_deg": MAX_PHASE_RMS_DEG, "pointing_deg": MAX_POINTING_DEG}


def is_design_folder(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (*SUFFIXES, ".npz", ".json")


def choose_design(site: Site, path: Path, progress: Progress | None = None) -> Design:
    """A design's folder as it is, or a scenario designed now for the site's mechanics."""
    if is_design_folder(path):
        return load_design(path)
    scenario, name, levels, groups = choose_scenario(path, site)
    return make_design(scenario, name, levels=levels, groups=groups, progress=progress)


def choose_scenario(
    given: Path | str | Mapping[str, Any],
    site: Site | Path | str | None = None,
    phase_rms_deg: float | None = None,
    keep_margin: bool | None = None,
    pointing_deg: float | None = None,
) -> tuple[AnyScenario, str, Levels | None, Groups | None]:
    """From a file, an example's name or the file's tables: the scenario, a name for its design,
    the phases that the site's mechanics reach, and its geared groups. `site` goes before one that
    the scenario names.
    """
    tables, path, name = read_scenario(given)
    scenario = with_tolerance(
        parse_scenario(tables, path), phase_rms_deg, keep_margin, pointing_deg
    )
    if site is None:
        named = named_site(tables, path)
        levels = named.levels if named and not scenario.surface.levels else None
        fits = named and named.aperture.shape == scenario.aperture.shape
        return scenario, name, levels, named.groups if named and fits else None
    from controller.site import as_site  # It loads the drivers, which most designs do not need.

    site = as_site(site)
    site.check_match(scenario, scenario.name or name)
    return scenario, name, site.levels, site.groups


def choose_phases(
    path: Path, form: Form, scenario: AnyScenario, levels: Levels | None, out: Path | None
) -> tuple[Floats, Path]:
    """From a file or a design's folder, and the file. `out` is where they will become a design."""
    file = path / PHASES if path.is_dir() else path
    if out and form != Form() and (out / PHASES).resolve() == file.resolve():
        problem = f"the design's own {PHASES} would overwrite this file"
        raise InputError(problem, "Give another --out.", file)
    return read_phases(
        file, scenario.aperture.shape, form, even_states(scenario.surface.levels or levels)
    ), file


def with_tolerance(
    scenario: AnyScenario,
    phase_rms_deg: float | None,
    keep_margin: bool | None = None,
    pointing_deg: float | None = None,
) -> AnyScenario:
    """The scenario with these settings in place of its own. None keeps the file's."""
    given = {
        "phase_rms_deg": phase_rms_deg,
        "keep_margin": keep_margin,
        "pointing_deg": pointing_deg,
    }
    settings = scenario.tolerance.model_dump() if scenario.tolerance else {}
    settings |= {key: value for key, value in given.items() if value is not None}
    if not settings.keys() & _MOST_DEG.keys():
        if keep_margin:
            raise InputError(
                "a margin needs an error to allow for",
                "Give --phase-rms-deg, or phase_rms_deg under [tolerance].",
            )
        return scenario
    try:
        return scenario.model_copy(update={"tolerance": Tolerance(**settings)})
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        problem = f"--{key.replace('_', '-')} is {given[key]}"
        if key not in _MOST_DEG:
            raise InputError(problem, "Give true or false.") from None
        raise InputError(
            problem, f"Give more than 0 and at most {_MOST_DEG[key]} degrees."
        ) from None
