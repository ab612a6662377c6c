"""What the command line adds to a scenario file."""

from pathlib import Path

from pydantic import ValidationError

from controller.designs.design import AnyScenario
from controller.errors import InputError
from optimizer.model.levels import Levels
from optimizer.solver.tolerance import Tolerance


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
    from controller.site import load_site
    from controller.station.fitting import check_match
    from controller.station.levels import site_levels

    site = load_site(path)
    check_match(site, scenario.aperture, scenario.name or name)
    return site_levels(site)
