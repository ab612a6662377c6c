"""Keeps the state folder whole: what is deleted under the daemon is written again from memory."""

from contextlib import suppress
from pathlib import Path

from controller import calibration as calibrations
from controller.calibration import Calibration, store
from controller.daemon.control.context import Context
from controller.errors import InputError, RunError
from controller.files.output import explain, write_file, write_private


class StateFolder:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.private: dict[str, str] = {}
        """The files by which commands reach the daemon, and their text."""
        self.calibration: Calibration | None = None
        """The one in force, as of the latest look."""
        self._copies: dict[Path, bytes] = {}
        self._copied_for: object = None

    def keep_whole(self, *, lent: bool = False) -> None:
        """Raises if something is lost and cannot be put back. No move may be made then."""
        context, folder = self._context, self._context.config.site.state_dir
        # To run uncalibrated one deletes the pointer alone, which is the last of the copies.
        gone = [path for path in [*self._copies][:-1] if not path.exists()]
        try:
            if gone or context.station.store.database.is_lost:
                self._put_back(folder)
            if not lent:
                context.station.lock.renew()
        except OSError as error:
            raise explain(error, folder) from error
        for name, text in self.private.items():
            with suppress(OSError):
                if not (folder / name).exists():
                    write_private(folder / name, text)
        self._copy_calibration()

    def _put_back(self, folder: Path) -> None:
        context = self._context
        if not folder.parent.is_dir():
            raise RunError(f"{folder.parent} has gone", "Move it back, or end the daemon.")
        folder.mkdir(exist_ok=True)
        for path, content in self._copies.items():
            if not path.exists():
                write_file(path, content)
        context.memory.save(always=True)
        context.design_cache.put_back()
        context.station.put_back()
        resume = context.command("schedule", "--resume")
        context.alert(
            "state",
            f"{folder} was deleted or replaced. The daemon has put back the history, the "
            "calibration in force and any stop. Older calibrations and reports are lost, unless "
            f"a backup has them. To clear this alert, run {resume}.",
            again=True,
        )

    def _copy_calibration(self) -> None:
        site = self._context.config.site
        with suppress(InputError, OSError):  # The control loop finds that too, and tells.
            version = store.current_version(site)
            if (version, id(site)) != self._copied_for:
                paths = (store.path(site, version), store.pointer(site)) if version else ()
                self._copies = {path: path.read_bytes() for path in paths}
                self.calibration = calibrations.current(site)
                self._copied_for = version, id(site)
