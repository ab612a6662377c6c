"""A whole site in one zip file: the site file, the files that it names, and its state folder."""

import hashlib
import io
import json
import os
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath, PureWindowsPath

from controller.errors import InputError, RunError
from controller.files import stored
from controller.files.output import check_folder, format_json, write_file, write_files
from controller.files.text import MIB
from controller.files.toml import read_toml
from controller.site import Site
from controller.site.curve import SweptCurve
from controller.site.trims import SUFFIX, trims_folder
from controller.state.database import Database, is_newer
from controller.state.latch import MARK, Latch
from controller.state.lock import LOCK, NOTE, SiteLock
from controller.state.positions import Positions

MANIFEST = "qsirs-backup.json"
MAX_BYTES = 4096 * MIB
# What belongs to a running process, is secret, or is only a cache.
_NOT_KEPT = (LOCK, NOTE, "daemon.json", "daemon.token", "simulator.json", "fits")
_SECRET_KEYS = ("password_file", "key_file")
# Loading the site has found every other file already.
_BEAM_KEYS = ("scenario", "design", "presets")
_NOT_FILE_KEYS = ("link", "name", "id")
_FOLDER_OF_A_DESIGN = "design.json"


@dataclass
class Backup:
    """`files` go by their paths in the archive. `site` is one of them."""

    site: str
    created: datetime
    files: dict[str, bytes] = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    """What should be in it, and could not be read."""

    @property
    def state(self) -> str:
        return str(PurePosixPath(self.site).with_suffix(".state"))


def back_up(site: Site, archive: Path) -> Backup:
    """Takes no lock, so a daemon or a command may go on meanwhile."""
    site_path = Path(os.path.normpath(site.absolute_path))
    backup = Backup("", datetime.now(UTC), {})
    others = [*_curve_files(site, backup), *_trims(site, backup)]
    named = dict.fromkeys([*_named_by(site_path, {site_path}, backup), *others])
    root = Path(os.path.commonpath([path.parent for path in (site_path, *named)]))
    backup.site, files = site_path.relative_to(root).as_posix(), backup.files
    files |= {path.relative_to(root).as_posix(): path.read_bytes() for path in (site_path, *named)}
    # The state of a site file that is a symbolic link lies beside the link's target.
    for path, data in _state(site.state_dir, backup).items():
        files[f"{backup.state}/{path.relative_to(site.state_dir).as_posix()}"] = data
    manifest = {"site": backup.site, "created": backup.created}
    manifest_text = format_json(stored.BACKUP.stamp(manifest | {"sha256": _sums(files)}))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as members:
        for name, data in {MANIFEST: manifest_text.encode(), **files}.items():
            members.writestr(name, data)
    write_file(archive, packed.getvalue())
    return backup


def read_backup(archive: Path) -> Backup:
    """Checks every byte. Raises InputError for anything that is not as it was written."""
    if not archive.is_file():
        raise InputError("there is no such file", "Check the path.", archive)
    try:
        with zipfile.ZipFile(archive) as members:
            if sum(member.file_size for member in members.infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to more than any site")
            files = {m.filename: members.read(m) for m in members.infolist() if not m.is_dir()}
        if MANIFEST not in files:
            raise ValueError(f"it has no {MANIFEST}")
        manifest = json.loads(files.pop(MANIFEST))
        records = (data for name, data in files.items() if name.endswith(f"/{stored.DATABASE}"))
        if manifest["version"] > stored.BACKUP.version or any(map(is_newer, records)):
            raise InputError("a newer qsirs made this backup", "Upgrade qsirs.", archive)
        backup = Backup(manifest["site"], datetime.fromisoformat(manifest["created"]), files)
        _check_members(backup, manifest["sha256"])
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError) as error:
        raise _damaged(archive, str(error)) from None
    except LookupError, TypeError, AttributeError:
        raise _damaged(archive, f"{MANIFEST} is incomplete") from None
    return backup


def restore(backup: Backup, folder: Path, *, overwrite: bool) -> Path | None:
    """Returns the folder that has what it replaced, if there was any. A stop stays."""
    check_folder(folder)
    site = PurePosixPath(backup.site)
    if site.parent.parts and (folder / site.name).exists():
        problem = (
            f"the backup has its site file at {site}, since that names files outside its folder"
        )
        remedy = f"Restore into {folder.joinpath(*['..'] * len(site.parent.parts))}."
        raise InputError(problem, remedy, folder)
    state_dir = stored.state_dir(folder / site)
    present = [name for name in backup.files if (folder / name).exists()]
    changed = [name for name in present if (folder / name).read_bytes() != backup.files[name]]
    if not (changed or (state_dir / stored.DATABASE).exists()):
        write_files(folder, backup.files)
        return None
    if not overwrite:
        remedy = "Choose an empty folder, or add --overwrite, which keeps a copy of the old files."
        raise InputError("this exists already", remedy, folder / [*changed, backup.state][0])
    aside = state_dir.with_name(f"{state_dir.stem}.before-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}")
    with SiteLock(state_dir, "restore"):
        stopped = Latch(state_dir).is_set()
        ours = [name for name in changed if not name.startswith(f"{backup.state}/")]
        write_files(aside, {name: (folder / name).read_bytes() for name in ours})
        (old_state := aside / backup.state).mkdir(parents=True)
        entries = [each.name for each in state_dir.iterdir() if each.name not in (*_NOT_KEPT, MARK)]
        for name in entries:
            (state_dir / name).rename(old_state / name)
        try:
            write_files(folder, backup.files)
        except BaseException:
            for name in entries:
                (old_state / name).rename(state_dir / name)
            raise
        if stopped:
            Latch(state_dir).set()
    return aside


