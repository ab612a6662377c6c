"""A daemon whose site is copied, loses its disk, is backed up, or is watched by a webhook."""

import asyncio
import http.server
import json
import math
import os
import re
import shutil
import threading

import pytest

from controller import api, calibration
from controller.daemon.control import webhook
from controller.simulated.sites import free_port
from controller.state import latch
from controller.state.latch import Latch, StoppedError
from tests.controller.daemon.bench import commissioned, edit, true_beam
from tests.controller.daemon.live import eventually, settled


def calibrate(rig):
    calibration.save(rig.site, commissioned())


def with_other_links(site):
    text = re.sub(r"(?<=:)\d{5}\b", lambda _: str(free_port()), site.read_text("utf-8"))
    site.write_text(text, "utf-8")
    return site


def test_a_copied_folder_with_other_links_is_a_site_of_its_own(served, tmp_path, qsirs, qsirs_rig):
    site = with_other_links(shutil.copytree(tmp_path / "s1", tmp_path / "s2") / "site.toml")
    rig = qsirs_rig(site)
    qsirs("apply", site, site.with_name("night.toml"), "--home")
    qsirs("stop", site)
    assert qsirs("status", site, "--json").json["stopped"]
    assert (true_beam(rig), true_beam(served.rig)) == ("night", "day")
    assert served.client.status()["state"] == "holding"


@pytest.mark.parametrize("twin", [shutil.copy, os.link])
def test_a_twin_cannot_drive_panels_that_are_held_or_stopped(served, qsirs, twin, monkeypatch):
    site, other = served.site.path, served.site.path.with_name("other.toml")
    twin(site, other)
    monkeypatch.setattr("controller.state.lock.SiteLock.__enter__", lambda lock: lock.take(0))
    assert f"through {site}" in qsirs("home", other, status=1).err
    qsirs("stop", other)
    assert f"until `qsirs stop {other} --clear`" in qsirs("status", site).out
    assert f"`qsirs stop {other} --clear`" in qsirs("stop", site, "--clear", status=1).err
    if twin is shutil.copy:  # Giving the copy other links is no clearing.
        qsirs("status", with_other_links(other), status=1)
        assert served.client.status()["state"] == "stopped"
        twin(site, other)
    qsirs("stop", other, "--clear")

    qsirs("stop", site)
    served.end()
    for command in (("home", other), ("stop", other, "--clear")):
        assert f"`qsirs stop {site} --clear`" in qsirs(*command, status=1).err
    assert true_beam(served.rig) == "day"


def test_a_deleted_state_folder_is_put_back_and_the_stop_stays(make_served, qsirs):
    served = make_served(before=calibrate)
    site, runs = served.site, len(api.history(served.site))
    qsirs("stop", site.path)
    with served.frozen():
        shutil.rmtree(site.state_dir)
        shutil.rmtree(os.environ["QSIRS_RUN_DIR"] + "/stops")
        assert "qsirs daemon" in qsirs("status", site.path, "--json").json["holder"]
    served.clock.ahead_s += 7 * 3600
    status = eventually(lambda: served.client and (now := served.client.status())["alerts"] and now)
    assert status["state"] == "stopped" and status["alerts"][0]["key"] == "state"
    assert (site.state_dir / "stopped").exists() and len(api.history(site)) > runs
    assert qsirs("measure", site.path, "--json").json["calibration"] == 1
    assert true_beam(served.rig) == "day"

    qsirs("stop", site.path, "--clear")
    assert settled(site, "night")["in_force"]["calibration"] == 1
    qsirs("schedule", site.path, "--resume")
    assert served.client.status()["alerts"] == []


def test_deleting_only_the_pointer_still_runs_uncalibrated(make_bench):
    bench = make_bench().commission().start()
    calibration.store.pointer(bench.rig.site).unlink()
    assert bench.advance(0.6).status["in_force"]["calibration"] is None and bench.alerts == []


def test_a_stop_holds_in_memory_until_a_disk_takes_it(bench, monkeypatch):
    def read_only(*_):
        raise PermissionError(30, "Read-only file system")

    steps = bench.steps()
    with monkeypatch.context() as disks:
        disks.setattr(latch, "create", read_only)
        bench.run(bench.daemon.stop())
        edit(bench.path, "takeup_steps = 24", "takeup_steps = 30")
        bench.run(bench.daemon.reload())
        bench.clock.time += 9 * 3600
        assert bench.advance(0.002).alerts == ["stop"] and bench.steps() == steps
    assert bench.advance(0.002).alerts == []
    assert bench.restart().status["state"] == "stopped" and bench.steps() == steps


