"""The stop latch: marks whose presence forbids every move, whoever holds the lock.

A stop leaves a mark in the state folder, and one in the computer's shared folder. Either will do.
Clearing renames each mark to a trace, which is how a cleared stop differs from a lost file.
"""

import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from controller.errors import RunError
from controller.files.stored import digest, stray_state_dirs
from controller.state.claims import Claim, create, make_shared, shared_folder, site_key
from controller.wording import command_line

MARK, _RECEIPT, _TRACE, _OWNER = "stopped", "stopped.receipt", "stopped.cleared", "site"
_NEW = "stopped.new"

# A file's folder, inode and time, which a rename keeps.
_Identities = set[tuple[Path, int, int]]


class StoppedError(RunError):
    """A move was halted or refused because the site is stopped."""

    def __init__(self, site_path: Path, *, elsewhere: bool = False) -> None:
        super().__init__(
            "the site is stopped" + f" through {site_path}, which has the same panels" * elsewhere,
            f"When it is safe to move, run {command_line('stop', site_path, '--clear')}.",
        )


class Latch:
    """With a `claim`, it also binds other site files that name the same panels, and they it."""

    def __init__(self, state_dir: Path, claim: Claim | None = None) -> None:
        self.state_dir, self.claim = state_dir, claim
        self._shared = shared_folder("stops") / site_key(state_dir)
        self._folders = state_dir, self._shared
        self._strays = stray_state_dirs(state_dir) if claim else []

    def is_set(self) -> bool:
        return self.is_marked or bool(self._others())

    @property
    def is_marked(self) -> bool:
        """Whether other processes can see this site's own stop."""
        return any(_has(folder, MARK) for folder in self._folders)

    @property
    def is_saved(self) -> bool:
        """Whether it would outlast a restart of the computer."""
        return _has(self.state_dir, MARK)

    @property
    def elsewhere(self) -> Path | None:
        """Another site file through which these panels are stopped. Only that can clear it."""
        return next(filter(None, map(_owner, self._others())), None)

    def error(self, site_path: Path) -> StoppedError:
        other = None if self.is_marked else self.elsewhere
        return StoppedError(other or site_path, elsewhere=bool(other))

    def set(self) -> None:
        """Never fails, so look at `is_marked`. Also asks the lock's holder for a new receipt."""
        for folder in self._folders:
            with suppress(OSError):
                (folder / _RECEIPT).unlink(missing_ok=True)
            self._mark(folder)
            # A new file, so that this stop differs from one that someone is about to clear.
            with suppress(OSError):
                create(folder / _NEW)
                (folder / _NEW).replace(folder / MARK)

    def clear(self) -> None:
        """Also a stop whose site file is gone. Raises RunError if the panels stay stopped."""
        for folder in (*self._folders, *(each for each in self._others() if not _owner(each))):
            try:
                if _has(folder, MARK):
                    (folder / MARK).replace(folder / _TRACE)
                    for name in _names(folder):
                        if name == _RECEIPT or name.startswith("panel-"):
                            (folder / name).unlink()
            except FileNotFoundError:
                pass
            except OSError as error:
                problem = f"the stop stays, since {folder} cannot be written ({error.strerror})"
                raise RunError(problem, "Make it writable, then clear the stop again.") from error

    def was_set(self) -> bool:
        """Now, or at any time since the holder of the lock last forgot."""
        return self.is_set() or any(_has(folder, _TRACE) for folder in self._folders)

    def awaits_receipt(self) -> bool:
        return self.is_set() and self.is_marked and not self.has_receipt()

    def has_receipt(self) -> bool:
        """Whether the holder of the lock has halted every panel since the latch was last set."""
        return _has(self._receipt_folder, _RECEIPT)

    def write_receipt(self) -> None:
        with suppress(OSError):
            create(self._receipt_folder / _RECEIPT)

    @property
    def _receipt_folder(self) -> Path:
        # A read-only state folder may keep an old one.
        return self._shared if _has(self._shared, MARK) else self.state_dir

    def _mark(self, folder: Path) -> None:
        with suppress(OSError):
            if folder == self._shared:
                make_shared(folder)
                self.name_panels()
            else:
                folder.mkdir(exist_ok=True)
            create(folder / MARK)  # An empty file still fits on most full disks.

    def name_panels(self) -> None:
        """Beside the shared mark, so that other site files can tell whether it concerns them."""
        if not self.claim:
            return
        with suppress(OSError):
            for name in self.claim.panels - _names(self._shared):
                create(self._shared / name)
            create(self._shared / _OWNER, str(self.claim.site_path))

    def _others(self) -> list[Path]:
        if not self.claim:
            return []
        stops = [each for each in _stops_of(self.claim.panels) if each != self._shared]
        return [each for each in (*stops, *self._strays) if _has(each, MARK)]


