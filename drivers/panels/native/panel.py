"""The driver of one panel that speaks our protocol."""

import asyncio
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from drivers.errors import HardwareError
from drivers.firmware.frames import MAX_STEPS, UNKNOWN, digest
from drivers.links.link import Link
from drivers.panels.driver import Finding, PanelDriver, Status
from drivers.panels.motion import Motion
from drivers.panels.native.conformance import try_rules
from drivers.panels.native.exchange import Exchange, Timing
from drivers.panels.native.replies import FAULTS, NativeIdentity, Report, malformed, refusal
from drivers.panels.native.session import Session, job_fields

_SHORTEST_POLL_S = 0.002
_LONGEST_POLL_S = 0.25


@dataclass(frozen=True)
class _Job:
    """A move or a homing, tied to the boot and the ticket that the panel had when it was made."""

    report: Report
    made_at: float
    motion: Motion
    targets: list[str]
    outcome: str | None
    """The checksum that the position table must have afterwards."""


class NativePanel(PanelDriver):
    homes, measures_position = True, False

    def __init__(self, panel_id: str, where: str, link: Link, timing: Timing) -> None:
        self.id, self.link = panel_id, where
        self.device = f"panel {panel_id}"
        self.session = Session(panel_id, where, Exchange(self.device, link, timing))
        self._timing = timing
        self._staged: _Job | None = None
        self._running: _Job | None = None
        self._stops = 0

    def recall(self, positions: Sequence[int] | None, stuck: Collection[int]) -> None:
        """It keeps both itself."""

    async def identify(self) -> NativeIdentity:
        """Ask who answers. Raises IdentityError if it is another panel."""
        return await self.session.identify()

    async def status(self) -> Status:
        return await self._status(*await self.session.table(await self.session.report()))

    async def positions(self) -> list[int]:
        """Steps from home of each motor, 0 for a faulty one. Raises NotHomedError."""
        if (positions := (await self.status()).positions) is None:
            raise refusal(self.device, "unhomed")
        return list(positions)

    async def home(self, motion: Motion, stopped: Callable[[], bool] = lambda: False) -> None:
        report, _ = await self._prepare(motion)
        if stopped():  # Any later stop voids the ticket.
            raise refusal(self.device, "stale")
        job = _Job(report, time.monotonic(), motion, [], None)
        await self.session.ask("home", self._order(job) | {"span": motion.search_steps})
        self._running = job

    async def stage(self, targets: Sequence[int], motion: Motion) -> None:
        report, table = await self._prepare(motion)
        made_at = time.monotonic()
        texts = self._checked(targets, len(table), motion)
        after = [old if old in FAULTS else new for old, new in zip(table, texts, strict=True)]
        job = _Job(report, made_at, motion, texts, self.session.expect(after))
        await self._send_targets(job)
        self._staged = job

    async def commit(self) -> None:
        job, self._staged = self._staged, None
        if job is None:
            raise RuntimeError("commit needs a successful stage before it")
        order = self._order(job) | {"takeup": job.motion.takeup_steps, "sum": digest(job.targets)}
        if (await self.session.ask("commit", order, allow="staged")).code:
            # A late line of an abandoned move has overwritten some targets.
            await self._send_targets(job)
            await self.session.ask("commit", order)
        self._running = job

    async def wait(self) -> Status:
        job, self._running = self._running, None
        report = await self._rest()
        if job:
            if report.boot != job.report.boot:
                raise await self.session.restarted()
            self._verify(job, report)
        return await self._status(*await self.session.table(report))

    async def stop(self) -> None:
        self._stops += 1
        await self.session.ask("stop", {}, urgent=True)

    async def check_conformance(
        self, motion: Motion | None = None, stopped: Callable[[], bool] = lambda: False
    ) -> list[Finding]:
        return await try_rules(self, self.session, motion, stopped)

    async def close(self) -> None:
        await self.session.exchange.link.close()

    async def _prepare(self, motion: Motion) -> tuple[Report, list[str]]:
        stops, self._staged, self._running = self._stops, None, None
        report, table = await self.session.table(await self.session.report())
        fastest = (await self.session.identity(report.boot)).max_speed_steps_per_s
        if motion.whole_speed > fastest:
            raise HardwareError(
                self.device,
                f"its motors make at most {fastest} steps/s, not {motion.whole_speed}",
                "Lower speed_steps_per_s in the site file.",
            )
        if stops != self._stops:
            # The ticket in hand may be newer than that stop, so the panel would accept it.
            raise refusal(self.device, "stale")
        return report, table

    def _checked(self, targets: Sequence[int], motors: int, motion: Motion) -> list[str]:
        if len(targets) != motors:
            raise HardwareError(
                self.device,
                f"it has {motors} motors, but got {len(targets)} targets",
                "Correct the panel's columns and rows in the site file.",
            )
        low, high = motion.travel_steps or (-MAX_STEPS, MAX_STEPS)
        if min(targets) < low or max(targets) > high:
            raise HardwareError(
                self.device,
                f"targets from {min(targets)} to {max(targets)} leave its travel, {low} to {high}",
                "Check the element's table and its steps per unit.",
            )
        return [f"{target:d}" for target in targets]

    async def _send_targets(self, job: _Job) -> None:
        await self.session.send_targets(job.report.boot, job.report.ticket, job.targets)

    def _order(self, job: _Job) -> dict[str, object]:
        """The line is void if it turns up long after this client has given up on it."""
        age_s = time.monotonic() - job.made_at
        return job_fields(job.report, job.motion, age_s + self._timing.patience_s + 5)

    async def _rest(self) -> Report:
        """Poll until the panel rests, at the pace at which its own estimate runs down."""
        first = report = await self.session.report()
        started = time.monotonic()
        least_s, deadline, overdue = float("inf"), started, False
        while report.digest is None:
            now = time.monotonic()
            if report.left_s < least_s:
                least_s = report.left_s
                deadline = now + 2 * least_s + self._timing.patience_s
            elif overdue:
                await self.stop()
                raise HardwareError(
                    self.device,
                    "its move made no progress, and was stopped",
                    "Power the panel off and on, then run `qsirs home`.",
                )
            gone_s, elapsed_s = first.left_s - report.left_s, now - started
            due_s = report.left_s * elapsed_s / gone_s if gone_s > 0 else elapsed_s
            await asyncio.sleep(max(_SHORTEST_POLL_S, min(due_s, 4 * elapsed_s, _LONGEST_POLL_S)))
            # Judged before asking, so that a stalled host does not blame the panel.
            overdue = time.monotonic() > deadline
            report = await self.session.report()
        return report

    def _verify(self, job: _Job, report: Report) -> None:
        if (report.job, report.end) != (job.report.ticket, "done"):
            raise refusal(self.device, "stale")
        if report.state != "idle" or job.outcome not in (None, report.digest):
            raise malformed(self.device, "it reports success, but its motors are elsewhere")

    async def _status(self, report: Report, table: list[str]) -> Status:
        return Status(
            state=report.state,
            identity=await self.session.identity(report.boot),
            stopped=report.end == "stopped",
            staged=report.staged,
            faults={motor: FAULTS[entry] for motor, entry in enumerate(table) if entry in FAULTS},
            positions=None
            if UNKNOWN in table
            else tuple([0 if entry in FAULTS else int(entry) for entry in table]),
        )
