"""The real daemon and station on a simulated rig, with a clock that the test turns."""

import asyncio
import contextlib
import functools
import itertools
import tempfile
from datetime import datetime
from pathlib import Path
from typing import ClassVar

from controller import calibration
from controller.commissioning import commission
from controller.daemon.clock import Clock
from controller.daemon.config.loading import read_runnable
from controller.daemon.control.service import Daemon
from controller.daemon.control.worker import Worker
from controller.designs import make_design
from controller.simulated import simulate, write_site
from controller.site import load_site
from controller.station import Station
from drivers.panels import Timing
from simulators.radio.geometry import Antenna

HOUR_S = 3600.0
# Only for a panel that the test has unplugged. The others must outlast a loaded machine.
IMPATIENT = Timing(resend_s=0.001, patience_s=0.001)
PATIENT = Timing(patience_s=60, absent_s=60)

# The probe stands at azimuth 0 and zenith 125: inside the first two beams, outside the third.
AREAS = {
    "day": ((-4, 20), (120, 130)),
    "night": ((-20, 4), (120, 130)),
    "aside": ((40, 50), (100, 110)),
}
SCHEDULE = [
    {"cron": "0 6 * * *", "scenario": "day.toml"},
    {"cron": "0 20 * * *", "scenario": "night.toml"},
]


def at(text):
    return datetime.fromisoformat(text).timestamp()


def write_daemon_site(folder, *, schedule=SCHEDULE, daemon=(), **tables):
    """A site of four 4×4 panels, with the scenarios of AREAS beside it."""
    for name, (azimuth, zenith) in AREAS.items():
        Path(folder, f"{name}.toml").write_text(
            "frequency_ghz = 3.5\n"
            "[surface]\ncolumns = 8\nrows = 8\nspacing_wavelengths = 0.5\nelement_gain_db = 4\n"
            "[source]\nazimuth_deg = -45\nzenith_deg = 144\ngain_db = 14.5\n"
            f"[target]\nazimuth_deg = {list(azimuth)}\nzenith_deg = {list(zenith)}\n",
            encoding="utf-8",
        )
    settings = {"timezone": "Europe/Berlin", "poll_every_s": 1800, "check_every_s": 1800}
    return write_site(folder, schedule=schedule, daemon=settings | dict(daemon), **tables)


@functools.cache
def commissioned():
    """The calibration of that site. Every test's rig is alike, so one commissioning serves all."""

    async def measure(site):
        async with Station(site, "commission") as station:
            return (await commission(station, report=False)).calibration

    with tempfile.TemporaryDirectory() as folder, simulate(write_daemon_site(folder)) as rig:
        return rig.background.run(measure(rig.site))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def true_beam(rig):
    """The area that the simulator's own field lights from corner to corner, or None."""
    for name, (azimuths, zeniths) in AREAS.items():
        corners = [Antenna(a, z, 20.0, 0.0, False) for a in azimuths for z in zeniths]
        # 64 elements spread over one of these areas give 51 dB, and 42 dB in the next one.
        if min(map(rig.gain_db, corners)) > 49.0:
            return name
    return None


def subtle(rig, fault, turn):
    """The panel and the amount of `fault` that spoil the beam, yet cost the probe 1 to 2.5 dB.

    It is searched for, since another processor's rounding may lead to another design.
    """
    gain_db = rig.gain_db()
    for step, panel in itertools.product(range(1, 36), rig.panels):
        fault(panel, amount := turn * step / 36)
        found = 1 < gain_db - rig.gain_db() < 2.5 and true_beam(rig) is None
        fault(panel, -amount)
        if found:
            return panel, amount
    raise AssertionError("every fault that spoils this beam is plain at the probe")


