"""The simulated clock, motors and servers."""

import asyncio
import math
import socket
import sys

import psutil
import pytest

from controller.simulated.sites import free_port
from drivers.errors import HardwareError
from drivers.links.broker import BrokerClient
from drivers.links.settings import MqttSettings
from simulators.broker import embedded_broker
from simulators.clock import Clock
from simulators.panels import Cable, Mechanics, SimulatedPanel, serve
from tests.drivers.firmware.talk import Talk
from tests.drivers.panels.bench import SOCKET, TARGETS, bench, needs_pty, run, simulated


def test_a_frozen_clock_moves_only_when_told():
    clock = Clock(0)
    clock.advance(3)
    clock.reach(2)
    assert clock.now_s() == clock.horizon_s() == 3
    clock.speed = math.inf
    assert 3 <= clock.now_s() < clock.horizon_s()
    with pytest.raises(ValueError, match="backwards"):
        clock.speed = -1


def test_motors_take_their_time_and_wait_their_turn():
    sim = simulated(motors=3)
    talk = Talk(sim.handle)
    talk.home()
    assert not sim.moving
    sim.clock.speed = 0
    talk.move([100, 300, 200])
    sim.clock.advance(0.301)
    assert sim.true_steps() == [0, 150, 150]
    sim.clock.advance(0.2)
    assert sim.true_steps() == [50, 250, 200]
    sim.clock.advance(0.11)
    assert sim.true_steps() == [100, 300, 200] and sim.moving
    sim.clock.advance(0.01)
    assert not sim.moving


def test_panels_move_at_the_same_time_on_an_instant_clock():
    clock = Clock(math.inf)
    sims = [SimulatedPanel(name, 1, Mechanics(200), clock) for name in "AB"]
    talks = [Talk(sim.handle) for sim in sims]
    for talk in talks:
        talk.home()
    for talk in talks:
        talk.move([50_000_000])
    assert not any(sim.moving for sim in sims)
    assert clock.now_s() == pytest.approx(100_000, rel=0.01)


@pytest.mark.parametrize("turn", [56, 2048, 2037.886])
def test_homing_finds_the_edge_from_anywhere_within_a_step(turn):
    sim = simulated(motors=20, mechanics=Mechanics(turn, backlash_steps=2.3))
    talk = Talk(sim.handle)
    for _ in range(3):
        talk.home(span=3000)
        assert all(0 <= steps < 1 for steps in sim.true_steps())
        talk.move(range(-9000, 11_000, 1000))
        assert sim.true_steps()[-1] == pytest.approx(10_000, abs=1)


@run
async def test_a_port_in_use_and_a_link_of_another_kind_are_refused():
    async with serve(Cable(simulated()), SOCKET) as taken:
        for link in (taken, "socket://127.0.0.1", "rfc2217://127.0.0.1:1"):
            with pytest.raises(HardwareError, match="cannot serve"):
                async with serve(Cable(simulated()), link):
                    pass


@needs_pty
@run
async def test_a_pty_replaces_only_what_a_killed_simulator_left(tmp_path):
    mine, stale = tmp_path / "notes", tmp_path / "port"
    mine.write_text("mine", encoding="utf-8")
    with pytest.raises(HardwareError, match="cannot serve"):
        async with serve(Cable(simulated()), str(mine)):
            pass
    assert mine.read_text(encoding="utf-8") == "mine"
    stale.symlink_to("/dev/pts/999999")
    async with bench(stale) as rig:
        assert (await rig.panel.status()).homed
    assert not stale.is_symlink()


@run
async def test_the_embedded_broker_carries_a_move_and_listens_on_loopback_only():
    port = free_port()
    async with embedded_broker(port), bench("mqtt", MqttSettings(port=port)) as rig:
        await rig.move(TARGETS)
        assert rig.sim.true_steps() == TARGETS
        sockets = psutil.Process().net_connections()
        assert {item.laddr.ip for item in sockets if item.laddr.port == port} == {"127.0.0.1"}


@run
async def test_the_embedded_broker_leaves_no_client_connected_to_nothing(monkeypatch):
    async def broken(*_):
        raise RuntimeError

    port = free_port()
    async with embedded_broker(port):
        early, early_end = await asyncio.open_connection("127.0.0.1", port)
        async with BrokerClient(MqttSettings(port=port)) as client:
            await client.connect()
        monkeypatch.setattr("amqtt.broker.Broker.external_connected", broken)
        failed, failed_end = await asyncio.open_connection("127.0.0.1", port)
        assert await failed.read() == b""
    assert await early.read() == b""
    for writer in (early_end, failed_end):
        writer.close()


@run
async def test_the_embedded_broker_names_what_keeps_it_from_starting(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        starting = embedded_broker(taken.getsockname()[1])
        with pytest.raises(HardwareError, match="cannot listen"):
            await starting.__aenter__()
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    with pytest.raises(HardwareError, match=r"qsirs\[sim\]"):
        await embedded_broker(free_port()).__aenter__()
