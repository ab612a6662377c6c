"""Keeping a run, and putting what it found in force."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.bench.report.findings import Keys
from controller.bench.report.result import Result
from controller.bench.setup import choose_panel, panel_folder
from controller.calibration import current_version
from controller.errors import InputError
from controller.files import stored
from controller.files.editing import with_keys
from controller.files.output import check_folder, check_writable, write_file, write_files
from controller.files.text import MIB, read_bytes
from controller.site import Site
from controller.site.curve import SweptCurve
from controller.site.schema import PanelSettings
from controller.site.trims import check_fits, read_panel_trim, trim_path, trims_folder
from controller.wording import command_line

MEASURED_CURVE = "measured-curve.csv"
_READING = {"table_setting", "table_trace", "table_fixed"}


def check_outputs(site: Site, panel: PanelSettings, out: Path | None, installs: bool) -> None:
    """Before anything moves."""
    if out:
        check_folder(out)
        if out.exists() and any(out.iterdir()):
            raise InputError("this folder is not empty", "Choose a new one.", out)
    if installs and not (target := _target(site, panel)).exists():
        check_writable(target)


def save(result: Result, out: Path | None) -> tuple[Result, Path]:
    """Returns the result with its paths, and the run's folder.

    A first curve and a panel's trim take effect at once, unless that would void a calibration.
    """
    from controller.bench.report import files

    site, panel, found = result.bench.site, result.bench.panel, result.elements
    runs = _runs(site, panel)
    folder = result.bench.folder / f"{int(runs[-1].name) + 1 if runs else 1:04d}"
    target, written = _target(site, panel), []
    pending = [f"{key} = {x}" for table in result.keys.values() for key, x in table.items()]
    if found and found.basis == "unknown":
        pending.append(f"the {'trim' if found.trim else 'curve'}, whose sense is a guess")
    elif found and found.far_off:
        pending.append(f"the {'trim' if found.trim else 'curve'}, if the antennas stand as written")
    elif found and current_version(site) is not None:
        pending.append(f"the {'trim' if found.trim else 'curve'}, which voids the calibration")
    elif found and not found.trim and (target.exists() or _curve_name(site) != site.element.table):
        pending.append(f"the curve, in place of {site.element.table}")
    elif found:
        written.append(target)
    report = (out or folder) / files.REPORT
    result = replace(result, written=tuple(written), pending=tuple(pending), report=report)
    contents = files.result_files(result)
    write_files(folder, contents)
    for path in written:
        _keep(folder, [path])
        write_file(path, contents[files.TRIM if site.mechanics.rotates else files.CURVE])
    if out:
        write_files(out, contents)
    return result, folder


def adopt(site: Site, typed_panel: str | int | None) -> dict[str, Any]:
    """Put the panel's latest measurement in force. The caller holds the site's lock.

    Returns the files that changed, and the folder that has them as they were.
    """
    panel = choose_panel(site, typed_panel)
    run, contents, keys = _latest(site, panel)
    if keys:
        contents[site.absolute_path] = with_keys(site.absolute_path, keys).encode()
    changed = {x: data for x, data in contents.items() if not x.exists() or x.read_bytes() != data}
    for path in changed:
        check_writable(path)
    kept = _keep(run, list(changed))
    write_files(Path(), {str(path): data for path, data in changed.items()})
    voids = bool(changed) and current_version(site) is not None
    return {"panel": panel.id, "written": list(changed), "replaced": kept, "commission": voids}


def _latest(site: Site, panel: PanelSettings) -> tuple[Path, dict[Path, bytes], Keys]:
    """A folder for what is replaced, the files to write, and the keys to set.

    A panel that was measured on another site brings its keys in its trim.
    """
    from controller.bench.report import files

    rotates = site.mechanics.rotates
    name = files.TRIM if rotates else files.CURVE
    for run in reversed(_runs(site, panel)):
        if (run / name).is_file() and (run / files.TRIM).is_file() == rotates:
            if rotates:
                check_fits(read_panel_trim(run / name), panel, run / name)
            keys = stored.BENCH_RESULT.read(run / files.RESULT).get("keys", {})
            if not rotates and _curve_name(site) != site.element.table:
                keys["element"] = {"table": MEASURED_CURVE} | dict.fromkeys(_READING)
            return run, {_target(site, panel): read_bytes(run / name, 16 * MIB)}, keys
    if (trim := site.panel_trims.get(panel.id)) is None:
        remedy = f"Run {command_line('characterize', site.path, '--panel', panel.id)} first."
        raise InputError(f"panel {panel.id} has not been measured", remedy, site.path)
    element = trim.model_dump(include={"handedness", "steps_per_turn"}, exclude_none=True)
    element = {key: x for key, x in element.items() if x != getattr(site.element, key)}
    keys = {"element": element} if element else {}
    if (trim.takeup_steps or 0) > site.motion.takeup_steps:
        keys["motors"] = {"takeup_steps": trim.takeup_steps}
    return panel_folder(site, panel), {}, keys


def _target(site: Site, panel: PanelSettings) -> Path:
    if site.element.table:
        return site.absolute_path.parent / _curve_name(site)
    return trim_path(trims_folder(site.element, site.absolute_path), panel.id)


def _curve_name(site: Site) -> str:
    """A folder, a workbook or a solver's export stays, and the site then names another file."""
    element, curve = site.element, site.curve
    own = (element.table or "").lower().endswith(".csv") and not element.model_fields_set & _READING
    own &= not isinstance(curve, SweptCurve) or (
        len(curve.sweep.files) == 1 and not np.ptp(curve.sweep.band_hz)
    )
    return element.table if own and element.table else MEASURED_CURVE


def _runs(site: Site, panel: PanelSettings) -> list[Path]:
    folders = (each for each in panel_folder(site, panel).glob("*") if each.name.isdecimal())
    return sorted(folders, key=lambda each: int(each.name))


def _keep(run: Path, paths: list[Path]) -> Path | None:
    """Copies of those that exist, in a new folder of the run."""
    if not (old := {path.name: path.read_bytes() for path in paths if path.exists()}):
        return None
    write_files(folder := run / f"replaced-{len(list(run.glob('replaced-*'))) + 1}", old)
    return folder
