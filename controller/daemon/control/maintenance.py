"""Lends the site to one command at a time, while the schedule waits.

A command asks for that itself, whether someone typed it or the daemon started it for the page.
It is another process either way, so the daemon stays small and always answers.
"""

import asyncio
import itertools
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import Field

from controller.daemon.control.context import Context
from controller.daemon.control.folder import StateFolder
from controller.daemon.logs import log
from controller.errors import EXIT_BAD_INPUT, EXIT_SHORT, InputError, RunError
from controller.state.lock import BusyError
from controller.station.loan import JOB_ENV
from drivers.config import Section

# A borrower that has been silent for this long, and has let go of the lock, is dead.
SILENT_S = 5.0
# Time enough for a command that is cancelled to halt every panel.
HUNG_S = 30.0
LONG_S = 2 * 3600.0
KEPT_LINES = 400
MOVING = ("home", "commission", "characterize")
_POLL_S, _LOOK_EVERY = 0.05, 5
_OUTCOMES = {0: "passed", EXIT_BAD_INPUT: "error", EXIT_SHORT: "short"}
_REPORT = "Report: "


class Report(Section):
    """What a borrower tells of itself, several times a second."""

    fraction: float | None = Field(default=None, ge=0, le=1)
    note: str = ""
    prompt: str | None = None
    question: int = 0
    ended: bool = False


@dataclass
class Job:
    command: str
    since: float
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    loan: Literal["unasked", "asked", "granted", "over"] = "unasked"
    told: Report = field(default_factory=Report)
    heard_s: float = field(default_factory=time.monotonic)
    answered: int = 0
    cancelled: bool = False
    child: subprocess.Popen[bytes] | None = None
    """For a command that the daemon has started."""
    output: list[str] = field(default_factory=list)
    outcome: str | None = None

    @property
    def is_over(self) -> bool:
        return self.outcome is not None if self.child else self.loan == "over" or self.told.ended

    @property
    def is_silent(self) -> bool:
        if self.told.ended or self.outcome:
            return True
        return self.child is None and time.monotonic() - self.heard_s > SILENT_S

    @property
    def prompt(self) -> str | None:
        open_ = self.told.question != self.answered and not (self.is_over or self.cancelled)
        return self.told.prompt if open_ else None


