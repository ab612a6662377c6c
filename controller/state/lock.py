"""One writer for each site, and for each panel. The system drops a lock when its holder dies."""

import json
import os
import random
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from controller.errors import RunError
from controller.files.stored import SITE_NAME
from controller.state.claims import Claim, create, make_shared, shared_folder, site_key

# Long enough to outlast a command that is just ending.
WAIT_S = 2.0
# `status` needs the lock, since a serial port serves one reader, and keeps it until a silent panel
# has timed out. It is waited for, so that watching a site never makes a move fail.
STATUS_WAIT_S = 30.0
_POLL_S = 0.02
LOCK, NOTE = "lock", "holder"


class BusyError(RunError):
    """Another command owns the site, or its panels through the site file `elsewhere`."""

    def __init__(self, holder: str, elsewhere: str | None = None) -> None:
        remedy = "Wait for it to end, or halt its move with `qsirs stop`."
        if holder.startswith("`qsirs daemon`"):
            remedy = "End it first. Commands that work beside a daemon must run as its user."
        if holder.startswith("`qsirs connect`"):
            remedy = (
                "That is a Python connection. Use it in place of the site, or call its close()."
            )
        problem = f"the site is in use by {holder}"
        if elsewhere:
            holder += f" through {elsewhere}"
            problem = f"its panels are in use by {holder}"
            remedy = "Use that site file, or give this one the links of its own panels."
        super().__init__(problem, remedy)
        self.holder = holder


class SiteLock:
    """It is taken in the state folder, and in the shared one, which outlasts the loss of that.

    With a `claim` it also keeps out other site files that name the same panels.
    With a `wait_s` of zero, not even `status` is waited for.
    """

    def __init__(
        self, state_dir: Path, command: str, wait_s: float = WAIT_S, claim: Claim | None = None
    ) -> None:
        self._state_dir, self._wait_s, self._claim = state_dir, wait_s, claim
        self._holder = f"`qsirs {command}` (process {os.getpid()})"
        self._key = site_key(state_dir)
        self._own, self._shared = _own_lock(state_dir), _shared_lock(self._key)
        self._note = shared_folder("holders") / self._key

    def __enter__(self) -> Self:
        self.take(self._wait_s)
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def take(self, wait_s: float) -> None:
        last_s = time.monotonic() + STATUS_WAIT_S
        deadline_s = time.monotonic() + wait_s
        while True:
            late = time.monotonic() >= deadline_s
            try:
                return self._try()
            except BusyError as busy:
                self.release()
                now_s = time.monotonic()
                if wait_s and busy.holder.startswith("`qsirs status`") and now_s < last_s:
                    deadline_s = now_s + wait_s
                elif late:
                    raise
            except BaseException:
                self.release()
                raise
            time.sleep(_POLL_S * random.uniform(0.5, 1.5))  # Two sites may have made way at once.

    def release(self) -> None:
        self._own.release()
        if self._shared.is_locked:
            with suppress(OSError):
                self._note.unlink()
            self._shared.release()

    def renew(self) -> None:
        """Lock a state folder that has been made anew."""
        if not (self._state_dir / NOTE).exists():
            self._own.release()
            self._lock_state_dir()

    def _try(self) -> None:
        # Where there is no shared folder, the state folder has to do.
        with suppress(OSError):
            make_shared(shared_folder("locks"))
            try:
                self._shared.acquire(timeout=0)
            except Timeout:
                raise BusyError(_read_note(self._key)[0]) from None
            self._claim_panels()
        self._lock_state_dir()

    def _claim_panels(self) -> None:
        """First tell, then look. Of two that come at once, at least one sees the other."""
        site_path, panels = (self._claim.site_path, self._claim.panels) if self._claim else ("", ())
        make_shared(self._note.parent)
        self._note.unlink(missing_ok=True)
        create(self._note, json.dumps([self._holder, str(site_path), sorted(panels)]))
        for note in self._note.parent.iterdir():
            holder, other_path, theirs = _read_note(note.name)
            shares = note != self._note and theirs.intersection(panels)
            if shares and _is_locked(_shared_lock(note.name)):
                raise BusyError(holder, other_path)

    def _lock_state_dir(self) -> None:
        note = self._state_dir / NOTE
        try:
            self._state_dir.mkdir(exist_ok=True)
            self._own.acquire(timeout=0)
        except Timeout:
            holder = ""
            with suppress(OSError, UnicodeError):
                holder = note.read_text(encoding="utf-8")
            raise BusyError(holder or "another command") from None
        except OSError as error:
            raise RunError(
                f"cannot write to {self._state_dir} ({error.strerror})",
                "Check the free space, and that this user may write beside the site file.",
            ) from error
        # The note only tells others whom they wait for, so a full disk may cost it.
        with suppress(OSError):
            note.write_text(self._holder, encoding="utf-8")
            if self._claim and self._claim.site_path.suffix != ".toml":
                (self._state_dir / SITE_NAME).write_text(
                    self._claim.site_path.name, "utf-8", "replace"
                )


def is_held(state_dir: Path) -> bool:
    return _is_locked(_shared_lock(site_key(state_dir))) or _is_locked(_own_lock(state_dir))


def _own_lock(state_dir: Path) -> FileLock:
    return FileLock(state_dir / LOCK, thread_local=False)


def _shared_lock(key: str) -> FileLock:
    return FileLock(shared_folder("locks") / key, thread_local=False, mode=0o666)


def _is_locked(lock: FileLock) -> bool:
    try:
        if Path(lock.lock_file).exists():
            with lock.acquire(timeout=0):
                pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def _read_note(key: str) -> tuple[str, str, set[str]]:
    """The holder, its site file and its panels."""
    try:
        holder, site_path, panels = json.loads((shared_folder("holders") / key).read_bytes())
        return str(holder), str(site_path), set(panels)
    except OSError, ValueError, TypeError:
        return "another command", "", set()
