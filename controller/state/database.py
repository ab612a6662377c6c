"""The site's SQLite file: its schema, its migrations and what its failures mean."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from controller.errors import RunError
from controller.files.output import explain

# Times are seconds since the Unix epoch. Arrays are little-endian 64-bit integers, one a motor,
# except that `stuck` lists motor numbers.
_FIRST_SCHEMA = """
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, command TEXT NOT NULL, started_s REAL NOT NULL,
    ended_s REAL, outcome TEXT NOT NULL, design TEXT, detail TEXT NOT NULL,
    travel_steps INTEGER NOT NULL, measured_db REAL, predicted_db REAL);
CREATE TABLE gains (
    time_s REAL NOT NULL, run INTEGER, design TEXT, power_dbm REAL NOT NULL,
    measured_db REAL NOT NULL, predicted_db REAL, below_floor INTEGER NOT NULL,
    azimuth_deg REAL NOT NULL, zenith_deg REAL NOT NULL, distance_m REAL NOT NULL);
CREATE INDEX gains_by_time ON gains (time_s);
CREATE TABLE panels (
    id TEXT PRIMARY KEY, known INTEGER NOT NULL, positions BLOB NOT NULL,
    wear_steps BLOB NOT NULL, stuck BLOB NOT NULL);
CREATE TABLE move (
    id INTEGER PRIMARY KEY CHECK (id = 1), state TEXT NOT NULL, time_s REAL NOT NULL,
    design TEXT, design_key TEXT, basis TEXT NOT NULL);
CREATE TABLE targets (panel TEXT PRIMARY KEY, steps BLOB NOT NULL);
CREATE TABLE last_design (id INTEGER PRIMARY KEY CHECK (id = 1), key TEXT NOT NULL);
"""
# Until then a site had one probe, which still goes by this name.
_NAME_PROBES = "ALTER TABLE gains ADD COLUMN probe TEXT NOT NULL DEFAULT 'probe'"
# Step N brings a database to version N. To change the schema append one, and never edit another.
# Each is split into statements at the semicolons that end a line.
MIGRATIONS: tuple[str, ...] = (_FIRST_SCHEMA, _NAME_PROBES)
TABLES = {"runs", "gains", "panels", "move", "targets", "last_design"}


class Database:
    """Every failure surfaces as a RunError, and a damaged file is never written to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._open()

    def close(self) -> None:
        self._connection.close()

    @property
    def is_lost(self) -> bool:
        """Whether the open file is no longer the one at its path."""
        try:
            return not os.path.samestat(self.path.stat(), self._opened)
        except FileNotFoundError:
            return True

    def copy_to(self, path: Path) -> None:
        """As it is at one moment, whoever writes meanwhile."""
        with self._explained(), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def put_back(self) -> None:
        """Write a lost file anew from the open one, unless one with a history has its place."""
        with closing(Database(self.path)) as there, there.transaction() as sql:
            if not sql.execute("SELECT 1 FROM runs").fetchone():
                self._connection.backup(sql)
        self.close()
        self._open()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._explained(), self._connection:
            yield self._connection

    def _open(self) -> None:
        with self._explained():
            self._connection = sqlite3.connect(self.path, timeout=10, check_same_thread=False)
            try:
                self._prepare()
                self._opened = self.path.stat()
            except BaseException:
                self._connection.close()
                raise

    def _prepare(self) -> None:
        run = self._connection.execute
        self._connection.row_factory = sqlite3.Row
        # In this order, since another process may be creating both at this moment.
        tables = {row[0] for row in run("SELECT name FROM sqlite_master WHERE type = 'table'")}
        version = run("PRAGMA user_version").fetchone()[0]
        if version > (newest := len(MIGRATIONS)):
            raise RunError(
                f"{self.path} has format version {version}, and this qsirs knows only {newest}",
                "Upgrade qsirs.",
            )
        if (verdict := run("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        if tables and not (version and tables >= TABLES):
            raise sqlite3.DatabaseError("it lacks the tables of a qsirs site")
        if not tables:
            # Readers such as `qsirs history` must not hold up a move.
            run("PRAGMA journal_mode = WAL")
        if version < newest:
            self._migrate()

    def _migrate(self) -> None:
        """All steps or none. Of two processes that try at once, the second finds it done."""
        with self._connection as sql:
            sql.execute("BEGIN IMMEDIATE")
            version = sql.execute("PRAGMA user_version").fetchone()[0]
            for number, step in enumerate(MIGRATIONS[version:], version + 1):
                # executescript would commit after each step.
                for statement in step.split(";\n"):
                    sql.execute(statement)
                sql.execute(f"PRAGMA user_version = {number}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise self._explain(error) from error
        except OSError as error:
            raise explain(error, self.path) from error

    def _explain(self, error: sqlite3.DatabaseError) -> RunError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            remedy = "The disk is probably full: free some space, then run the command again."
        elif name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
            remedy = "Check the free space, and that this user may write to its folder."
        elif name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            remedy = "Close the other program that has it open."
        else:
            return RunError(
                f"{self.path} is damaged ({error})",
                "It was left as it is. Restore it from a backup, or rename it to start a new "
                "history: panels keep their own positions, and calibrations are separate files.",
            )
        return RunError(f"cannot write {self.path} ({error})", remedy)


def is_newer(content: bytes) -> bool:
    """Whether a later qsirs wrote this database. SQLite's header has the version at byte 60."""
    return content.startswith(b"SQLite") and int.from_bytes(content[60:64]) > len(MIGRATIONS)
