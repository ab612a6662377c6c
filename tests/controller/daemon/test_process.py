"""The daemon as a service manager and an operator meet it."""

import os
import signal
import socket
import stat
import tempfile
import urllib.request

import numpy as np
import pytest

from controller.designs import load_design
from controller.site import load_site
from controller.station.daemon_client import find_daemon
from tests.controller.daemon.bench import edit, true_beam, write_daemon_site
from tests.controller.daemon.live import day_now, endpoint, events, eventually, settled

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends Unix signals")


@pytest.fixture
def rig(tmp_path, qsirs_rig):
    return qsirs_rig(write_daemon_site(tmp_path, schedule=day_now(), daemon={"poll_every_s": 0.5}))


@pytest.fixture
def manager():
    """The socket on which systemd would listen. Its path must be short."""
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener,
    ):
        listener.bind(f"{folder}/notify")
        listener.settimeout(100)
        yield listener


def test_init_sim_and_daemon_reach_the_scheduled_beam(tmp_path, qsirs, qsirs_background):
    qsirs("init", tmp_path / "d")
    site = load_site(tmp_path / "d" / "site.toml")
    qsirs_background("sim", "d/site.toml").wait_for("ready")
    daemon = qsirs_background("daemon", "d/site.toml", "--http", "127.0.0.1:0").wait_for("ready")
    status = settled(site)
    scheduled = qsirs("schedule", site.path, "--from", status["time"], "--json").json["scheduled"]
    assert status["in_force"]["name"] == scheduled["name"] and len(status["panels"]) == 16
    assert status["reading"]["verdict"] == "good" and status["reading"]["measured_db"] > 60
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(endpoint(site)["page"] + "healthz") as health:
        assert health.status == 200
    assert daemon.stop() == 0


def test_a_service_from_start_to_sigterm(rig, manager, qsirs, qsirs_background):
    site, folder = rig.site, rig.site.path.parent
    service = {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "3000000"}
    daemon = qsirs_background("daemon", site.path, env=os.environ | service).wait_for("ready")
    assert manager.recv(100) == b"READY=1" and manager.recv(100).startswith(b"WATCHDOG=1")
    settled(site, "day")
    for name in ("daemon.json", "daemon.token"):
        assert stat.S_IMODE((site.state_dir / name).stat().st_mode) == 0o600
    assert "qsirs daemon" in qsirs("jog", site.path, "--panel", "P1", "--steps", 5, status=1).err

    # Everyday commands go through it.
    assert "day (by the schedule)" in qsirs("status", site.path).out
    qsirs("apply", site.path, folder / "aside.toml", "--for", "1h")
    assert true_beam(rig) == "aside" and "holds aside" in qsirs("schedule", site.path).out
    assert "missing.toml" in qsirs("apply", site.path, folder / "missing.toml", status=2).err
    qsirs("stop", site.path)
    assert "stopped" in qsirs("apply", site.path, folder / "night.toml", status=1).err
    qsirs("stop", site.path, "--clear")
    qsirs("schedule", site.path, "--resume")
    assert true_beam(rig) == "day"

    edit(site.path, "[daemon]", "[daemon")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for("The old configuration stays")
    assert settled(site, "day")["alerts"][0]["key"] == "config"
    edit(site.path, "[daemon", "[daemon]")
    edit(site.path, "day.toml", "aside.toml")
    daemon.process.send_signal(signal.SIGHUP)
    assert settled(site, "aside")["alerts"] == [] and true_beam(rig) == "aside"

    # SIGTERM in mid-move halts the motors.
    rig.clock.speed = 0
    edit(site.path, "aside.toml", "day.toml")
    daemon.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.moving)
    token = endpoint(site)["token"]
    assert daemon.stop() == 0 and not rig.moving
    assert find_daemon(site.state_dir) is None and not (site.state_dir / "daemon.json").exists()
    log = events(daemon.output)
    assert [line["event"] for line in log[-2:]] == ["switch", "ended"]
    assert log[-2]["outcome"] == "aborted" and token not in daemon.output
    assert "override" in qsirs("history", site.path).out


def test_after_sigkill_in_mid_move_the_restarted_daemon_reaches_the_beam(
    rig, qsirs, qsirs_background
):
    site, stored = rig.site, rig.site.path.parent / "stored"
    qsirs("design", stored.with_name("day.toml"), "--out", stored, "--no-report")
    qsirs("apply", site.path, stored.with_name("aside.toml"), "--home")
    edit(site.path, 'scenario = "day.toml"', 'design = "stored"')
    rig.clock.speed = 0
    daemon = qsirs_background("daemon", site.path)
    eventually(lambda: all(panel.moving for panel in rig.panels.values()))
    while true_beam(rig):
        rig.clock.advance(0.1)
    daemon.process.kill()
    daemon.process.wait()
    # One panel also loses its power, and with it its positions.
    rig.reset("P1")
    assert rig.moving and true_beam(rig) is None
    assert (site.state_dir / "daemon.json").exists() and find_daemon(site.state_dir) is None

    qsirs_background("daemon", site.path).wait_for("ready")
    rig.clock.speed = 100
    status = settled(site, "day")
    error = rig.weights() / load_design(stored).weights
    assert np.abs(np.angle(error / error.mean(), deg=True)).max() < 1
    assert status["moves"]["since_start"]["switch"] == 0 and status["alerts"] == []
    runs = qsirs("history", site.path).out
    assert "killed" in runs and "restore" in runs


def test_a_port_in_use_and_a_short_token_are_explained(rig, qsirs_process, qsirs):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert (
            "cannot listen" in qsirs_process("daemon", rig.site.path, "--http", port, status=1).err
        )
    weak = os.environ | {"QSIRS_TOKEN": "secret"}
    assert "16 or more" in qsirs_process("daemon", rig.site.path, env=weak, status=2).err
    assert not any(panel.steps_made for panel in rig.panels.values())
