"""Calibrations on disk: one file each, never rewritten, and a pointer to the one in force."""

from collections.abc import Collection
from pathlib import Path

from controller.calibration.model import Calibration, changes, renamed, table_digests, trim_change
from controller.errors import InputError
from controller.files import stored
from controller.files.output import format_json, write_file
from controller.files.toml import validate
from controller.site import Site
from controller.wording import command_line
from drivers.config import Section


class _Stored(Section):
    version: int
    calibration: Calibration


class _Pointer(Section):
    version: int
    current: int


def folder(site: Site) -> Path:
    return site.state_dir / "calibrations"


def path(site: Site, version: int) -> Path:
    return folder(site) / f"{version:04d}.json"


def pointer(site: Site) -> Path:
    return folder(site) / "current.json"


def versions(site: Site) -> list[int]:
    return sorted(int(file.stem) for file in folder(site).glob("*.json") if file.stem.isdecimal())


def load(site: Site, version: int) -> Calibration:
    file = path(site, version)
    if not file.exists():
        raise InputError(
            f"there is no calibration {version}", "List them with `qsirs commission SITE --list`."
        )
    return renamed(validate(_Stored, stored.CALIBRATION.read(file), file).calibration, site)


def current_version(site: Site) -> int | None:
    file = pointer(site)
    if not file.exists():
        return None
    return validate(_Pointer, stored.CALIBRATION_POINTER.read(file), file).current


def current(site: Site, replaced: Collection[str] = ()) -> Calibration | None:
    """The calibration in force. Raises InputError if the site file no longer matches it.

    The panels in `replaced` are about to be measured afresh, so they may have other trims.
    """
    version = current_version(site)
    return None if version is None else _fitting(site, version, replaced)


def save(site: Site, calibration: Calibration) -> Calibration:
    """Store it under the next version and put it in force. The caller holds the site's lock."""
    version, tables = max(versions(site), default=0) + 1, table_digests(calibration, site)
    numbered = calibration.model_copy(update={"version": version, "tables": tables})
    record = _Stored(version=stored.CALIBRATION.version, calibration=numbered)
    folder(site).mkdir(parents=True, exist_ok=True)
    write_file(path(site, numbered.version), format_json(record.model_dump(mode="json")))
    _point_to(site, numbered.version)
    return numbered


def restore(site: Site, version: int) -> Calibration:
    """Put an earlier calibration back in force. The caller holds the site's lock."""
    calibration = _fitting(site, version)
    _point_to(site, version)
    return calibration


def _fitting(site: Site, version: int, replaced: Collection[str] = ()) -> Calibration:
    calibration = load(site, version)
    edited = changes(calibration, site)
    if not (unexplained := [each for each in edited if each not in map(trim_change, replaced)]):
        return calibration
    remedy = "Undo the change, or run `qsirs commission` again."
    retrimmed = [name for name in site.panel_ids() if trim_change(name) in edited]
    if 0 < len(retrimmed) < len(site.panels):
        options = (word for name in retrimmed for word in ("--replaced", name))
        remedy = (
            "If only an id is new, rename the trim's file to match. Otherwise undo the change, "
            f"or run {command_line('commission', site.path, *options)}."
        )
    problem = f"changed since calibration {version} was made"
    raise InputError(problem, remedy, site.path, ", ".join(unexplained))


def _point_to(site: Site, version: int) -> None:
    record = _Pointer(version=stored.CALIBRATION_POINTER.version, current=version)
    write_file(pointer(site), format_json(record.model_dump()))