@pytest.mark.parametrize("cleared", ["at once", "after a restart"])
def test_a_stop_withdraws_every_override_that_is_not_in_force_yet(bench, cleared):
    async def stop_in_mid_move():
        asked = [asyncio.create_task(bench.daemon.apply("night")) for _ in range(2)]
        while not bench.rig.moving:
            await asyncio.sleep(0.01)
        outside = Latch(bench.rig.site.state_dir)
        outside.set()
        if cleared == "at once":
            outside.clear()
            while bench.history.runs(1)[0].outcome == "running":
                await asyncio.sleep(0.01)
            bench.rig.clock.speed = math.inf
        return await asyncio.gather(*asked, return_exceptions=True)

    bench.rig.clock.speed = 0
    errors = bench.run(stop_in_mid_move())
    assert all(
        isinstance(e, api.RunError if cleared == "at once" else StoppedError) for e in errors
    )
    bench.rig.clock.speed = math.inf
    bench.restart().daemon.context.station.latch.clear()
    assert true_beam(bench.advance(0.01).rig) == "day"


def test_a_backup_under_the_daemon_restores_whole_elsewhere(make_served, tmp_path, qsirs):
    served = make_served(before=calibrate)
    archive, site = tmp_path / "b.zip", tmp_path / "new" / "site.toml"
    history = [api.history(served.site, of) for of in ("runs", "gains", "wear")]
    files = qsirs("backup", served.site.path, "--out", archive, "--json").json["files"]
    assert {"day.toml", "night.toml"} <= set(files) and not [x for x in files if "token" in x]
    qsirs("restore", archive, site.parent)
    assert [api.history(site, of) for of in ("runs", "gains", "wear")] == history
    served.end()
    shutil.rmtree(served.site.path.parent)
    steps = sum(panel.steps_made for panel in served.rig.panels.values())
    served.site = api.load_site(site)
    assert settled(served.start().site, "day")["in_force"]["calibration"] == 1
    assert steps == sum(panel.steps_made for panel in served.rig.panels.values())


def test_the_webhook_gets_alerts_and_stops_in_order_through_an_outage(
    make_served, qsirs, monkeypatch, caplog
):
    posts, statuses = [], [503, 503, 200, 404]

    class Receiver(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(statuses.pop(0) if statuses else 204)
            self.end_headers()

    monkeypatch.setattr(webhook, "FIRST_RETRY_S", 0.01)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/s3cret"
        served = make_served(name="<!channel>", daemon={"webhook": url})
        qsirs("stop", served.site.path)
        qsirs("stop", served.site.path, "--clear")
        served.rig.swap_cables("P1", "P2")
        eventually(lambda: len(posts) == 5)
        server.shutdown()
    assert [post["event"] for post in posts] == [*["stopped"] * 3, "stop_cleared", "alert"]
    assert posts[-1]["text"].startswith("&lt;!channel&gt;: Alert: Out of service: P1, P2")
    logged = [str(getattr(record, "fields", "")) for record in caplog.records]
    assert sum("The webhook answered" in line for line in logged) == 2
    assert not any("s3cret" in line for line in logged)


def test_a_clear_that_was_held_up_does_not_undo_a_later_stop(served, qsirs):
    qsirs("stop", served.site.path)
    seen, client = served.client.status()["stop"], served.client
    with served.frozen():
        qsirs("stop", served.site.path)
    with pytest.raises(api.RunError, match="stopped again"):
        client.ask("POST", "/api/clear", {"stop": seen})
    assert client.clear()["state"] != "stopped"


def test_a_panel_that_has_not_confirmed_a_stop_is_an_alert_until_it_does(bench):
    bench.plug("P2", False)
    with pytest.raises(api.RunError, match="P2 did not confirm"):
        bench.run(bench.daemon.stop())
    assert "halt" in bench.advance(0.001).alerts
    bench.plug("P2", True)
    eventually(lambda: "halt" not in bench.advance(0.001).alerts)