class HeldLatch(Latch):
    """For the holder of the lock. It remembers a stop, and puts back marks that get lost."""

    def __init__(self, state_dir: Path, claim: Claim) -> None:
        super().__init__(state_dir, claim)
        self.stops = 0
        """How many it has seen, also those that were cleared before it looked."""
        self._forgotten = self._renewals = 0
        self._holding = self._others_held = False
        self._marks: _Identities = set()
        self._traces: _Identities = set()

    @property
    def holds(self) -> bool:
        """Whether the site's own stop stands, on a disk or not."""
        return self.is_set() and self._holding

    @property
    def stop_id(self) -> str | None:
        """Changes with each further stop, also while one stands."""
        if not self.is_set():
            return None
        others = [each.stat().st_mtime_ns for each in self._others() if each.exists()]
        return digest(os.getpid(), self._renewals, others)

    def is_set(self) -> bool:
        marks, traces = self._found(MARK), self._found(_TRACE)
        if marks - self._marks:
            self._hold()
            self._marks |= marks
            self._traces = traces - self._marks
        if traces - self._traces:
            if not marks:  # Or else someone is half way through clearing it.
                self.stops += not self._holding
                self._holding, self._marks, self._traces = False, set(), traces
        elif self._holding:
            for folder in set(self._folders) - {folder for folder, *_ in marks}:
                self._mark(folder)
            self.name_panels()
        others_held, self._others_held = self._others_held, bool(self._others())
        self.stops += self._others_held and not others_held
        return self._holding or self._others_held

    def set(self) -> None:
        self.is_set()  # An older trace must not pass for the clearing of this stop.
        self._hold()
        super().set()
        self.is_set()

    def clear(self) -> None:
        self.is_set()
        super().clear()
        self._holding, self._marks, self._traces = False, set(), self._found(_TRACE)

    def was_set(self) -> bool:
        return self.is_set() or self.stops != self._forgotten

    def forget(self) -> None:
        """A stop that has been cleared."""
        if not self.is_set():
            self._forgotten = self.stops
            for folder in self._folders:
                with suppress(OSError):
                    (folder / _TRACE).unlink()

    def _hold(self) -> None:
        self.stops += not self._holding
        self._holding, self._renewals = True, self._renewals + 1

    def _found(self, name: str) -> _Identities:
        found = set()
        for folder in self._folders:
            with suppress(OSError):
                facts = (folder / name).stat()
                found.add((folder, facts.st_ino, facts.st_mtime_ns))
        return found


def forget_panels(state_dir: Path, claim: Claim) -> None:
    """New panels are at these addresses. A stop in a state folder still holds for its own site."""
    for folder in (shared_folder("stops") / site_key(state_dir), *_stops_of(claim.panels)):
        shutil.rmtree(folder, ignore_errors=True)


def _stops_of(panels: Collection[str]) -> list[Path]:
    stops = shared_folder("stops")
    marked = (stops / name for name in sorted(_names(stops)) if _has(stops / name, MARK))
    return [folder for folder in marked if _names(folder).intersection(panels)]


def _owner(folder: Path) -> Path | None:
    """The site file that made a stop, if it is still there."""
    try:
        path = Path((folder / _OWNER).read_text(encoding="utf-8"))
    except OSError, ValueError:
        return None
    try:
        return path if path.is_file() else None
    except PermissionError:
        return path


def _has(folder: Path, name: str) -> bool:
    return os.path.lexists(folder / name)


def _names(folder: Path) -> set[str]:
    try:
        return {path.name for path in folder.iterdir()}
    except OSError:
        return set()
