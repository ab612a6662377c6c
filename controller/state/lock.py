"""One writer for each site. The operating system drops the lock when its holder dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from controller.errors import RunError


class BusyError(RunError):
    """Another command owns the site."""

    def __init__(self, holder: str) -> None:
        remedy = "Wait for it to end, or halt its move with `qsirs stop`."
        if holder.startswith("`qsirs daemon`"):
            remedy = "End it first: only `status`, `apply`, `stop` and `schedule` go through it."
        super().__init__(f"the site is in use by {holder}", remedy)
        self.holder = holder


@contextmanager
def hold_site(state_dir: Path, command: str, wait_s: float) -> Iterator[None]:
    note = state_dir / "holder"
    lock = FileLock(state_dir / "lock", thread_local=False)
    try:
        state_dir.mkdir(exist_ok=True)
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise BusyError(_holder(note)) from None
    except OSError as error:
        raise RunError(
            f"cannot write to {state_dir} ({error.strerror})",
            "Check the free space, and that this user may write beside the site file.",
        ) from error
    try:
        # The note is only for the message above, so a full disk may cost it.
        with suppress(OSError):
            note.write_text(f"`qsirs {command}` (process {os.getpid()})", encoding="utf-8")
        yield
    finally:
        lock.release()


def _holder(note: Path) -> str:
    with suppress(OSError, UnicodeError):
        if text := note.read_text(encoding="utf-8"):
            return text
    return "another command"
