"""The stop latch: a file whose presence forbids every move, whoever holds the lock."""

from contextlib import suppress
from pathlib import Path

from controller.errors import RunError


class StoppedError(RunError):
    """A move was halted or refused because the site is stopped."""

    def __init__(self, site_path: Path) -> None:
        super().__init__(
            "the site is stopped", f"When it is safe to move, run `qsirs stop {site_path} --clear`."
        )


class Latch:
    def __init__(self, state_dir: Path) -> None:
        self._file = state_dir / "stopped"
        self._receipt = state_dir / "stopped.receipt"
        self._cleared = state_dir / "stopped.cleared"

    def is_set(self) -> bool:
        return self._file.exists()

    def set(self) -> None:
        """Also asks the holder of the lock for a new receipt."""
        self._file.parent.mkdir(exist_ok=True)
        self._receipt.unlink(missing_ok=True)
        # An empty file still fits on most full disks.
        self._file.touch()

    def clear(self) -> None:
        """Leaves a trace, since the holder of the lock may not have looked in the meantime."""
        with suppress(FileNotFoundError):
            self._file.replace(self._cleared)
        self._receipt.unlink(missing_ok=True)

    def was_set(self) -> bool:
        """Now, or at any time since `forget`."""
        return self.is_set() or self._cleared.exists()

    def forget(self) -> None:
        self._cleared.unlink(missing_ok=True)

    def awaits_receipt(self) -> bool:
        return self.is_set() and not self.has_receipt()

    def has_receipt(self) -> bool:
        """Whether the holder of the lock has halted every panel since the latch was last set."""
        return self._receipt.exists()

    def write_receipt(self) -> None:
        self._receipt.touch()
