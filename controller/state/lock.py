"""One writer for each site. The operating system drops the lock when its holder dies."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from controller.errors import RunError

# Long enough to outlast a command that is just ending.
WAIT_S = 2.0
# `status` needs the lock, since a serial port serves one reader, and keeps it until a silent panel
# has timed out. It is waited for, so that watching a site never makes a move fail.
STATUS_WAIT_S = 30.0
_POLL_S = 0.02


class BusyError(RunError):
    """Another command owns the site."""

    def __init__(self, holder: str) -> None:
        remedy = "Wait for it to end, or halt its move with `qsirs stop`."
        if holder.startswith("`qsirs daemon`"):
            remedy = "End it first: only `status`, `apply`, `stop` and `schedule` go through it."
        if holder.startswith("`qsirs connect`"):
            remedy = (
                "That is a Python connection. Use it in place of the site, or call its close()."
            )
        super().__init__(f"the site is in use by {holder}", remedy)
        self.holder = holder


@contextmanager
def hold_site(state_dir: Path, command: str, wait_s: float = WAIT_S) -> Iterator[None]:
    """With a `wait_s` of zero, not even `status` is waited for."""
    lock, note = _lock(state_dir), state_dir / "holder"
    try:
        state_dir.mkdir(exist_ok=True)
        _acquire(lock, note, wait_s)
    except OSError as error:
        raise RunError(
            f"cannot write to {state_dir} ({error.strerror})",
            "Check the free space, and that this user may write beside the site file.",
        ) from error
    try:
        # The note only tells others whom they wait for, so a full disk may cost it.
        with suppress(OSError):
            note.write_text(f"`qsirs {command}` (process {os.getpid()})", encoding="utf-8")
        yield
    finally:
        lock.release()


def is_held(state_dir: Path) -> bool:
    try:
        with _lock(state_dir).acquire(timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def _lock(state_dir: Path) -> FileLock:
    return FileLock(state_dir / "lock", thread_local=False)


def _acquire(lock: FileLock, note: Path, wait_s: float) -> None:
    last_s = time.monotonic() + STATUS_WAIT_S
    deadline_s = time.monotonic() + wait_s
    while True:
        late = time.monotonic() >= deadline_s
        with suppress(Timeout):
            lock.acquire(timeout=0)
            return
        holder, now_s = _holder(note), time.monotonic()
        if wait_s and holder.startswith("`qsirs status`") and now_s < last_s:
            deadline_s = now_s + wait_s
        elif late:
            raise BusyError(holder)
        time.sleep(_POLL_S)


def _holder(note: Path) -> str:
    with suppress(OSError, UnicodeError):
        if text := note.read_text(encoding="utf-8"):
            return text
    return "another command"
