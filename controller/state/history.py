"""Past runs and gain readings."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, fields, replace
from typing import Literal

from controller.errors import RunError
from controller.state.database import Database
from controller.state.latch import StoppedError
from drivers.errors import HardwareError

Outcome = Literal["running", "passed", "short", "failed", "error", "aborted", "killed"]


@dataclass
class Run:
    """One command. While it runs, its owner may set the outcome and the detail."""

    id: int
    command: str
    started_s: float
    ended_s: float | None = None
    outcome: Outcome = "running"
    design: str | None = None
    detail: str = ""
    travel_steps: int = 0
    measured_db: float | None = None
    predicted_db: float | None = None


@dataclass(frozen=True)
class Gain:
    """One reading with the link budget removed. Below the floor it is an upper bound."""

    time_s: float
    run: int | None
    design: str | None
    power_dbm: float
    measured_db: float
    predicted_db: float | None
    below_floor: bool
    azimuth_deg: float
    zenith_deg: float
    distance_m: float
    probe: str


class History:
    def __init__(self, database: Database, now: Callable[[], float]) -> None:
        self._database, self.now = database, now
        self._open: list[Run] = []

    @property
    def current(self) -> Run | None:
        return self._open[-1] if self._open else None

    @contextmanager
    def run(self, command: str, detail: str = "") -> Iterator[Run]:
        """Records the block as one run, with the outcome that its exception implies."""
        run = Run(0, command, self.now(), detail=detail)
        with self._database.transaction() as sql:
            added = sql.execute(
                "INSERT INTO runs VALUES (NULL,?,?,?,?,?,?,?,?,?)", astuple(run)[1:]
            )
        run.id = added.lastrowid or 0
        self._open.append(run)
        try:
            yield run
        except BaseException as error:
            run.outcome = outcome_of(error)
            run.detail = "; ".join(filter(None, (run.detail, str(error) or "interrupted")))
            # The first failure is the one to report.
            with suppress(RunError):
                self._end(run)
            raise
        if run.outcome == "running":
            run.outcome = "passed"
        self._end(run)

    def _end(self, run: Run) -> None:
        self._open.remove(run)
        run.ended_s = self.now()
        with self._database.transaction() as sql:
            sql.execute("REPLACE INTO runs VALUES (?,?,?,?,?,?,?,?,?,?)", astuple(run))

    def conclude(self, outcome: Outcome, detail: str) -> None:
        """Give the run under way an outcome other than `passed`."""
        if run := self.current:
            run.outcome, run.detail = outcome, detail

    def mark_killed(self) -> None:
        with self._database.transaction() as sql:
            sql.execute("UPDATE runs SET outcome = 'killed' WHERE outcome = 'running'")

    def runs(self, limit: int | None = None) -> list[Run]:
        """Newest first."""
        with self._database.transaction() as sql:
            rows = sql.execute("SELECT * FROM runs ORDER BY id DESC LIMIT ?", (limit or -1,))
            return [Run(**row) for row in rows]

    def add_gains(self, gains: Sequence[Gain]) -> None:
        """The readings of one moment. The first is that of the run under way."""
        with self._database.transaction() as sql:
            sql.executemany("INSERT INTO gains VALUES (?,?,?,?,?,?,?,?,?,?,?)", map(astuple, gains))
        if run := self.current:
            run.design = gains[0].design
            run.measured_db, run.predicted_db = gains[0].measured_db, gains[0].predicted_db

    def gains(
        self,
        since_s: float = 0,
        limit: int | None = None,
        bucket_s: float | None = None,
        probe: str | None = None,
    ) -> list[Gain]:
        """Newest first. With `bucket_s`, only the worst reading of each such interval."""
        # SQLite takes the bare columns from the row that holds the minimum.
        worst, grouped = "", ""
        if bucket_s:
            worst = ", min(measured_db - coalesce(predicted_db, measured_db))"
            grouped = "GROUP BY CAST(time_s / :bucket_s AS INTEGER)"
        query = f"""
            SELECT * {worst} FROM gains WHERE time_s >= :since_s AND probe = coalesce(:probe, probe)
            {grouped} ORDER BY time_s DESC, rowid DESC LIMIT :limit"""
        values = {"since_s": since_s, "bucket_s": bucket_s, "probe": probe, "limit": limit or -1}
        with self._database.transaction() as sql:
            found = [Gain(*row[: len(fields(Gain))]) for row in sql.execute(query, values)]
        return [replace(gain, below_floor=bool(gain.below_floor)) for gain in found]

    def prune(self, before_s: float) -> None:
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM gains WHERE time_s < ?", (before_s,))
            sql.execute(
                "DELETE FROM runs WHERE started_s < ? AND outcome != 'running'", (before_s,)
            )


def outcome_of(error: BaseException) -> Outcome:
    if isinstance(error, KeyboardInterrupt | asyncio.CancelledError | StoppedError):
        return "aborted"
    return "failed" if isinstance(error, HardwareError | RunError) else "error"
