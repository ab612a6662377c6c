"""Commands that borrow the site from a running daemon."""

import math
import subprocess

import pytest

from controller import api
from controller.daemon.control import maintenance
from controller.daemon.http import tasks
from tests.commands import QSIRS
from tests.controller.daemon.bench import edit, true_beam
from tests.controller.daemon.live import eventually, settled


def job(served):
    return served.client.status()["maintenance"] or {}


def steer(served, action, **body):
    return served.client.ask("POST", f"/api/maintenance/{job(served)['id']}/{action}", body)


def test_each_command_runs_beside_the_daemon_which_then_goes_on(served, qsirs):
    site, rig = served.site.path, served.rig
    assert qsirs("check", site, "--json").json["passed"]
    steps = sum(panel.steps_made for panel in rig.panels.values())
    assert qsirs("apply", site, site.with_name("night.toml"), "--dry-run", "--json").json["motors"]
    assert api.measure(site).design == "day"
    assert steps == sum(panel.steps_made for panel in rig.panels.values())
    qsirs("home", site)
    assert qsirs("measure", site, "--json").json["design"] == "day"

    # The daemon could not take this edit by a reload, since it voids the calibration.
    qsirs("commission", site)
    edit(site, "azimuth_deg = -45", "azimuth_deg = -44.8")
    qsirs("commission", site)
    eventually(lambda: settled(served.site)["in_force"]["calibration"] == 2)
    assert true_beam(rig) == "day" and served.client.status()["alerts"] == []
    with pytest.raises(api.RunError, match="qsirs daemon"):
        api.connect(site)


def test_one_at_a_time_while_the_schedule_waits_until_it_is_cancelled(
    served, qsirs, qsirs_background
):
    site, rig = served.site.path, served.rig
    rig.clock.speed = 0
    homing = qsirs_background("home", site)
    eventually(lambda: "s left" in job(served).get("note", ""))
    for command in (
        ("check", site),
        ("apply", site, site.with_name("night.toml")),
        ("schedule", site, "--reload"),
    ):
        assert "lent the site to `qsirs home`" in qsirs(*command, status=1).err
    eventually(lambda: served.client.status()["in_force"] is None)
    status = served.client.status()
    assert status["reading"] is None and status["probes"][0]["verdict"] is None
    served.clock.ahead_s += 7 * 3600
    eventually(lambda: served.client.status()["alerts"])
    status = qsirs("status", site, "--json").json
    assert (status["state"], status["wanted"]["name"]) == ("maintenance", "night")
    assert status["alerts"][0]["key"] == "maintenance" and status["moves"]["switches"] <= 1

    steer(served, "cancel")
    assert homing.wait_for("cancelled").process.wait(60) == 1
    rig.clock.speed = math.inf
    assert settled(served.site, "night")["alerts"] == [] and true_beam(rig) == "night"
    runs = [(run["command"], run["outcome"]) for run in api.history(site)]
    assert ("home", "aborted") in runs


def test_a_prompt_is_answered_at_the_terminal_or_the_page_and_a_killed_borrower_is_outlived(
    served, tmp_path, monkeypatch
):
    points = tmp_path / "points.csv"
    points.write_text("azimuth_deg,zenith_deg,distance_m\n1,125,20\n2,125,20\n3,125,20\n", "utf-8")
    command = [*QSIRS, "survey", served.site.path, points]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as survey:
        try:
            eventually(lambda: "azimuth 1°" in (job(served).get("prompt") or ""))
            question = job(served)["question"]
            steer(served, "answer", question=question)
            eventually(lambda: "azimuth 2°" in (job(served)["prompt"] or ""))
            assert steer(served, "answer", question=question)["maintenance"]["prompt"]
            survey.stdin.write(b"\n")
            survey.stdin.flush()
            eventually(lambda: "azimuth 3°" in (job(served)["prompt"] or ""))
            monkeypatch.setattr(maintenance, "SILENT_S", 0.0)  # As if it were suspended.
            assert (
                str(survey.pid)
                in eventually(lambda: served.client.status()["alerts"])[0]["message"]
            )
        finally:
            survey.kill()
    assert settled(served.site, "day")["maintenance"] is None
    assert ("survey", "killed") in [(x["command"], x["outcome"]) for x in api.history(served.site)]


def test_a_stop_ends_the_pages_commissioning_for_good(served, qsirs):
    rig = served.rig
    rig.clock.speed = 0
    served.client.ask("POST", "/api/maintenance", {"task": "commission"})
    while not rig.moving:
        if job(served)["prompt"]:
            steer(served, "answer", question=job(served)["question"])
    qsirs("stop", served.site.path)
    assert not rig.moving
    eventually(lambda: job(served)["ended"])
    assert job(served)["state"] in ("aborted", "failed") and not rig.moving
    assert qsirs("measure", served.site.path, status=1).err.count("not homed")


def test_a_panel_is_characterized_beside_the_daemon(served):
    result = api.characterize(served.site.path, panel="P1")
    assert result["panel"] == "P1" and len(result["motors"]) == 16
    eventually(lambda: settled(served.site)["in_force"])
    assert true_beam(served.rig) == "day"


def test_the_page_measures_a_new_panel_while_another_is_dead(bench, monkeypatch):
    started = []
    monkeypatch.setattr(bench.daemon.maintenance, "start", lambda words, _: started.append(words))
    bench.plug("P3", False)
    bench.advance(1)
    bench.run(tasks.start(bench.daemon, tasks.Task(task="replaced", panel="P1")))
    assert started[0][2:] == ["--replaced=P1", "--without=P3"]