class VirtualClock(Clock):
    """Time passes only while the daemon waits, and only as far as it is allowed to."""

    def __init__(self, time):
        self.time, self._allowed_s = time, 0.0
        self._more, self.idle = asyncio.Event(), asyncio.Event()
        self.background = lambda: None
        """Gives a task that time must wait for. It would otherwise race with the real clock."""

    def now(self):
        self.time += 1e-5  # Two moves never share an instant on a real clock either.
        return self.time

    def allow(self, seconds):
        self._allowed_s += seconds
        self.idle.clear()
        self._more.set()

    async def wait(self, wake, seconds):
        await asyncio.sleep(0)
        if (task := self.background()) and not task.done():
            await asyncio.wait([task])
        while not wake.is_set():
            passed_s = min(seconds, self._allowed_s)
            self.time += passed_s
            seconds, self._allowed_s = seconds - passed_s, self._allowed_s - passed_s
            if seconds <= 0:
                break
            self._more.clear()
            self.idle.set()
            await first_of(wake.wait(), self._more.wait())
        self.idle.clear()


async def first_of(*waits):
    tasks = [asyncio.ensure_future(wait) for wait in waits]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()


class ThreadWorker(Worker):
    """Saves each test the start of a Python, and the designs that another test has computed.

    The tests of the whole command use the real child.
    """

    designs: ClassVar = {}

    def __init__(self):
        super().__init__()
        self.jobs = []

    async def call(self, function, *args, **kwargs):
        self.jobs.append(function.__name__)
        if function is not make_design:
            return await asyncio.to_thread(function, *args, **kwargs)
        if (key := repr((args, kwargs))) not in self.designs:
            self.designs[key] = await asyncio.to_thread(function, *args, **kwargs)
        return self.designs[key]


class Bench:
    """The daemon runs only inside these calls, so a test reads as a sequence of events."""

    def __init__(self, rig, start="2027-01-05T12:00+01:00", worker=ThreadWorker):
        self.rig, self.path, self.clock = rig, rig.site.path, VirtualClock(at(start))
        self._runner, self._worker, self.task = asyncio.Runner(), worker, None
        self.run = self._runner.run

    def start(self):
        config = read_runnable(load_site(self.path))
        self.daemon = Daemon(config, self.clock, self._worker())
        self.run(self.daemon.__aenter__())
        self._set_patience()
        self.clock.background = lambda: self.daemon.reconciler.placer._ahead
        self.task = self._runner.get_loop().create_task(self.daemon.run())
        return self.advance(0)

    def end(self):
        async def end():
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
            await self.daemon.__aexit__(None, None, None)

        task, self.task = self.task, None
        if task:
            self.run(end())

    def close(self):
        self.end()
        self._runner.close()

    def restart(self, down_h=0.0):
        self.end()
        self.clock.time += down_h * HOUR_S
        return self.start()

    def advance(self, hours):
        self.clock.allow(hours * HOUR_S)
        self.run(first_of(self.clock.idle.wait(), asyncio.shield(self.task)))
        assert not self.task.done(), self.task.exception()
        return self

    def plug(self, panel, plugged):
        (self.rig.replug if plugged else self.rig.unplug)(panel)
        self._set_patience()

    def wipe(self, panel):
        """A power cycle after which the panel no longer knows its positions."""
        self.rig.panels[panel].flash.record = b""
        self.rig.reset(panel)

    def _set_patience(self):
        for name, panel in self.daemon.context.station.fleet.panels.items():
            if self.rig.site.panel(name).driver == "native":
                plugged = self.rig.cables[name].plugged
                panel.session.exchange.timing = PATIENT if plugged else IMPATIENT

    def commission(self):
        calibration.save(self.rig.site, commissioned())
        return self

    @property
    def status(self):
        return self.daemon.status()

    @property
    def alerts(self):
        return [alert["key"] for alert in self.status["alerts"]]

    @property
    def history(self):
        return self.daemon.context.station.store.history

    def runs(self):
        """The command of each run, oldest first."""
        return [run.command for run in reversed(self.history.runs())]

    def steps(self):
        """How far all motors have really run."""
        return sum(panel.steps_made for panel in self.rig.panels.values())
