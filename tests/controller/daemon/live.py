"""Helpers for tests of the daemon as a process, on the real clock."""

import asyncio
import contextlib
import json
import threading
import time
from datetime import UTC, datetime

from controller.daemon.clock import Clock
from controller.daemon.config.loading import read_runnable
from controller.daemon.config.settings import Address
from controller.daemon.control.service import Daemon
from controller.daemon.process.serving import listening
from controller.simulated.sites import free_port
from controller.site import load_site
from controller.station.daemon_client import find_daemon
from simulators.background import Background
from tests.commands import TIMEOUT_S
from tests.controller.daemon.bench import ThreadWorker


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


class AheadClock(Clock):
    ahead_s = 0.0

    def now(self):
        return super().now() + self.ahead_s


class Served:
    """The real daemon and its listeners on a thread, which starts far sooner than a process."""

    def __init__(self, rig):
        self.rig, self.site, self.clock = rig, rig.site, AheadClock()
        self._address, self._running = Address("127.0.0.1", free_port()), contextlib.ExitStack()
        self.url = self._address.url

    def start(self):
        self.site = load_site(self.site.path)
        self._loop = self._running.enter_context(Background())
        self.daemon = Daemon(read_runnable(self.site), self.clock, ThreadWorker())
        self._running.enter_context(self._loop.entered(self._serving()))
        self.token = endpoint(self.site)["token"]
        return self

    def end(self):
        self._running.close()

    @property
    def client(self):
        return find_daemon(self.site.state_dir)

    @contextlib.contextmanager
    def frozen(self):
        thaw = threading.Event()

        async def freeze():
            asyncio.get_running_loop().call_later(0.01, thaw.wait)

        self._loop.run(freeze())
        time.sleep(0.05)
        try:
            yield
        finally:
            thaw.set()

    @contextlib.asynccontextmanager
    async def _serving(self):
        async with self.daemon, listening(self.daemon, self._address):
            task = asyncio.create_task(self.daemon.run())
            yield
            task.cancel()
            await asyncio.wait([task])
