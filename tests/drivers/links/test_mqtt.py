"""The MQTT link against Mosquitto, and the faults of a broker."""

import asyncio
import contextlib
import socket

import aiomqtt
import psutil
import pytest

from drivers.firmware.frames import REPLY, decode
from drivers.links import broker as broker_module
from drivers.links import login
from drivers.links.broker import BrokerClient
from drivers.links.link import LinkError
from drivers.links.settings import MqttSettings
from drivers.panels import Connector, IdentityError, UnreachableError
from drivers.panels.driver import NotHomedError, RestartedError
from simulators.panels import Cable, LineFaults, serve
from simulators.panels import mqtt as simulated_mqtt
from tests.drivers.panels.bench import HASTY, TARGETS, bench, run, simulated, until
from tests.mosquitto import Mosquitto, program

COMMAND, STATUS = "qsirs/panels/A/command", "qsirs/panels/A/status"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


async def watch(client, topic):
    """A list that fills with each message's payload and retained flag."""
    seen = []
    client.subscribe(topic, lambda *message: seen.append(message))
    await client.connect()
    return seen


@run
async def test_commands_have_qos_1_and_are_never_retained(tmp_path):
    with Mosquitto(tmp_path, "log_type all") as broker:
        async with bench("mqtt", broker.settings) as rig:
            await rig.move(TARGETS)
            assert rig.sim.true_steps() == TARGETS
    log = (tmp_path / "mosquitto.log").read_text(encoding="utf-8").splitlines()
    commands = [line for line in log if "Received PUBLISH" in line and COMMAND in line]
    assert commands and all("q1, r0" in line for line in commands)