class Maintenance:
    def __init__(self, context: Context, folder: StateFolder, wake: asyncio.Event) -> None:
        self._context, self._folder, self._wake = context, folder, wake
        self.job: Job | None = None
        """The one under way, or else the latest that the page has started."""
        self._relaying: asyncio.Task[None] | None = None

    @property
    def under_way(self) -> Job | None:
        return self.job if self.job and not self.job.is_over else None

    @property
    def report(self) -> Path | None:
        """The page that the latest job has written."""
        lines = self.job.output if self.job else []
        named = [Path(x.rpartition(_REPORT)[2]).resolve() for x in lines if _REPORT in x]
        folder = self._context.config.site.state_dir
        ours = (path for path in named if path.suffix == ".html" and path.is_relative_to(folder))
        return next(ours, None)

    def refuse_if_busy(self) -> None:
        if job := self.under_way:
            problem = f"the daemon has lent the site to `qsirs {job.command}`"
            raise RunError(problem, "Wait for that to end, or cancel it on the daemon's page.")

    def start(self, words: Sequence[str], files: AbstractContextManager[object]) -> None:
        """Run a command of ours. `files` is closed when it ends."""
        job = Job(words[0], self._context.clock.now())
        job.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "controller", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {JOB_ENV: job.id, "PYTHONIOENCODING": "utf-8"},
            start_new_session=True,  # The terminal's signals are meant for the daemon.
        )
        self.job, self._relaying = job, asyncio.create_task(self._relay(job, files))
        self._context.announcer.changed.set()

    def ask(self, command: str, job_id: str | None) -> Job:
        """A command asks for the site, and gets it once the control loop has ended its step."""
        latch, job = self._context.station.latch, self.under_way
        if latch.holds and not latch.is_marked:
            raise latch.error(self._context.config.site.absolute_path)  # It could not see that.
        if not (job and job.id == job_id and job.loan == "unasked"):
            self.refuse_if_busy()
            self.job = job = Job(command, self._context.clock.now())
        job.command, job.loan = command, "asked"
        self._wake.set()
        return job

    def hear(self, job_id: str, told: Report) -> Job:
        job = self._named(job_id)
        job.told, job.heard_s = told, time.monotonic()
        return job

    def answer(self, job_id: str, question: int) -> None:
        """By its number, so that a second tap cannot answer the next question too."""
        job = self._named(job_id)
        if job.prompt and question == job.told.question:
            job.answered = question

    def stop(self) -> Job | None:
        """Returns the job that a stop has cancelled: one that moves, or could not see the stop."""
        job, latch = self.under_way, self._context.station.latch
        if job and (job.command.startswith(MOVING) or not latch.is_marked):
            self.cancel(job.id)
            return job
        return None

    def cancel(self, job_id: str) -> None:
        job = self._named(job_id)
        if job.child and job.loan in ("unasked", "over") and not (job.cancelled or job.is_over):
            job.child.terminate()
        if not (job.is_over or job.cancelled):
            job.cancelled = True
            if job.child:
                asyncio.get_running_loop().call_later(HUNG_S, job.child.kill)

    async def lend(self) -> Job | None:
        """If a command waits for the site. Returns it once the daemon has the site again."""
        context, job = self._context, self.job
        if job is None or job.loan != "asked":
            return None
        if job.is_silent or job.cancelled:
            job.loan = "over"
            return None
        log("lent", command=job.command)
        context.activity = "maintenance"
        await context.station.lend()
        job.loan = "granted"
        context.announcer.changed.set()
        await self._take_back(job)
        job.loan, context.activity = "over", "holding"
        context.clear("maintenance")
        log("taken_back", command=job.command)
        return job

    async def close(self) -> None:
        """A command of the page's ends with the daemon, and halts what it has moving."""
        if self._relaying and self.job and self.job.child:
            self.job.child.terminate()
            await asyncio.wait([self._relaying], timeout=2 * SILENT_S)
            self.job.child.kill()

    async def _take_back(self, job: Job) -> None:
        context, lent_at = self._context, self._context.clock.now()
        for turn in itertools.count():
            context.station.latch.is_set()  # Also puts back the marks of a stop.
            try:
                if job.is_silent:
                    context.station.take_back()
                    break
                if turn % _LOOK_EVERY == 0:
                    with suppress(InputError, RunError):  # The control loop will tell.
                        self._folder.keep_whole(lent=True)
                        context.station.follow()
            except BusyError as busy:
                if not job.told.ended:
                    message = f"The schedule waits for {busy.holder}, which has the site and does "
                    context.alert(
                        "maintenance", message + "not answer. Resume or end that process."
                    )
            except RunError as error:
                context.alert("fault", f"The daemon cannot take the site back: {error}")
            if context.clock.now() - lent_at > LONG_S and not job.is_silent:
                message = f"The schedule has waited for hours, since `qsirs {job.command}` has the "
                context.alert("maintenance", message + "site. Finish it, or cancel it on the page.")
            await asyncio.sleep(_POLL_S)

    async def _relay(self, job: Job, files: AbstractContextManager[object]) -> None:
        assert job.child and job.child.stdout
        with files, job.child:
            while line := await asyncio.to_thread(job.child.stdout.readline):
                job.output.append(line.decode(errors="replace").rstrip())
                del job.output[:-KEPT_LINES]
            status = await asyncio.to_thread(job.child.wait)
        job.outcome = _OUTCOMES.get(status, "aborted" if job.cancelled else "failed")
        self._context.announcer.changed.set()

    def _named(self, job_id: str) -> Job:
        if self.job is None or self.job.id != job_id:
            raise RunError("that maintenance is over", "Start it again.")
        return self.job
