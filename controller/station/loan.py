"""Borrowing a site from its daemon, for a command that needs the links itself.

The daemon lets go of the lock and the links, and takes them back when the command ends or dies.
Meanwhile its page shows the command's progress, and can answer its prompts or cancel it.
"""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from controller.errors import InputError, RunError
from controller.station.daemon_client import DaemonClient, find_daemon

JOB_ENV = "QSIRS_JOB"
"""Set by the daemon for a command that it has started itself."""
CANCELLED = "it was cancelled through the daemon", "Run it again when you are ready."
BEAT_S = 0.2
# The daemon would undo at once what any other command had moved.
_LENT_TO = ("check", "home", "measure", "survey", "commission", "characterize", "apply --dry-run")


class Loan:
    """Enter it before taking the lock. Without a daemon, it does nothing."""

    def __init__(self, state_dir: Path, command: str, tell: Callable[[str], None]) -> None:
        self._state_dir, self._command, self._tell = state_dir, command, tell
        self._daemon: DaemonClient | None = None
        self._told: dict[str, Any] = {}
        self._answer: Future[None] = Future()
        self._ended = threading.Event()
        self.cancelled = False
        self.on_cancel: Callable[[], object] = lambda: None
        """Called once, on another thread."""

    def __enter__(self) -> Self:
        if self._command.startswith(_LENT_TO) and (daemon := find_daemon(self._state_dir)):
            asked = {"command": self._command, "job": os.environ.get(JOB_ENV)}
            self._daemon, self._job = daemon, daemon.ask("POST", "/api/loan", asked)["job"]
            try:
                self._await_turn()
            except BaseException:
                self.__exit__()
                raise
            threading.Thread(target=self._beat, name="loan", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._daemon:
            with suppress(InputError, RunError):  # It also notices the silence.
                self._report(ended=True)

    def progress(self, fraction: float, note: str) -> None:
        self._told |= {"fraction": min(max(fraction, 0.0), 1.0), "note": note}

    def prompt(self, text: str | None) -> Future[None]:
        """Ends when someone answers on the page. None takes the question back."""
        self._answer = Future()
        self._answer.set_running_or_notify_cancel()
        self._told |= {"prompt": text, "question": self._told.get("question", 0) + 1}
        return self._answer

    def _await_turn(self) -> None:
        asked_s, told = time.monotonic(), False
        while not (reply := self._report())["granted"]:
            if reply["cancelled"]:
                raise RunError(*CANCELLED)
            if not told and time.monotonic() - asked_s > 1:
                self._tell(f"Waiting for the daemon, which is {reply['activity']}.")
                told = True
            time.sleep(BEAT_S / 10)

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_S):
            # If the daemon has gone, the lock is still ours.
            with suppress(InputError, RunError):
                reply, answer = self._report(), self._answer
                if reply["answered"] == self._told.get("question") and not answer.done():
                    answer.set_result(None)
                if reply["cancelled"] and not self.cancelled:
                    self.cancelled = True
                    self.on_cancel()

    def _report(self, **more: object) -> dict[str, Any]:
        assert self._daemon
        return self._daemon.ask("POST", f"/api/loan/{self._job}", self._told | more)
