import errno
import json
import os
import stat
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from controller.errors import InputError, RunError
from controller.files.output import format_json, write_file, write_files


def test_files_are_written_as_given_into_new_folders(tmp_path):
    write_files(tmp_path / "a" / "b", {"x.txt": "5°\n", "plots/y.png": b"\x89"})
    assert (tmp_path / "a/b/x.txt").read_bytes() == b"5\xc2\xb0\n"
    assert (tmp_path / "a/b/plots/y.png").read_bytes() == b"\x89"
    assert len(list(tmp_path.rglob("*"))) == 5


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space"), RunError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_at_the_last_file_changes_nothing(tmp_path, monkeypatch, failure, raised):
    (tmp_path / "first").write_bytes(b"old")
    outcomes = [failure, None]

    def fsync(_):
        if outcome := outcomes.pop():
            raise outcome

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(raised):
        write_files(tmp_path, {"first": "new", "new/second": "new"})
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("first", b"old")]


def test_a_wrong_kind_of_target_is_bad_input(tmp_path):
    (tmp_path / "file").write_bytes(b"old")
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="a folder is needed"):
        write_file(tmp_path / "file" / "inner" / "x", "new")
    with pytest.raises(InputError, match="this is a folder"):
        write_files(tmp_path, {"file": "new", "folder": "new"})
    assert (tmp_path / "file").read_bytes() == b"old"


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_modes_and_pipes_stay_what_they_are(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    real.touch(0o600)
    link.symlink_to(real)
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_files(tmp_path, {"link": "new", "pipe": "through"})
        assert reader.read() == b"through"
    assert link.is_symlink() and real.read_bytes() == b"new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_json_is_strict_and_takes_the_products_types():
    @dataclass
    class Record:
        gains_db: np.ndarray
        met: np.bool_
        file: Path
        time: datetime

    record = Record(
        np.array([1.5, -np.inf]), np.True_, Path("Süd"), datetime(2026, 1, 2, tzinfo=UTC)
    )
    text = format_json({np.int64(3): record})
    assert text.isascii()
    assert json.loads(text)["3"] == {
        "gains_db": [1.5, None],
        "met": True,
        "file": "Süd",
        "time": "2026-01-02T00:00:00+00:00",
    }
