"""Atomic writes: a reader finds the old file or the new one, never a part of either."""

import dataclasses
import enum
import errno
import json
import math
import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from controller.errors import InputError, RunError

_ELSEWHERE = "Choose another place for the output."


def write_file(path: Path, content: str | bytes) -> None:
    """Replace one file, making its folder if need be. Text is written as UTF-8."""
    write_files(path.parent, {path.name: content})


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Replace files that belong together. None is replaced until all are safe on disk."""
    targets = {folder / name: content for name, content in contents.items()}
    for path in targets:
        check_writable(path)
    new_folders = {parent for path in targets for parent in path.parents if not parent.exists()}
    staged: dict[Path, Path] = {}
    path = folder
    try:
        for path, content in targets.items():
            data = content.encode("utf-8", "replace") if isinstance(content, str) else content
            if path.exists() and not path.is_file():
                path.write_bytes(data)  # A pipe or a device, such as /dev/stdout.
            else:
                staged[path] = path.resolve().with_name(f".qsirs-{uuid.uuid4().hex[:12]}.tmp")
                _stage(staged[path], data, path)
        for path, temporary in staged.items():
            temporary.replace(path.resolve())
    except BaseException as error:
        _clean_up(list(staged.values()), new_folders)
        if isinstance(error, OSError):
            raise explain(error, path) from error
        raise
    for parent in {temporary.parent for temporary in staged.values()}:
        _sync_folder(parent)


def write_private(path: Path, text: str) -> None:
    """A file that only this user may read."""
    path.unlink(missing_ok=True)
    path.touch(mode=0o600, exist_ok=False)
    try:
        path.write_text(text + "\n", encoding="utf-8")
    except OSError:
        path.unlink()
        raise


def check_writable(path: Path) -> None:
    """Refuse an output file that cannot be written. Call it before long work or a move."""
    if path.is_dir():
        raise InputError("this is a folder, and a file is to be written", _ELSEWHERE, path)
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError("this file is read-only", f"Make it writable. {_ELSEWHERE}", path)
    if path.is_file() or not path.exists():
        check_folder(path.parent)


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be made or written. Call it before long work."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError("this is a file, and a folder is needed", _ELSEWHERE, existing)
    if not os.access(existing, os.W_OK | os.X_OK):
        remedy = "Make it writable, or choose another place for the output."
        raise InputError("this folder cannot be written", remedy, existing)


def explain(error: OSError, path: object) -> RunError:
    """An operating system's error as a cause and a next step."""
    where = f"{path}: " if path else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        problem = f"{where}the disk is full, or a quota is used up ({error.strerror})"
        return RunError(problem, "Free some space and run the command again.")
    if isinstance(error, PermissionError):
        remedy = "Check the permissions, and close programs that have the file open."
    else:
        remedy = "Remove that cause and run the command again."
    return RunError(f"{where}{error.strerror or str(error) or type(error).__name__}", remedy)


def _stage(temporary: Path, data: bytes, target: Path) -> None:
    temporary.parent.mkdir(parents=True, exist_ok=True)
    with temporary.open("xb") as file:
        if target.exists():
            with suppress(PermissionError):  # FAT and some network shares have no modes.
                shutil.copymode(target, temporary)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _clean_up(files: list[Path], folders: set[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()


def _sync_folder(folder: Path) -> None:
    """Makes the renames survive a power cut. Windows cannot open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def as_plain(record: Mapping[str, object]) -> dict[str, Any]:
    """As a program would get it from --json."""
    return dict(json.loads(format_json(record)))


def format_json(value: object) -> str:
    """Strict JSON in ASCII. Takes arrays, models, dataclasses, paths and times; NaN is null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def _plain(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        items = sorted(value) if isinstance(value, set | frozenset) else value
        return [_plain(item) for item in items]
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "model_dump"):
        return _plain(value.model_dump(mode="json"))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, enum.Enum):
        return _plain(value.value)
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, Path) else value
