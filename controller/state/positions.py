"""Where the motors were last seen, how far each has run, and where they were last sent.

The panels are the authority on positions. This record tells what a command meant to do, and
stands in for a panel that does not answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from controller.state.database import Database
from drivers.elements import Steps

MoveState = Literal["started", "done", "halted", "failed"]


@dataclass(frozen=True)
class PanelRecord:
    known: bool
    positions: Steps
    wear_steps: Steps
    stuck: tuple[int, ...] = ()

    @classmethod
    def new(cls, motors: int) -> PanelRecord:
        return cls(False, np.zeros(motors, np.int64), np.zeros(motors, np.int64))


@dataclass(frozen=True)
class Intent:
    """The latest move. One still `started` when its command is gone was cut short by a kill."""

    state: MoveState
    time_s: float
    targets: Mapping[str, Steps] = field(repr=False)
    design: str | None = None
    design_key: str | None = None
    basis: str = ""
    """A digest of the site file's settings that gave the targets their meaning."""


class Positions:
    def __init__(self, database: Database) -> None:
        self._database = database

    def panels(self) -> dict[str, PanelRecord]:
        with self._database.transaction() as sql:
            return {
                name: PanelRecord(bool(known), _steps(at), _steps(wear), (*_steps(stuck).tolist(),))
                for name, known, at, wear, stuck in sql.execute("SELECT * FROM panels")
            }

    def save_panels(self, records: Mapping[str, PanelRecord]) -> None:
        rows = [
            (name, each.known, _blob(each.positions), _blob(each.wear_steps), _blob(each.stuck))
            for name, each in records.items()
        ]
        with self._database.transaction() as sql:
            sql.executemany("REPLACE INTO panels VALUES (?,?,?,?,?)", rows)

    def intent(self) -> Intent | None:
        with self._database.transaction() as sql:
            move = sql.execute("SELECT * FROM move").fetchone()
            targets = {name: _steps(steps) for name, steps in sql.execute("SELECT * FROM targets")}
        return Intent(move["state"], move["time_s"], targets, *move[3:]) if move else None

    def save_intent(self, intent: Intent) -> None:
        move = intent.state, intent.time_s, intent.design, intent.design_key, intent.basis
        targets = [(name, _blob(steps)) for name, steps in intent.targets.items()]
        with self._database.transaction() as sql:
            sql.execute("REPLACE INTO move VALUES (1,?,?,?,?,?)", move)
            sql.execute("DELETE FROM targets")
            sql.executemany("INSERT INTO targets VALUES (?,?)", targets)

    def end_move(self, state: MoveState) -> None:
        with self._database.transaction() as sql:
            sql.execute("UPDATE move SET state = ?", (state,))

    def doubt_killed_move(self, *, stopped: bool) -> None:
        """Its panels may stand anywhere. After a stop, no command may complete it unasked."""
        with self._database.transaction() as sql:
            if sql.execute("SELECT 1 FROM move WHERE state = 'started'").fetchone():
                sql.execute("UPDATE panels SET known = 0 WHERE id IN (SELECT panel FROM targets)")
                if stopped:
                    sql.execute("UPDATE move SET state = 'halted'")

    def save_last_design_key(self, key: str) -> None:
        with self._database.transaction() as sql:
            sql.execute("REPLACE INTO last_design VALUES (1,?)", (key,))

    def last_design_key(self) -> str | None:
        """The design last asked for, even if homing or probing has replaced it since."""
        with self._database.transaction() as sql:
            row = sql.execute("SELECT key FROM last_design").fetchone()
        return str(row[0]) if row else None


def _blob(steps: Steps | tuple[int, ...]) -> bytes:
    return np.asarray(steps, "<i8").tobytes()


def _steps(blob: bytes) -> Steps:
    return np.frombuffer(blob, "<i8").astype(np.int64)
