"""Files that qsirs wrote earlier: where a site keeps them, and the version of their format."""

import hashlib
import json
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.text import MIB, read_text

MAX_STORED_BYTES = 256 * MIB


def read_json(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    """Read a stored file. `kind` names it in messages: "design", "calibration"."""
    remedy = f"Restore it from a copy, or make the {kind} again."
    try:
        data = json.loads(read_text(path, MAX_STORED_BYTES))
    except json.JSONDecodeError as error:
        problem = f"this {kind} file is damaged or is not JSON ({error.msg.removesuffix(' at')})"
        raise InputError(problem, remedy, path, f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError(f"this {kind} file is damaged", remedy, path) from None
    version = data.get("version") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"this is no {kind} file of qsirs (it has no version)", remedy, path)
    if version > newest_version:
        problem = f"this {kind} has format {version}, and this qsirs reads up to {newest_version}"
        raise InputError(problem, "Upgrade qsirs.", path, "version")
    return dict(data)


def state_dir(site_path: Path) -> Path:
    """`NAME.state` beside the site file. Symbolic links to one file share one folder."""
    return site_path.resolve().with_suffix(".state")


def digest(*parts: object) -> str:
    """A short key that follows from the content."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
