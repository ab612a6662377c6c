"""Helpers for tests of the daemon as a process, on the real clock."""

import json
import time
from datetime import UTC, datetime

from controller.station.daemon_client import find_daemon
from tests.commands import TIMEOUT_S


def eventually(condition):
    """Wait until `condition()` is true, and return it."""
    deadline_s = time.monotonic() + TIMEOUT_S / 2
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.05)
    return result


def settled(site, name=None):
    """The daemon's status, once it rests at the wanted beam."""
    client = eventually(lambda: find_daemon(site.state_dir))

    def rests():
        status = client.status()
        there = status["converged"] and name in (None, status["in_force"]["name"])
        return there and status["state"] == "holding" and status["reading"] and status

    return eventually(rests)


def day_now():
    """A schedule that wants the day beam now, and whose next switch is hours away."""
    hour = datetime.now(UTC).hour
    return [
        {"cron": f"0 {(hour + shift) % 24} * * *", "timezone": "UTC", "scenario": f"{name}.toml"}
        for name, shift in (("day", -6), ("night", 6))
    ]


def endpoint(site):
    return json.loads((site.state_dir / "daemon.json").read_text(encoding="utf-8"))


def events(output):
    """The lines of the log. Each must parse."""
    lines = [line for line in output.splitlines() if not line.startswith(("page: ", "ready"))]
    return [json.loads(line) for line in lines]
