"""The rules that need motion. They run in order, and each leaves the panel at rest."""

from collections.abc import Callable

from drivers.firmware.frames import digest
from drivers.panels.driver import PanelDriver
from drivers.panels.motion import Motion
from drivers.panels.native.conformance.probe import Probe, Rule, require
from drivers.panels.native.replies import FAULTS, Report
from drivers.panels.native.session import Session, job_fields

_VALID_S = 120


class MovingProbe(Probe):
    def __init__(
        self, panel: PanelDriver, session: Session, motion: Motion, stopped: Callable[[], bool]
    ) -> None:
        super().__init__(session)
        self.panel, self.motion, self.stopped = panel, motion, stopped

    async def ticket(self) -> Report:
        """A status to build a job on. Any later stop voids it."""
        report = await self.session.report()
        require(not self.stopped(), "the site was stopped")
        return report

    async def stage(self, share: float) -> tuple[dict[str, object], list[str]]:
        """Stage unequal targets, up to a share of the reach. Returns them and their commit."""
        motors = (await self.session.identify()).motors
        targets = [str(each) for each in self.motion.trial_targets(share, motors)]
        report = await self.ticket()
        await self.session.send_targets(report.boot, report.ticket, targets)
        order = job_fields(report, self.motion, _VALID_S)
        return order | {"takeup": self.motion.takeup_steps, "sum": digest(targets)}, targets

    async def moves_nothing(self, code: str | None, word: str, fields: dict[str, object]) -> None:
        before = await self.session.report()
        await self.answers(code, word, fields)
        after = await self.session.report()
        require((after.job, after.digest) == (before.job, before.digest), f"{word} started a job")

    async def arrives(self, order: dict[str, object], targets: list[str] | None) -> list[str]:
        """Wait for a job, and require that every sound motor is at its target, or at home."""
        await self.panel.wait()
        report, table = await self.read_table()
        outcome = report.state, report.job, report.end
        require(outcome == ("idle", order["ticket"], "done"), f"state, job and end are {outcome}")
        for motor, entry in enumerate(table):
            wanted = targets[motor] if targets else "0"
            require(entry in (wanted, *FAULTS), f"motor {motor} is at {entry}, not {wanted}")
        return table


async def _homes(probe: MovingProbe) -> str:
    """It homes, and only once for a repeated home."""
    order = job_fields(await probe.ticket(), probe.motion, _VALID_S)
    order["span"] = probe.motion.search_steps
    await probe.answers(None, "home", order)
    table = await probe.arrives(order, None)
    await probe.moves_nothing(None, "home", order)
    faulty = sum(entry in FAULTS for entry in table)
    require(faulty < len(table), "no motor found its home")
    return f"{faulty} faulty motors" if faulty else ""


async def _stages(probe: MovingProbe) -> None:
    """Staging moves nothing."""
    before = await probe.session.report()
    await probe.stage(1)
    after = await probe.session.report()
    require(after.digest == before.digest, "the positions changed")
    require(after.staged and not before.staged, "the status does not tell when targets are staged")


async def _refuses_bad_commits(probe: MovingProbe) -> None:
    """A commit that is late, or is meant for other targets or another boot, moves nothing."""
    order, targets = await probe.stage(1)
    await probe.moves_nothing("staged", "commit", order | {"sum": digest([*targets, "0"])})
    await probe.moves_nothing("expired", "commit", order | {"by": -1})
    await probe.moves_nothing("boot", "commit", order | {"boot": digest([str(order["boot"])])})
    await probe.moves_nothing("range", "commit", order | {"speed": 0})


async def _moves(probe: MovingProbe) -> None:
    """It moves to its targets in both directions, and only once for a repeated commit."""
    for share in (1, 0.5):
        order, targets = await probe.stage(share)
        await probe.answers(None, "commit", order)
        await probe.answers(None, "commit", order)
        await probe.arrives(order, targets)
        await probe.moves_nothing(None, "commit", order)


async def _stop_overtakes(probe: MovingProbe) -> None:
    """A commit that a stop has overtaken moves nothing."""
    order, _ = await probe.stage(1)
    await probe.answers(None, "stop", {})
    await probe.moves_nothing("stale", "commit", order)


async def _stops(probe: MovingProbe) -> str:
    """A stop halts a move, keeps the positions, and is not undone by a repeated commit."""
    order, targets = await probe.stage(2)
    await probe.answers(None, "commit", order)
    await probe.answers(None, "stop", {})
    report, _ = await probe.read_table()
    require(report.state == "idle", f"the state after the stop is {report.state}")
    await probe.moves_nothing("stale", "commit", order)
    if report.end == "stopped":
        return ""
    await probe.arrives(order, targets)
    return "the move was over before the stop arrived"


async def _resumes(probe: MovingProbe) -> None:
    """After a stop it moves again without homing."""
    order, targets = await probe.stage(0)
    await probe.answers(None, "commit", order)
    await probe.arrives(order, targets)


RULES: list[Rule[MovingProbe]] = [
    _homes,
    _stages,
    _refuses_bad_commits,
    _moves,
    _stop_overtakes,
    _stops,
    _resumes,
]