def _named_by(toml: Path, seen: set[Path], backup: Backup) -> Iterator[Path]:
    """Every text in a TOML file that is the path of a file or a design, and so on in those."""
    for key, text in _texts(read_toml(toml), ""):
        name = text.rpartition(":")[0] or text if key == "driver" else text
        path = Path(os.path.normpath(toml.parent / name))
        is_design = _is_file(path / _FOLDER_OF_A_DESIGN)
        if key in _BEAM_KEYS and not (is_design or _is_file(path)):
            backup.losses.append(f"{path} is named in {toml.name}, and is not there.")
        if key in _NOT_FILE_KEYS or path in seen or not (is_design or _is_file(path)):
            continue
        seen.add(path)
        if key in _SECRET_KEYS:
            backup.warnings.append(
                f"{path} is a secret, and is left out. Keep a copy of it elsewhere."
            )
        elif Path(name).is_absolute():
            backup.warnings.append(
                f"{path} is left out, since {toml.name} names it by its whole path."
            )
        elif is_design:
            yield from (each for each in sorted(path.rglob("*")) if each.is_file())
        else:
            yield path
            if path.suffix.lower() == ".toml":
                yield from _named_by(path, seen, backup)


def _trims(site: Site, backup: Backup) -> list[Path]:
    """Those of spare panels too."""
    folder = Path(os.path.normpath(trims_folder(site.element, site.absolute_path)))
    if Path(site.element.trims or "").is_absolute():
        name = site.path.name
        backup.warnings.append(f"{folder} is left out, since {name} names it by its whole path.")
        return []
    if not (trims := sorted(folder.glob(f"*{SUFFIX}"))) and site.element.trims:
        backup.warnings.append(f"{folder} has no trims, and is left out. Make it after a restore.")
    return trims


def _curve_files(site: Site, backup: Backup) -> Iterator[Path]:
    """A curve may be a folder, a pattern or a list of files."""
    if not (isinstance(site.curve, SweptCurve) and site.element.table):
        return
    if not Path(site.element.table).is_absolute():
        yield from (Path(os.path.normpath(each)) for each in site.curve.sweep.files)
    elif len(site.curve.sweep.files) > 1:
        backup.warnings.append(
            f"The curve's files are left out, since {site.path.name} names them by a whole path."
        )


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # Text that is too long for a name.
        return False


def _texts(value: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, name.lower().replace("-", "_"))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str):
        yield key, value


def _state(folder: Path, backup: Backup) -> dict[Path, bytes]:
    """The records come first and pointers before what they point to, so nothing named is absent."""
    found: dict[Path, bytes] = {}
    if (folder / stored.DATABASE).exists():
        try:
            with tempfile.TemporaryDirectory() as scratch:
                with closing(Database(folder / stored.DATABASE)) as database:
                    database.copy_to(copy := Path(scratch, stored.DATABASE))
                with closing(Database(copy)) as database:
                    # Or a `measure` on the restored site would finish a move of long ago.
                    Positions(database).doubt_killed_move(stopped=True)
                found[folder / stored.DATABASE] = copy.read_bytes()
        except RunError as error:
            backup.losses.append(f"The history is left out: {error.problem}.")
    pointers = [folder / "daemon-memory.json", folder / "calibrations" / "current.json"]
    for paths in (pointers, folder.rglob("*")):
        for path in paths:
            top = path.relative_to(folder).parts[0]
            passing = top.startswith((stored.DATABASE, f"{MARK}.")) or path.suffix == ".tmp"
            if not (top in _NOT_KEPT or passing or path in found):
                try:
                    found[path] = path.read_bytes()
                except FileNotFoundError, IsADirectoryError:
                    continue
    if Latch(folder).is_set():
        found[folder / MARK] = b""
    return found


def _sums(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}


def _check_members(backup: Backup, sums: dict[str, str]) -> None:
    found = _sums(backup.files)
    for name in sorted({*sums, *found, backup.site}):
        if name not in found or found[name] != sums.get(name):
            raise ValueError(f"{name} is missing, changed or added")
        if (path := PureWindowsPath(name)).anchor or ".." in path.parts:
            raise ValueError(f"{name} lies outside the site's folder")
    if records := backup.files.get(f"{backup.state}/{stored.DATABASE}"):
        with tempfile.TemporaryDirectory() as scratch:
            (copy := Path(scratch, stored.DATABASE)).write_bytes(records)
            try:
                Database(copy).close()
            except (RunError, sqlite3.Error) as error:
                raise ValueError(str(error).replace(scratch + os.sep, "").split(". ")[0]) from None


def _damaged(archive: Path, why: str) -> InputError:
    problem = f"this is no whole backup of qsirs ({why}), so nothing was restored"
    return InputError(problem, "Use another copy of it, or an earlier backup.", archive)
