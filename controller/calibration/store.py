"""Calibrations on disk: one file each, never rewritten, and a pointer to the one in force."""

from pathlib import Path

from controller.calibration.model import Calibration, changes, renamed
from controller.errors import InputError
from controller.files import stored
from controller.files.output import format_json, write_file
from controller.files.toml import validate
from controller.site import Site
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


def current(site: Site) -> Calibration | None:
    """The calibration in force. Raises InputError if the site file no longer matches it."""
    version = current_version(site)
    return None if version is None else _fitting(site, version)


def save(site: Site, calibration: Calibration) -> Calibration:
    """Store it under the next version and put it in force. The caller holds the site's lock."""
    numbered = calibration.model_copy(update={"version": max(versions(site), default=0) + 1})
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


def _fitting(site: Site, version: int) -> Calibration:
    calibration = load(site, version)
    if edited := changes(calibration, site):
        raise InputError(
            f"changed since calibration {version} was made",
            "Undo the change, or run `qsirs commission` again.",
            site.path,
            ", ".join(edited),
        )
    return calibration


def _point_to(site: Site, version: int) -> None:
    record = _Pointer(version=stored.CALIBRATION_POINTER.version, current=version)
    write_file(pointer(site), format_json(record.model_dump()))
