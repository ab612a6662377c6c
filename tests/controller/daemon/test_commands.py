"""`qsirs schedule`, and what `qsirs daemon` does before it starts."""

import shutil
import subprocess

import pytest

from controller.daemon.summary import parse_duration_s
from controller.errors import InputError
from tests.controller.daemon.bench import SCHEDULE, edit, write_daemon_site


def test_schedule_lists_the_switches_across_a_clock_change(tmp_path, qsirs):
    site = write_daemon_site(tmp_path, schedule=[SCHEDULE[0] | {"cron": "30 2 * * *"}, SCHEDULE[1]])
    listed = qsirs("schedule", site, "--from", "2027-03-27T12:00", "--count", 3, "--json").json
    assert listed["scheduled"] == {"time": "2027-03-27T02:30:00+01:00", "name": "day"}
    assert [(each["time"], each["name"]) for each in listed["switches"]] == [
        ("2027-03-27T20:00:00+01:00", "night"),
        ("2027-03-28T03:00:00+02:00", "day"),
        ("2027-03-28T20:00:00+02:00", "night"),
    ]
    assert "Sun 2027-03-28 03:00 +0200  day" in qsirs("schedule", site, "--from", "2027-03-27").out
    assert "no time" in qsirs("schedule", site, "--from", "soon", status=2).err
    assert "no daemon" in qsirs("schedule", site, "--resume", status=2).err


def test_schedule_warns_of_more_switches_than_are_allowed(tmp_path, qsirs):
    site = write_daemon_site(tmp_path, daemon={"max_switches_per_day": 2})
    assert qsirs("schedule", site, "--from", "2027-03-25").err == ""
    edit(site, "0 6 * * *", "0 6,22 * * *")
    edit(site, "0 20 * * *", "0 20,23 * * *")
    assert "max_switches_per_day" in qsirs("schedule", site).err


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("0 20 * * *", "0 20 * *", "five fields"),
        ("0 20 * * *", "0 0 20 * * *", "five fields"),
        ("0 20 * * *", "61 20 * * *", "bad minute"),
        ("0 20 * * *", "0 20 31 2 *", "entry 2"),
        ("Europe/Berlin", "Berlin", "no time zone"),
        ("Europe/Berlin", "../Berlin", "no time zone"),
        ("check_every_s", "check_evry_s", "check_every_s"),
        ("[daemon]", "[daemon]\nrecovered_db = 3", "not below"),
        ("[daemon]", '[daemon]\nhttp = "localhost"', "no valid port"),
        ("[daemon]", '[daemon]\nmqtt_topic = "a/#"', "no topic"),
        ("[daemon]", '[daemon]\nmqtt_topic = "a"', "no broker"),
        ("[daemon]", '[daemon]\npresets = ["dusk.toml"]', "dusk.toml"),
        ('scenario = "night.toml"', "", "either scenario"),
        ('scenario = "night.toml"', 'design = "night"', "not the folder of a design"),
        ('"night.toml"', '"night.toml"\nname = "day"', "two different beams"),
        ("frequency_ghz = 3.5", "frequency_ghz = 5.8", "frequency_ghz"),
    ],
)
def test_a_bad_site_file_is_refused_before_anything_starts(tmp_path, qsirs, old, new, told):
    site = write_daemon_site(tmp_path)
    edit(site, old, new)
    assert told in qsirs("daemon", site, status=2).err
    assert not site.with_suffix(".state").exists()


def test_the_daemon_needs_motors_and_a_port(tmp_path, qsirs):
    assert (
        "no valid port" in qsirs("daemon", write_daemon_site(tmp_path), "--http", "x", status=2).err
    )
    assert "no motors" in qsirs("daemon", write_daemon_site(tmp_path, motors=None), status=2).err


def test_the_unit_names_this_site_and_systemd_accepts_it(tmp_path, qsirs):
    folder = tmp_path / "bay 100% $A"
    folder.mkdir()
    unit = qsirs("daemon", write_daemon_site(folder), "--http", "8080", "--unit").out
    assert 'bay 100%% $$A/site.toml" --http 8080\n' in unit
    assert {"Type=notify", "WatchdogSec=60", "ExecReload=/bin/kill -HUP $MAINPID"} <= {
        *unit.splitlines()
    }
    if analyzer := shutil.which("systemd-analyze"):
        path = tmp_path / "qsirs.service"
        path.write_text(unit, encoding="utf-8")
        verified = subprocess.run([analyzer, "verify", path], capture_output=True, check=False)
        assert b"qsirs.service" not in verified.stderr


def test_durations():
    assert list(map(parse_duration_s, ["90s", "45 min", "1h30m", "0.5D"])) == [
        90,
        2700,
        5400,
        43200,
    ]
    for text in ("", "5", "0s", "-1h", "2 weeks", "400d"):
        with pytest.raises(InputError):
            parse_duration_s(text)
