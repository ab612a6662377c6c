"""Backups, restores, and site files that are renamed."""

import json
import random
import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest

from controller import api
from controller.simulated import write_site
from controller.state import backup
from controller.state.lock import SiteLock
from controller.state.store import Store
from tests.test_stored import STORED


@pytest.fixture
def site(tmp_path):
    folder = shutil.copytree(STORED / "version-2", tmp_path / "old")
    (folder / "state").rename(folder / "site.state")
    return folder / "site.toml"


@pytest.fixture
def archive(site, qsirs, tmp_path):
    qsirs("backup", site, "--out", tmp_path / "b.zip")
    return tmp_path / "b.zip"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def repacked(archive, change):
    with zipfile.ZipFile(archive) as members:
        files = {name: members.read(name) for name in members.namelist()}
    change(files)
    with zipfile.ZipFile(archive, "w") as members:
        for name, data in files.items():
            members.writestr(name, data)


def vouched(files, name, data):
    """As a manifest would have it that was written over a bad file."""
    manifest = json.loads(files.pop(backup.MANIFEST))
    files[name] = data
    files[backup.MANIFEST] = json.dumps(manifest | {"sha256": backup._sums(files)})


def test_no_damaged_byte_gets_through(archive):
    sound, rng = archive.read_bytes(), random.Random(0)
    files, refused = backup.read_backup(archive).files, 0
    for at in [*rng.sample(range(len(sound)), 100), *range(len(sound) - 300, len(sound), 3)]:
        flipped = sound[:at] + bytes([sound[at] ^ 1 << rng.randrange(8)]) + sound[at + 1 :]
        for damaged in (flipped, sound[:at]):
            archive.write_bytes(damaged)
            try:
                assert backup.read_backup(archive).files == files  # It hit a date or the like.
            except api.InputError:
                refused += 1
    assert refused > 300


@pytest.mark.parametrize(
    "change",
    [
        lambda files: files.pop("site.state/calibrations/0001.json"),
        lambda files: files.update({"day.toml": b"edited"}),
        lambda files: files.pop(backup.MANIFEST),
        lambda files: files.update({backup.MANIFEST: b"[]"}),
        lambda files: vouched(files, "../outside.toml", b""),
        lambda files: vouched(files, "site.state/state.db", files["site.state/state.db"][:5000]),
    ],
)
def test_a_damaged_backup_overwrites_nothing(site, archive, qsirs, change, tmp_path):
    repacked(archive, change)
    before = contents(tmp_path)
    for folder in (site.parent, tmp_path / "new"):
        assert (
            "nothing was restored" in qsirs("restore", archive, folder, "--overwrite", status=2).err
        )
    assert contents(tmp_path) == before and not (tmp_path / "new").exists()


def test_a_site_is_overwritten_only_on_request_and_stays_stopped(site, archive, qsirs):
    text, runs = site.read_text("utf-8"), api.history(site)
    site.write_text("# edited\n" + text, "utf-8")
    (site.with_suffix(".state") / "stopped").touch()
    (site.with_suffix(".state") / "state.db").write_bytes(b"damaged")
    assert "--overwrite" in qsirs("restore", archive, site.parent, status=2).err
    with SiteLock(site.with_suffix(".state"), "daemon"):
        assert "qsirs daemon" in qsirs("restore", archive, site.parent, "--overwrite", status=1).err
    aside = (
        site.parent
        / qsirs("restore", archive, site.parent, "--overwrite", "--json").json["replaced"]
    )
    assert site.read_text("utf-8") == text and api.history(site) == runs
    assert (aside / "site.toml").read_text("utf-8").startswith("# edited")
    assert (aside / "site.state/state.db").read_bytes() == b"damaged"
    assert "stopped" in qsirs("home", site, status=1).err


def test_named_files_keep_their_places_and_secrets_stay_behind(tmp_path, qsirs):
    (tmp_path / "trim.csv").write_text("column,row,zero_deg\n0,0,5\n", "utf-8")
    (folder := tmp_path / "site").mkdir()
    (folder / "password").write_text("secret", "utf-8")
    site = write_site(folder, element={"trim": "../trim.csv"}, mqtt={"password_file": "password"})
    made = qsirs("backup", site, "--out", tmp_path / "b.zip", "--json")
    assert (
        "Restore into" in qsirs("restore", tmp_path / "b.zip", folder, "--overwrite", status=2).err
    )
    assert made.json["files"] == ["site/site.toml", "trim.csv"] and "is a secret" in made.err
    restored = qsirs("restore", tmp_path / "b.zip", tmp_path / "new", "--json").json["site"]
    assert api.load_site(restored).trim.zero_deg[0, 0] == 5


def test_a_renamed_site_file_is_told_of_its_state_and_keeps_its_stop(site, qsirs, caplog):
    (site.with_suffix(".state") / "stopped").touch()
    site.with_suffix(".zip").touch()
    renamed = site.rename(site.with_name("hall.toml"))
    assert f"`qsirs stop {renamed} --clear`" in qsirs("home", renamed, status=1).err
    assert "rename that folder to hall.state" in caplog.text
    qsirs("stop", renamed, "--clear")
    shutil.rmtree(renamed.with_suffix(".state"))
    site.with_suffix(".state").rename(renamed.with_suffix(".state"))
    caplog.clear()
    assert api.history(renamed) and not caplog.text
    assert not (renamed.with_suffix(".state") / "stopped").exists()


def test_what_cannot_be_read_is_named_and_the_rest_is_saved(site, qsirs, tmp_path):
    (site.with_suffix(".state") / "state.db").write_bytes(b"damaged" * 999)
    link = tmp_path / "link.toml"
    link.symlink_to(site)
    shutil.copy(site.with_name("day.toml"), tmp_path)
    made = qsirs("backup", link, "--out", tmp_path / "b.zip", "--json", status=3)
    assert {"day.toml", "link.state/calibrations/0001.json"} <= set(made.json["files"])
    assert "night.toml is named" in made.err and "history is left out" in made.err


def test_backups_gather_in_a_folder_that_did_not_exist(site, qsirs, tmp_path):
    made = qsirs("backup", site, "--out", f"{tmp_path}/backups/", "--json").json["backup"]
    assert [str(each) for each in tmp_path.glob("backups/site-*.zip")] == [made]


def test_a_move_under_way_at_the_backup_is_not_finished_after_the_restore(site, qsirs, tmp_path):
    with closing(Store(site.with_suffix(".state"))) as store:
        store.positions.end_move("started")
        qsirs("backup", site, "--out", tmp_path / "b.zip")
        assert store.positions.intent().state == "started"
    qsirs("restore", tmp_path / "b.zip", tmp_path / "new")
    with closing(Store(tmp_path / "new/site.state")) as store:
        assert store.positions.intent().state == "halted"


def test_a_backup_with_a_newer_database_is_not_called_damaged(archive, qsirs, tmp_path):
    def upgrade(files):
        (records := tmp_path / "newer.db").write_bytes(files["site.state/state.db"])
        with closing(sqlite3.connect(records)) as sql:
            sql.execute("PRAGMA user_version = 99")
        vouched(files, "site.state/state.db", records.read_bytes())

    repacked(archive, upgrade)
    assert "Upgrade qsirs" in qsirs("restore", archive, tmp_path / "new", status=2).err
