"""A full disk or a damaged state database gives a clear error and destroys nothing."""

import numpy as np
import pytest

from tests.input.samples import SCENARIO, changed, contents, write


@pytest.fixture
def disk_with():
    """Options for a process whose files cannot grow beyond a size, so that real writes fail."""
    resource = pytest.importorskip("resource")
    return lambda size: {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    }


@pytest.fixture
def scenario(tmp_path):
    return write(tmp_path / "scenario.toml", SCENARIO)


@pytest.fixture
def rig(qsirs, qsirs_rig, scenario):
    rig = qsirs_rig(shape=(4, 4))
    qsirs("apply", rig.site.path, scenario, "--home")
    write(scenario, changed(SCENARIO, "[-15, 15]", "[20, 50]"))
    return rig


@pytest.fixture(autouse=True)
def no_truncated_bytecode(monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


def test_a_full_disk_keeps_the_earlier_design_whole(
    qsirs, qsirs_process, disk_with, scenario, tmp_path
):
    command = ("design", scenario, "--out", tmp_path / "out", "--no-report")
    qsirs(*command)
    write(scenario, changed(SCENARIO, "[-15, 15]", "[20, 50]"))
    before = contents(tmp_path)
    # Room for the first file, but not for the second.
    room = (tmp_path / "out" / "design.json").stat().st_size - 100
    assert (tmp_path / "out" / "phases.csv").stat().st_size < room - 100
    result = qsirs_process(*command, status=1, **disk_with(room))
    assert "design.json: the disk is full" in result.err
    assert contents(tmp_path) == before


def test_a_full_disk_stops_a_move_that_could_not_be_recorded(
    qsirs, qsirs_process, disk_with, rig, scenario
):
    site, before = rig.site.path, rig.weights()
    history = qsirs("history", site, "--json").json
    assert "full" in qsirs_process("apply", site, scenario, status=1, **disk_with(0)).err
    assert np.array_equal(rig.weights(), before)
    assert qsirs("history", site, "--json").json == history
    qsirs("apply", site, scenario)


DAMAGE = {
    "overwritten": lambda data: b"not a database\n" * 500,
    "cut-short": lambda data: data[: len(data) // 2],
    "bad-page": lambda data: data[:4096] + b"\xff" * 4096 + data[8192:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_database_is_named_and_left_as_it_is(qsirs, rig, scenario, damage):
    site, database, before = rig.site.path, rig.site.state_dir / "state.db", rig.weights()
    damaged = damage(database.read_bytes())
    database.write_bytes(damaged)
    for command in (("history", site), ("home", site), ("apply", site, scenario)):
        assert f"{database} is damaged" in qsirs(*command, status=1).err
    assert database.read_bytes() == damaged
    assert np.array_equal(rig.weights(), before)

    database.rename(database.with_suffix(".damaged"))
    qsirs("apply", site, scenario)
    assert not np.array_equal(rig.weights(), before)


def test_stop_works_in_spite_of_a_damaged_database(qsirs, rig):
    (rig.site.state_dir / "state.db").write_bytes(b"not a database\n" * 500)
    qsirs("stop", rig.site.path)


@pytest.mark.parametrize("name", ["design.json", "phases.csv"])
def test_a_design_that_was_cut_short_moves_nothing(qsirs, rig, scenario, tmp_path, name):
    before, path = rig.weights(), tmp_path / "out" / name
    qsirs("design", scenario, "--out", path.parent, "--no-report")
    path.write_bytes(path.read_bytes()[:-6])
    assert str(path) in qsirs("apply", rig.site.path, path.parent, status=2).err
    assert np.array_equal(rig.weights(), before)
