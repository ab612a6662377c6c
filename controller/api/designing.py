"""Designs and predictions. Nothing here opens a link or takes a site's lock."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from numpy.typing import ArrayLike

from controller import calibration as calibrations
from controller import designs
from controller.api.arguments import whole_number
from controller.api.blocking import documented_errors
from controller.api.connection import Where, required_calibration, site_of
from controller.assembly.kits import Kind
from controller.designs import Design
from controller.designs.choosing import choose_design, choose_phases, choose_scenario
from controller.designs.making import paper_options
from controller.designs.store import export_phases
from controller.errors import InputError
from controller.files.output import as_plain, check_folder
from controller.files.phase_form import Form, Layout, Unit
from controller.files.phases import check_phases
from controller.reports import publish_design
from controller.station.fitting import (
    array_weights,
    expected_weights,
)
from controller.station.operator import Place, place_point

ScenarioSource = Path | str | Mapping[str, Any]


@dataclass(frozen=True)
class Prediction:
    gain_db: float
    power_dbm: float


@documented_errors()
def design(
    scenario: ScenarioSource,
    *,
    out: Path | str | None = None,
    site: Where | None = None,
    method: str = "direct",
    seed: int = 0,
    report: bool = True,
    phase_rms_deg: float | None = None,
    keep_margin: bool | None = None,
    pointing_deg: float | None = None,
    sigma: float | None = None,
    xi: float | None = None,
    zeta: int | None = None,
) -> Design:
    """Design for a scenario file, an example's name, or the file's tables as a dict.

    With `site`, only phases that its mechanics reach are used. With `out`, the files are written.
    """
    loaded = None if site is None else site_of(site)
    wanted, name, levels, groups = choose_scenario(
        scenario, loaded, phase_rms_deg, keep_margin, pointing_deg
    )
    seed = whole_number(seed, "seed", least=0)
    options = paper_options(sigma, xi, None if zeta is None else whole_number(zeta, "zeta"))
    if out is not None:
        check_folder(Path(out))
    made = designs.make_design(
        wanted, name, method=method, seed=seed, levels=levels, groups=groups, options=options
    )
    if out is not None:
        publish_design(made, Path(out), report=report)
    return made


@documented_errors()
def evaluate(
    scenario: ScenarioSource,
    phases: Design | Path | str | ArrayLike,
    *,
    out: Path | str | None = None,
    site: Where | None = None,
    report: bool = True,
    phase_rms_deg: float | None = None,
    pointing_deg: float | None = None,
    unit: Unit | None = None,
    layout: Layout | None = None,
    pick: int | None = None,
) -> Design:
    """Score any phases as they stand: an array, a file, a design or its folder.

    `unit`, `layout` and `pick` describe a file, as the command's options do.
    """
    form = Form(unit, layout, None if pick is None else whole_number(pick, "pick", least=1))
    loaded = None if site is None else site_of(site)
    wanted, name, levels, _ = choose_scenario(
        scenario, loaded, phase_rms_deg, pointing_deg=pointing_deg
    )
    shape, table = wanted.aperture.shape, None
    if isinstance(phases, str | PathLike):
        folder = None if out is None else Path(out)
        phases_deg, table = choose_phases(Path(phases), form, wanted, levels, folder)
    elif form != Form():
        remedy = "Leave them out, and give degrees that are indexed [column, row]."
        raise InputError("unit, layout and pick describe a file", remedy)
    else:
        phases_deg = check_phases(
            phases.phases_deg if isinstance(phases, Design) else phases, shape
        )
    if out is not None:
        check_folder(Path(out))
    scored = designs.assess_phases(wanted, name, phases_deg, levels=levels)
    if out is not None:
        publish_design(scored, Path(out), report=report, read_from=table)
    return scored


@documented_errors()
def export(
    design: Design | Path | str,
    file: Path | str,
    *,
    unit: Unit | None = None,
    layout: Layout | None = None,
) -> None:
    """Write a design's phases as text, .xlsx, .npy or .mat: a matrix with `layout`, or a table."""
    chosen = designs.as_it_stands(design) if isinstance(design, Design) else load_design(design)
    export_phases(chosen, Path(file), Form(unit, layout))


def load_design(folder: Path | str) -> Design:
    """Read what `design(..., out=folder)` or `qsirs design` wrote."""
    return designs.load_design(Path(folder))


@documented_errors()
def predict(
    site: Where,
    phases: Design | Path | str | ArrayLike,
    at: Place | None = None,
    *,
    calibrated: bool = False,
) -> Prediction:
    """What the site's first probe would read, where it stands or `at` (azimuth, zenith, distance).

    A design is taken as `apply` sets it, and an array as `set_phases` does with `calibrated`.
    No motor is taken to be stuck. On a site without a probe, the antenna has no gain.
    """
    site = site_of(site)
    probe = site.first_probe
    if at is not None:
        point = place_point(at)
        probe = probe and probe.moved_to(point)
    elif probe:
        point = probe.point
    else:
        remedy = "Give at=(azimuth_deg, zenith_deg, distance_m)."
        raise InputError("this site has no probe", remedy, site.path)
    calibration = calibrations.current(site)
    if isinstance(phases, str | PathLike):
        phases = choose_design(site, Path(phases))
    if isinstance(phases, Design):
        weights = expected_weights(site, designs.as_it_stands(phases), calibration)
    else:
        used = required_calibration(site) if calibrated else None
        weights = array_weights(site, check_phases(phases, site.aperture.shape), used, calibration)
    if probe:
        paths = calibrations.probe_paths(site, calibration, probe)
    else:
        paths = calibrations.site_channel(site, calibration).paths([point])
    gain_db, antenna_db = float(paths.gains_db(weights)[0]), probe.net_gain_db if probe else 0.0
    return Prediction(gain_db, gain_db + site.budget.dbm(point.distance_m or 0, antenna_db))


@documented_errors()
def assemble(
    design: Design | Path | str,
    out: Path | str,
    *,
    site: Where | None = None,
    earlier: Path | str | None = None,
    tiles: Kind | None = None,
    panel: str | None = None,
) -> dict[str, Any]:
    """Write the sheets for a surface that is set by hand. `earlier` is the command's --from."""
    from controller.assembly.plan import cautions
    from controller.assembly.store import assemble_design, summary

    if tiles not in (None, *get_args(Kind)):
        raise InputError(f"there are no tiles {tiles!r}", f"Use {', '.join(get_args(Kind))}.")
    chosen = designs.as_it_stands(design) if isinstance(design, Design) else load_design(design)
    loaded = None if site is None else site_of(site)
    plan = assemble_design(
        chosen, Path(out), loaded, Path(earlier) if earlier else None, tiles, panel
    )
    for caution in cautions(plan, loaded):
        logging.getLogger(__name__).warning(caution)
    return as_plain(summary(plan))
