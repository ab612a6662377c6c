"""A real client joined to a simulated panel by a real link."""

import asyncio
import contextlib
import functools
import math
import sys
from dataclasses import dataclass

import pytest

from drivers.panels import Connector, Motion, Timing
from drivers.panels.native.panel import NativePanel
from simulators.clock import Clock
from simulators.panels import Cable, Mechanics, SimulatedPanel, serve

SOCKET = "socket://127.0.0.1:0"
MOTION = Motion(speed_steps_per_s=100, takeup_steps=8, settle_s=0.5, steps_per_turn=200)
MECHANICS = Mechanics(steps_per_turn=200, backlash_steps=5.5, max_moving=2)
TARGETS = [50, -30, 0, 199, 401, -7]
# Quick to repeat, and slow to give up on a loaded machine.
PATIENT = Timing(resend_s=0.02, patience_s=30, absent_s=30)
HASTY = Timing(resend_s=0.02, patience_s=0.2, absent_s=0.05)

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


def run(test):
    """Let pytest call an async test."""

    @functools.wraps(test)
    def call(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return call


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


def simulated(panel_id="A", motors=6, mechanics=MECHANICS):
    return SimulatedPanel(panel_id, motors, mechanics, Clock(math.inf))


@dataclass
class Bench:
    panel: NativePanel
    sim: SimulatedPanel
    cable: Cable
    connector: Connector
    motion: Motion

    async def home(self):
        await self.panel.home(self.motion)
        return await self.panel.wait()

    async def start(self, targets):
        await self.panel.stage(targets, self.motion)
        await self.panel.commit()

    async def move(self, targets):
        await self.start(targets)
        return await self.panel.wait()

    async def freeze_in_move(self, targets=TARGETS, after_s=0.6):
        self.sim.clock.speed = 0
        await self.start(targets)
        self.sim.clock.advance(after_s)
        assert self.sim.moving

    def thaw(self):
        self.sim.clock.speed = math.inf

    def be_hasty(self):
        """From here on the panel is expected to be silent, so do not wait long for it."""
        self.panel.session.exchange.timing = HASTY

    def be_patient(self):
        self.panel.session.exchange.timing = PATIENT


@contextlib.asynccontextmanager
async def bench(link=SOCKET, mqtt=None, *, sim=None, motion=MOTION, homed=True):
    cable = Cable(sim or simulated())
    async with serve(cable, str(link), mqtt) as served, Connector(mqtt, PATIENT) as connector:
        rig = Bench(connector.panel(cable.panel.id, served), cable.panel, cable, connector, motion)
        if homed:
            await rig.home()
        yield rig