@run
async def test_panels_share_one_connection_that_has_no_nagle_delay(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with (
            bench("mqtt", broker.settings) as rig,
            bench("mqtt", broker.settings, sim=simulated("B"), homed=False),
        ):
            assert (await rig.connector.panel("B", "mqtt").identify()).id == "B"
            connection = rig.connector._broker._client._client.socket()
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    log = (tmp_path / "mosquitto.log").read_text(encoding="utf-8")
    assert log.count("New client connected") == 3


@run
async def test_a_command_that_someone_retained_moves_nothing_at_a_reconnection(broker):
    async with bench("mqtt", broker.settings) as rig, BrokerClient(broker.settings) as other:
        commands, replies = await watch(other, COMMAND), await watch(other, "qsirs/panels/A/reply")
        await rig.home()
        await until(lambda: any(b" home " in line for line, _ in commands))
        await rig.move(TARGETS)
        await other.publish(COMMAND, next(c for c, _ in commands if b" home " in c), retain=True)
        status = await watch(other, STATUS)
        rig.cable.unplug()
        await until(lambda: (b"offline", False) in status)
        rig.sim.reset()
        rig.cable.replug()
        await until(lambda: any(b"code=boot" in line for line, _ in replies))
        assert rig.sim.true_steps() == TARGETS


@run
async def test_a_move_survives_a_restart_of_the_broker_and_bad_lines(broker):
    async with bench("mqtt", broker.settings) as rig:
        await rig.freeze_in_move()
        waiting = asyncio.create_task(rig.panel.wait())
        broker.restart()
        rig.cable.faults = LineFaults(drop=0.1, double=0.2, garble=0.1, late=0.1, late_s=0.1)
        rig.thaw()
        await waiting
        await rig.move([1] * 6)
        assert rig.sim.true_steps() == [1] * 6
        async with BrokerClient(broker.settings) as other:
            status = await watch(other, STATUS)
            await until(lambda: status and status[-1][0].startswith(b"<1 0 online"))


@run
async def test_a_dead_broker_is_named_and_its_return_is_noticed(broker):
    async with bench("mqtt", broker.settings) as rig:
        broker.kill()
        await until(lambda: not rig.connector._broker.connected)
        rig.be_hasty()
        with pytest.raises(UnreachableError, match=f"no connection to .*:{broker.port}"):
            await rig.panel.status()
        broker.start()
        rig.be_patient()
        assert (await rig.panel.status()).homed


@run
async def test_a_refusal_from_before_the_broker_returned_fails_no_later_call(broker, monkeypatch):
    refused, asked = asyncio.Event(), asyncio.Event()

    @contextlib.asynccontextmanager
    async def slow_to_fail(*details):
        try:
            async with login.connection(*details) as client:
                yield client
        except aiomqtt.MqttError:
            refused.set()
            await asked.wait()
            raise

    monkeypatch.setattr(broker_module, "connection", slow_to_fail)
    broker.kill()
    async with BrokerClient(broker.settings) as client:
        await refused.wait()
        broker.start()
        asked.set()
        await client.connect()
        assert client.connected


@run
async def test_a_frozen_broker_hangs_nothing(broker):
    async with bench("mqtt", broker.settings) as rig:
        broker.freeze()
        rig.be_hasty()
        with pytest.raises(UnreachableError):
            await rig.move(TARGETS)
        broker.thaw()
        rig.be_patient()
        assert await rig.panel.positions() == [0] * 6


@run
async def test_a_login_that_timed_out_leaves_no_connection_behind(broker, monkeypatch):
    monkeypatch.setattr(login, "TIMEOUT_S", 0.1)
    broker.freeze()
    with pytest.raises(aiomqtt.MqttError):
        async with login.connection(broker.settings, "test", None):
            pass
    process = psutil.Process()
    await until(lambda: all(c.raddr[1:] != (broker.port,) for c in process.net_connections()))


@run
async def test_a_login_that_is_cancelled_at_any_moment_leaves_nothing_behind(broker, caplog):
    for turns in range(40):
        async with BrokerClient(broker.settings):
            for _ in range(turns // 2):
                await asyncio.sleep(0)
    process = psutil.Process()
    await until(lambda: all(c.raddr[1:] != (broker.port,) for c in process.net_connections()))
    await until(lambda: len(asyncio.all_tasks()) == 1)
    assert "Exception in callback" not in caplog.text


@pytest.mark.parametrize("replies", [[], [b"\x20\x02\0\0"]], ids=["login", "subscription"])
@run
async def test_a_broker_that_hangs_up_early_is_not_waited_for(replies, monkeypatch):
    async def hang_up(reader, writer):
        with contextlib.closing(writer):
            for reply in [*replies, b""]:
                await reader.read(4096)
                writer.write(reply)

    monkeypatch.setattr(login, "TIMEOUT_S", 1000)
    monkeypatch.setattr(broker_module, "TIMEOUT_S", 30)
    async with await asyncio.start_server(hang_up, "127.0.0.1", 0) as server:
        settings = MqttSettings(port=server.sockets[0].getsockname()[1], keepalive_s=600)
        async with BrokerClient(settings) as client:
            with pytest.raises(LinkError, match="it closed the connection"):
                await watch(client, STATUS)


@run
async def test_a_connection_that_dies_just_after_a_publish_prints_no_traceback(broker, caplog):
    async with BrokerClient(broker.settings) as client:
        await client.connect()
        paho = client._client._client
        paho.publish(STATUS, b"last words")
        paho.socket().shutdown(socket.SHUT_RDWR)
        paho.loop_read()
        await until(lambda: client.connected and client._client._client is not paho)
    assert "Exception in callback" not in caplog.text


@run
async def test_reconnection_backs_off(broker, monkeypatch):
    broker.kill()
    waits = []
    monkeypatch.setattr(broker_module, "_jittered", lambda wait_s: waits.append(wait_s) or 0)
    monkeypatch.setattr(broker_module, "_HURRIED_RETRY_S", 0)
    async with BrokerClient(broker.settings):
        await until(lambda: len(waits) >= 9)
    assert waits[:9] == [0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]


@run
async def test_the_status_is_retained_and_beats(broker, monkeypatch):
    monkeypatch.setattr(simulated_mqtt, "HEARTBEAT_S", 0.05)
    async with BrokerClient(broker.settings) as other:
        async with bench("mqtt", broker.settings):
            status = await watch(other, STATUS)
            await until(lambda: len(status) > 3)
            assert status[0][1] and decode(REPLY, status[-1][0]).fields["state"] == "idle"
        # Leaving a client's context sends no will, so the client must say goodbye itself.
        await until(lambda: status[-1][0] == b"offline")


@run
async def test_a_client_that_dies_leaves_its_will(broker):
    async with (
        BrokerClient(broker.settings, will=(STATUS, b"offline")) as dying,
        BrokerClient(broker.settings) as other,
    ):
        status = await watch(other, STATUS)
        await dying.publish(STATUS, b"online", retain=True)
        await until(lambda: status)
        dying._client._client.socket().shutdown(socket.SHUT_RDWR)
        await until(lambda: len(status) == 3)
        assert [payload for payload, _ in status] == [b"online", b"offline", b"online"]


@pytest.mark.parametrize(
    ("retained", "cause"),
    [(b"", "no status of it"), (b"offline", "reports it offline"), (b"<1 0", "no heartbeat")],
)
@run
async def test_a_silent_panel_is_explained_by_its_status(broker, retained, cause):
    async with BrokerClient(broker.settings) as other:
        await other.publish(STATUS, retained, retain=True)
    async with Connector(broker.settings, HASTY) as connector:
        panel = connector.panel("A", "mqtt")
        await panel.session.exchange.link.send(b"\n")
        await until(lambda: not retained or panel.session.exchange.link.online is not None)
        with pytest.raises(UnreachableError, match=cause):
            await panel.status()


def test_ci_never_skips_for_a_missing_program(monkeypatch):
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.fail.Exception):
        program("no-such-broker")
    monkeypatch.delenv("CI")
    with pytest.raises(pytest.skip.Exception):
        program("no-such-broker")


@run
async def test_two_boards_with_one_id_are_named_as_that(broker):
    twin = Cable(simulated())
    twin.panel.reset()
    async with bench("mqtt", broker.settings) as rig, serve(twin, "mqtt", broker.settings):
        with pytest.raises(IdentityError, match="two boards answer as A"):
            for _ in range(50):
                with contextlib.suppress(RestartedError, NotHomedError):
                    await rig.move(TARGETS)
