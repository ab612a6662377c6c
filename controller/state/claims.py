"""What the sites of one computer tell each other: which panels each holds, or has stopped.

It lies in a folder that all users share, in memory where the system has such a place. So it also
stands in for a state folder that is full, read-only or gone. It lasts until the computer restarts.
"""

import os
import stat
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from controller.files.stored import digest

if TYPE_CHECKING:
    from controller.site import Site

FOLDER_ENV = "QSIRS_RUN_DIR"
_IN_MEMORY = (Path("/run/lock"), Path("/dev/shm"))
_FOR_ALL = 0o777


@dataclass(frozen=True)
class Claim:
    """A site file, and a key for each of its panels that follows from the panel's address."""

    site_path: Path
    panels: frozenset[str]

    @classmethod
    def of(cls, site: Site) -> Self:
        keys = frozenset(f"panel-{digest(address)}" for address in site.panel_addresses)
        return cls(site.absolute_path.resolve(), keys)


def shared_folder(kind: str) -> Path:
    """The same for every user, whether or not it exists yet."""
    if chosen := os.environ.get(FOLDER_ENV):
        return Path(chosen, kind)
    base = next(filter(_is_open_to_all, _IN_MEMORY), None) or Path(tempfile.gettempdir())
    return base / "qsirs" / kind


def site_key(state_dir: Path) -> str:
    return digest(str(state_dir))


def make_shared(folder: Path) -> None:
    """The daemon's user must be able to clear what an administrator's command has left."""
    for missing in [each for each in (folder, *folder.parents) if not each.exists()][::-1]:
        with suppress(FileExistsError):
            missing.mkdir()
            missing.chmod(_FOR_ALL)


def create(path: Path, text: str = "") -> None:
    """Unless it exists. Follows no symbolic link, since another user may have put one there."""
    with suppress(FileExistsError), path.open("x", encoding="utf-8", errors="replace") as file:
        with suppress(OSError):
            path.chmod(0o644)
        file.write(text)


def _is_open_to_all(folder: Path) -> bool:
    try:
        return bool(folder.stat().st_mode & stat.S_IWOTH)
    except OSError:
        return False
