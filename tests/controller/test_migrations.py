"""The way up from older formats, tried with steps that the product does not have yet."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from controller.errors import RunError
from controller.files.stored import Format
from controller.state import database
from controller.state.database import Database

RELEASED = Path(__file__).parents[1] / "stored/version-1/state/state.db"
ADD_NOTE = "ALTER TABLE gains ADD COLUMN note TEXT;\nUPDATE gains SET note = 'first';\n"


@pytest.mark.parametrize(
    ("record", "steps"), [({}, "ab"), ({"version": 1}, "ab"), ({"version": 2}, "b")]
)
def test_a_record_takes_the_steps_that_it_lacks_in_order(record, steps):
    def step(letter):
        return lambda old: old | {"steps": old.get("steps", "") + letter}

    kind = Format("site", (step("a"), step("b")))
    assert kind.upgrade(record) == {"version": 3, "steps": steps}
    assert kind.upgrade(kind.stamp({})) == {"version": 3}


def dump(path, query):
    with closing(sqlite3.connect(path)) as sql:
        return sql.execute("PRAGMA user_version").fetchone()[0], sql.execute(query).fetchall()


@pytest.fixture
def released(tmp_path):
    return Path(shutil.copy(RELEASED, tmp_path))


def test_a_database_is_migrated_once_however_many_open_it(released, monkeypatch):
    _, before = dump(released, "SELECT * FROM gains")
    monkeypatch.setattr(database, "MIGRATIONS", steps := (*database.MIGRATIONS, ADD_NOTE))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Database(released).close(), range(4)))
    version, after = dump(released, "SELECT * FROM gains")
    assert before and version == len(steps)
    assert [row[: len(before[0])] for row in after] == before
    assert {row[-1] for row in after} == {"first"}


def test_a_migration_that_fails_changes_nothing(released, monkeypatch):
    before = dump(released, "SELECT * FROM gains")
    steps = (*database.MIGRATIONS, ADD_NOTE, "DELETE FROM nowhere;\n")
    monkeypatch.setattr(database, "MIGRATIONS", steps)
    with pytest.raises(RunError, match="left as it is"):
        Database(released)
    assert dump(released, "SELECT * FROM gains") == before


def test_released_readings_become_those_of_the_one_probe(released):
    _, before = dump(released, "SELECT * FROM gains")
    Database(released).close()
    assert dump(released, "SELECT * FROM gains")[1] == [(*row, "probe") for row in before]


def test_a_new_database_has_the_schema_of_a_migrated_one(released, tmp_path):
    for path in (released, tmp_path / "new.db"):
        Database(path).close()
    query = "SELECT name, sql FROM sqlite_master ORDER BY name"
    assert dump(tmp_path / "new.db", query) == dump(released, query)
